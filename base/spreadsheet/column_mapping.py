"""Works out where a table's data starts, and which column is at which position."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.columns import Heading, Positions, Vocabulary
from linktomo.base.spreadsheet.headers import (
    SAMPLE_ROWS,
    commented_header,
    find_header,
    is_certain_header,
    quote_row,
)
from linktomo.base.spreadsheet.quantities import looks_numeric, unit_of
from linktomo.base.spreadsheet.row_classifier import RowClassifier
from linktomo.base.spreadsheet.sheet import Row, Sheet, filled_width
from linktomo.base.wording import quote

# Detection looks at no more than this much of a table, to bound its memory.
_MAX_ROWS, _MAX_CELLS = 100_000, 500_000
_UNDERLINE = "-–=:"  # characters used to underline a header


@dataclass
class ColumnMapping:
    header: list[str]  # as written in the file; empty if there is none
    first_line: int  # the line number where the data starts
    sample: list[Row]  # the first rows
    notes: list[str]
    headings: dict[str, Heading] = field(default_factory=dict)  # by column name
    by_position: bool = False  # True if the columns were guessed from their order alone


def map_columns(
    sheet: Sheet, vocabulary: Vocabulary, positions: Positions, hint: str
) -> ColumnMapping:
    """Map columns to positions, using `positions` if the user gave it or no header is known."""
    comments: list[tuple[int, str]] = []

    def keep(line: int, text: str) -> None:
        if line < SAMPLE_ROWS:
            comments.append((line, text))

    rows = _first_rows(sheet.rows(keep), SAMPLE_ROWS)
    if not rows:
        only = f", only comments such as {quote(comments[0][1])}" if comments else ""
        raise InputError(f"the file has no rows{only}", sheet.path)
    if positions.names and not is_certain_header(rows[0].cells, vocabulary):
        rows = _first_rows(sheet.rows(), _MAX_ROWS)  # a name may recur far down the file
    classifier = RowClassifier(rows, vocabulary, positions)
    notes: list[str] = []
    start, header = find_header(classifier, sheet, notes, hint)
    if titles := rows[: start - bool(header)]:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        text = quote_row(titles[0].cells)
        skipped = f"line {titles[0].line}{more} ({text}) was skipped"
        notes.append(f"{skipped}, because it is not a data row{hint}")
    first_line = rows[start].line if start < len(rows) else rows[-1].line + 1
    if not header:
        above = [text for line, text in comments if line < first_line]
        header = commented_header(above, sheet.delimiter, vocabulary, classifier.width)
    found = ColumnMapping(header, first_line, rows[start : start + SAMPLE_ROWS], notes)
    if positions.given:
        found.headings = vocabulary.match(positions.columns)
        for name, heading in found.headings.items():
            text, position = positions.headings.get(heading.position, ""), heading.position
            if text and header[position : position + 1] != [text]:
                found.headings[name] = replace(heading, position=header.index(text))
    elif headings := vocabulary.match(header):
        found.headings = headings
        _check_header(found, vocabulary, sheet, hint)
    else:
        names = _reorder_by_units(positions.columns, vocabulary, found.sample)
        found.headings, found.by_position = vocabulary.match(names), True
        width = max((filled_width(cells) for _, cells in found.sample), default=0)
        problem = f"the header {quote(','.join(header))} is unknown" if header else "no header"
        notes.append(f"{problem}: columns were read as {', '.join(names[:width])}{hint}")
    _take_row_of_units(found, vocabulary)
    return found


def _first_rows(rows: Iterator[Row], limit: int) -> list[Row]:
    kept, cells = [], 0
    for row in islice(rows, limit):
        kept.append(row)
        cells += len(row.cells)
        if cells > _MAX_CELLS:
            break
    return kept


def _take_row_of_units(found: ColumnMapping, vocabulary: Vocabulary) -> None:
    """Treat a row of only units or dashes, directly below the header, as part of the header."""
    if not found.header or not found.sample or any(map(looks_numeric, found.sample[0].cells)):
        return
    line, cells = found.sample[0]
    units = {}
    for name, heading in found.headings.items():
        cell = "".join(cells[heading.position : heading.position + 1]).strip("()[]").casefold()
        column = vocabulary.columns[name]
        if cell in column.units and (not heading.unit or heading.unit == cell):
            units[name] = replace(heading, unit=cell)
        elif (column.text or column.units) and cell.strip(_UNDERLINE):
            return
    if units or not "".join(cells).strip(_UNDERLINE):
        found.headings.update(units)
        found.first_line = line + 1
        del found.sample[0]


def _reorder_by_units(names: Sequence[str], vocabulary: Vocabulary, sample: list[Row]) -> list[str]:
    """Let units override the default order: in `A,B,5ms` the third column is a delay."""
    order = list(names)
    for name, heading in vocabulary.match(names).items():
        units = vocabulary.columns[name].units
        for position in range(sum(c.required for c in vocabulary.columns.values()), len(order)):
            cells = [row[position] for _, row in sample if position < len(row) and row[position]]
            if cells and all(unit_of(cell) in units for cell in cells):
                order.remove(heading.text)
                order.insert(position, heading.text)
                break
    return order


def _check_header(mapping: ColumnMapping, vocabulary: Vocabulary, sheet: Sheet, hint: str) -> None:
    """Check that the header has every required column.

    A missing text column is taken from the leading unrecognised columns, with a warning. A missing
    numeric column is an error, because a wrong guess would go unnoticed.
    """
    taken = {heading.position for heading in mapping.headings.values()}
    free = [i for i, text in enumerate(mapping.header) if text and i not in taken]
    missing = [
        c for c in vocabulary.columns.values() if c.required and c.name not in mapping.headings
    ]
    leading = [i for i in free if i < max(taken)] or free
    if missing and (len(leading) != len(missing) or not all(c.text for c in missing)):
        names = " or ".join(column.name for column in missing)
        cause = f"the header {quote(','.join(mapping.header))} has no column for {names}{hint}"
        raise InputError(cause, sheet.path)
    for column, position in zip(missing, leading, strict=False):
        mapping.headings[column.name] = Heading(position, mapping.header[position], None, 0)
        text = quote(mapping.header[position])
        mapping.notes.append(f"column {text} was read as {column.name}{hint}")
    for position, text in enumerate(mapping.header):
        cells = {row[position] for _, row in mapping.sample if position < len(row)} - {""}
        if not text and len(cells) > 1 and cells <= set(mapping.header):
            cause = "this looks like a matrix, whose names must be in its first column"
            raise InputError(cause, sheet.path)
