"""Splits delimited text into rows of cells, without interpreting them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_NODES, check_limit
from linktomo.base.spreadsheet.quantities import looks_numeric
from linktomo.base.text import TextFile

SPACES = " "  # any run of whitespace
MIXED = ", "  # whitespace or a comma
JOINED = ", -"  # the same, and between the first two cells also a dash, an arrow or a colon
LOOSE = (SPACES, MIXED, JOINED)
DELIMITERS = ("\t", ";", "|", ",")
# The size of the sample used to detect the delimiter.
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 200, 2000
MAX_TITLE_LINES = 50  # the most lines of titles and counts expected above the data
_Line = TypeVar("_Line")

_COMMENT = re.compile(r"#+|%+(?=\s|$)|//+(?=\s|$)")
_DECLARED = re.compile(r'"?sep=([^"\r\n])"?\s*', re.IGNORECASE)  # Excel's delimiter declaration
_UNIT_WORD = re.compile(r"[muµμn]s|[(\[][\w/%]+[)\]]")
_JOINED_ENDS = re.compile(r'^([^\s,:"<-]+) *(?:<?-+>?|:) *(?=[^\s,])')
_MIXED_GAP = re.compile(r'("[^"]*")| *[,;|] *| +')


class Row(NamedTuple):
    line: int
    cells: list[str]


class CellSheet:
    """Rows that are already split into cells, as in a workbook. Rows are numbered from 1."""

    delimiter = ","  # as in a CSV file, the decimal mark is a point

    def __init__(self, path: Path, rows: Iterable[Iterable[str]]) -> None:
        self.path = path
        trimmed = ([cell.strip() for cell in cells] for cells in rows)
        self._rows = [Row(line, cells) for line, cells in enumerate(trimmed, 1) if any(cells)]
        self._margin = empty_columns(row.cells for row in self._rows)

    def rows(self, on_comment: Callable[[int, str], None] | None = None) -> Iterator[Row]:
        return (Row(line, cells[self._margin :]) for line, cells in self._rows)


class TextSheet:
    """A text file, split at the delimiter that it declares or else the one that `choose` picks."""

    def __init__(self, file: TextFile, choose: Callable[[list[str]], str]) -> None:
        self.file, self.path = file, file.path
        lines = (line[:_SNIFFED_CHARACTERS] for line in _lines(file) if line.strip())
        sample = list(islice((x for x in lines if not _COMMENT.match(x.lstrip())), _SNIFFED_LINES))
        declared = _DECLARED.fullmatch(sample[0]) if sample else None
        self.delimiter = declared[1] if declared else choose(sample)
        self._margin = 0
        self._margin = empty_columns(row.cells for row in islice(self.rows(), 100))

    def rows(self, on_comment: Callable[[int, str], None] | None = None) -> Iterator[Row]:
        """Yield each row, trimmed. Skip blank lines, and pass comments to `on_comment`."""
        start = 0  # the line on which the row being read began, or 0 between rows
        loose = self.delimiter in LOOSE

        def uncommented() -> Iterator[str]:
            nonlocal start
            for number, line in enumerate(_lines(self.file), 1):
                if not start:
                    bare = line.lstrip()
                    if bare[:1] in "#%/" and (mark := _COMMENT.match(bare)):
                        if not self._starts_with_name(bare):
                            if on_comment:
                                on_comment(number, bare[mark.end() :].strip())
                            continue
                    elif number == 1 and _DECLARED.fullmatch(line):
                        continue
                    start = number
                yield _normalised(line, self.delimiter) if loose else line
            if start:
                raise InputError("a quote is never closed", self.path, start)

        reader = csv.reader(uncommented(), delimiter=self.delimiter[0], skipinitialspace=True)
        try:
            for raw in reader:
                check_limit(len(raw), MAX_COLUMNS, "columns", self.path, start)
                cells = list(map(str.strip, raw))
                if loose:
                    cells = _rejoin_units(cells)
                elif self._margin:
                    if any(cells[: self._margin]):
                        raise InputError(
                            "there is a cell to the left of the table", self.path, start
                        )
                    del cells[: self._margin]
                if any(cells):
                    yield Row(start, cells)
                start = 0
        except csv.Error:
            cause = "a cell is too long: is a quote left open?"
            raise InputError(cause, self.path, start) from None

    def _starts_with_name(self, line: str) -> bool:
        return line.split(self.delimiter[0], 1)[0].strip() in self._hash_names

    @cached_property
    def _hash_names(self) -> set[str]:
        """Names such as #1 that also occur in a later column, and so do not start a comment."""
        names = {"#N/A"}
        mark = re.escape(self.delimiter[0])
        name = re.compile(f"{mark} ?(#[^#\\s{mark}][^{mark}\r\n]*)")
        for line in _lines(self.file):
            if "#" in line and len(names) < MAX_NODES:
                names.update(found.strip() for found in name.findall(line))
        return names


Sheet = CellSheet | TextSheet


def split(line: str, delimiter: str) -> list[str]:
    loose = delimiter in LOOSE
    text = _normalised(line, delimiter) if loose else line.rstrip("\r\n")
    try:
        cells = next(csv.reader([text], delimiter=delimiter[0], skipinitialspace=True), [])
    except csv.Error:
        return [text]  # `rows` reports this error later, with its line number
    return _rejoin_units(cells) if loose else [cell.strip() for cell in cells]


def below_titles(lines: Sequence[_Line]) -> Sequence[_Line]:
    """Drop the leading lines that might be titles: the first half, up to MAX_TITLE_LINES."""
    return lines[min((len(lines) + 1) // 2, len(lines) - 1, MAX_TITLE_LINES) :]


def filled_width(cells: list[str]) -> int:
    """The number of cells, not counting trailing empty ones."""
    return len(cells) if cells[-1] else max(i for i, cell in enumerate(cells, 1) if cell)


def empty_columns(rows: Iterable[list[str]]) -> int:
    """The number of empty columns on the left, as when a table starts in cell B2."""
    firsts = (next(i for i, cell in enumerate(cells) if cell) for cells in rows if any(cells))
    return min(firsts, default=0)


def _rejoin_units(words: list[str]) -> list[str]:
    """Rejoin "5 ms" and "delay (ms)". The first two words are skipped: "us" may be a node."""
    cells = words[:2]
    for word in words[2:]:
        is_unit = _UNIT_WORD.fullmatch(word) and " " not in cells[-1]
        if is_unit and (word[0] in "([" or looks_numeric(cells[-1])):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _normalised(line: str, delimiter: str) -> str:
    """Normalise the separators between cells, and remove any trailing comment."""
    line = line.replace("\t", " ").replace("\u00a0", " ").partition(" # ")[0].strip()
    if delimiter == SPACES:
        return line
    if delimiter == JOINED:
        line = _JOINED_ENDS.sub(r"\1,", line)
    return _MIXED_GAP.sub(lambda gap: gap[1] or ",", line)


def _lines(file: TextFile) -> Iterator[str]:
    with file.open() as stream:
        lines = iter(partial(stream.readline, MAX_LINE_CHARACTERS + 1), "")
        for number, line in enumerate(lines, 1):
            if len(line) > MAX_LINE_CHARACTERS:
                cause = f"the line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(cause, file.path, number)
            yield line.lstrip("\ufeff")  # concatenated files each have a BOM
