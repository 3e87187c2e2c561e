"""Reads a table from a CSV file or similar text, however it was typed or exported.

It accepts byte-order marks, UTF-16 and Windows-1252; commas, semicolons, tabs, pipes and spaces;
decimal commas; a header in any case or order, commented, under a title, or absent; blank rows and
comments; and units in a heading or in a cell. Errors are InputErrors with a line number::

    PATH = Column("path", ["path id"], required=True)
    DELAY = Column("delay_ms", ["latency"], MILLISECONDS, required=True)
    columns = [PATH, DELAY, Column("sequence")]
    file = read_text("probes.csv", MAX_TABLE_BYTES)
    table = Table(open_sheet(file, columns), columns, by_position=["path", "delay_ms"])
    for line, (path, delay, sequence) in table.rows():
        index = table.integer(PATH, path, line)
        delay_ms = table.number(DELAY, delay, line) if delay else None
    warnings = [*file.notes, *table.notes]  # last, as reading the rows may add notes
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.column_mapping import map_columns
from linktomo.base.spreadsheet.columns import Column, Vocabulary
from linktomo.base.spreadsheet.delimiters import choose_delimiter
from linktomo.base.spreadsheet.quantities import Numbers, looks_numeric
from linktomo.base.spreadsheet.sheet import Sheet, TextSheet, filled_width, split
from linktomo.base.text import TextFile
from linktomo.base.wording import quote

_FORMULA = re.compile(r"'*[-=+@\t\r]")


def escape_cell(text: str) -> str:
    """Escape text that a spreadsheet would run as a formula. `unescape_cell` reverses this."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def open_sheet(
    file: TextFile, columns: Sequence[Column], by_position: Sequence[str] = (), forced: bool = False
) -> Sheet:
    """Detect the delimiter. See `Table` for `by_position` (default: the required columns)."""
    vocabulary = Vocabulary(columns)
    names = by_position or [column.name for column in columns if column.required]
    positions = vocabulary.positions(names, forced)
    return TextSheet(file, lambda lines: choose_delimiter(lines, vocabulary, positions, file.path))


class Table:
    """A table whose columns have been identified.

    `by_position` gives the column order to assume if there is no header; if `forced`, it overrides
    the header. `hint` is appended to messages about columns, to name the option that fixes them.
    `is_row` recognises a data row, in a table that has neither numbers nor links to go by.

    `headings` maps the name of each column found to its heading. `ignored` lists the other
    headings, and `ignored_numbers` those above a number. `notes` holds warnings, and `guessed` is
    True if the columns were identified only by their order.
    """

    def __init__(
        self,
        sheet: Sheet,
        columns: Sequence[Column],
        by_position: Sequence[str],
        forced: bool = False,
        hint: str = "",
        is_row: Callable[[list[str]], bool] | None = None,
    ) -> None:
        self.path = sheet.path
        self._sheet, self._columns, self._hint = sheet, columns, hint
        vocabulary = Vocabulary(columns)
        positions = replace(vocabulary.positions(by_position, forced), is_row=is_row)
        self._mapping = mapping = map_columns(sheet, vocabulary, positions, hint)
        self.headings, self.notes = mapping.headings, mapping.notes
        self.guessed = mapping.by_position
        used = {heading.position for heading in self.headings.values()}
        self._width = max(len(mapping.header), max(used) + 1, len(by_position) * forced)
        self.ignored = [text for i, text in enumerate(mapping.header) if text and i not in used]
        first_row = mapping.sample[0].cells if mapping.sample else []
        below = dict(zip(mapping.header, first_row, strict=False))
        self.ignored_numbers = [text for text in self.ignored if looks_numeric(below.get(text, ""))]
        matched = {heading.text.casefold() for heading in self.headings.values()}
        for text in self.ignored:
            if not forced and text.casefold() in matched:
                raise InputError(f"two columns are headed {quote(text)}{hint}", self.path)
        numeric = [self.headings[c.name].position for c in columns if self.has(c) and not c.text]
        sample = [cells[i] for _, cells in mapping.sample for i in numeric if i < len(cells)]
        self.numbers = Numbers.like(sample, sheet.delimiter, self.notes)
        self._units = {
            column: heading.unit
            for column in columns
            if (heading := self.headings.get(column.name))
            and heading.unit
            and column.units[heading.unit] != 1
        }

    def has(self, column: Column) -> bool:
        return column.name in self.headings

    def rows(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Yield each row's line number and its cells, in the order of `columns` ("" if absent)."""
        width, header, first_line = self._width, self._mapping.header, self._mapping.first_line
        sample = self._mapping.sample
        pick = itemgetter(
            *(self.headings[c.name].position if self.has(c) else -1 for c in self._columns)
        )
        # concatenated files repeat it
        repeated = None if any(map(looks_numeric, header)) else header
        blanks = [""] * (width + 1)
        commented: list[int] = []

        def check_comment(line: int, text: str) -> None:
            if not commented and line > first_line - 2:
                cells = split(text, self._sheet.delimiter)
                if len(cells) == len(sample[0].cells) and looks_numeric(cells[-1]):
                    commented.append(line)

        for line, cells in self._sheet.rows(check_comment if sample else None):
            if line < first_line or cells == repeated:
                continue
            if len(cells) > width and any(cells[width:]):
                known = f"the header has {width}" if header else f"only {width} have a meaning"
                cause = f"the row has {len(cells)} cells, but {known}"
                if not self.guessed:
                    cause += self._hint
                elif 2 * sum(any(row.cells[width:]) for row in sample) >= len(sample):
                    cause += self.skip_advice(width, len(cells))
                raise InputError(cause, self.path, line)
            cells += blanks
            yield line, pick(cells)
        if commented:
            self.notes.append(f"line {commented[0]} looks like a row, but is a comment")

    def skip_advice(self, position: int, width: int = 0) -> str:
        """Advice to append to an error: how to skip a column whose meaning was guessed."""
        if not self._hint:  # the caller has no --columns option
            return ""
        sample = self._mapping.sample
        width = max(width, position + 1, *(filled_width(row.cells) for row in sample))
        names = [heading.text for heading in self.headings.values()] + ["-"] * width
        second, third = ({c for row in sample for c in row.cells[i : i + 1]} for i in (1, 2))
        if any(not looks_numeric(name) for name in second & third):
            position = 0  # the first column is a row number or a keyword
            names.insert(0, "-")
        names[position] = "-"
        advised = Vocabulary(self._columns).positions(names)
        if not all(advised.has_numbers_in_place(row.cells) for row in sample):
            return self._hint  # skipping this column would only lead to the next error
        return f". To skip column {position + 1}, give --columns {','.join(names[:width])}"

    def number(self, column: Column, cell: str, line: int) -> float:
        """Parse a finite, non-negative number in the column's base unit (ms for MILLISECONDS).

        A unit in the cell overrides the one in the heading.
        """
        try:
            return self.numbers.real(cell, column.units, self._units.get(column))
        except ValueError as error:
            raise InputError(f"{column.name} {error}", self.path, line) from None

    def integer(self, column: Column, cell: str, line: int) -> int:
        """Parse a non-negative integer. A spreadsheet's "3.0" is accepted."""
        if cell.isascii() and cell.isdigit() and len(cell) < 20:
            return int(cell)
        value = self.number(column, cell, line)
        if not value.is_integer():
            raise InputError(f"{column.name} {quote(cell)} is not a whole number", self.path, line)
        return int(value)
