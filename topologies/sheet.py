"""Delimited text as rows of cells, before any column has a meaning."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

from linktomo.topologies.errors import InputError
from linktomo.topologies.limits import MAX_LINE_CHARACTERS
from linktomo.topologies.quantities import looks_numeric
from linktomo.topologies.text import TextFile

Row = tuple[int, list[str]]  # a line number, and its cells

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|")
SAMPLE_LINES = 1000

_COMMENT = re.compile(r"#+|%+(?=\s|$)|//+(?=\s|$)")
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)  # Excel's hint
_DECIMAL_COMMA = re.compile(r"(?<=\s)[0-9]+,[0-9]+(?![0-9.,])")


class Sheet:
    """A file split at one delimiter. `SPACES` stands for any run of blanks."""

    def __init__(self, file: TextFile, is_header: Callable[[list[str]], bool]) -> None:
        self.file = file
        lines = [line for line in islice(_lines(file), SAMPLE_LINES) if line.strip()]
        self.delimiter = _delimiter(lines, is_header)

    def rows(self, on_comment: Callable[[int, str], None] | None = None) -> Iterator[Row]:
        """Every row that is neither blank nor a comment, with its cells trimmed."""
        start = 0  # the line on which the row being read began, or 0 between rows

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
                yield _spaced(line) if self.delimiter == SPACES else line

        reader = csv.reader(uncommented(), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for raw in reader:
                cells = list(map(str.strip, raw))
                if raw and raw[-1].endswith(("\n", "\r")) and raw[-1].count("\n") > 1:
                    raise InputError("a quote is never closed", self.file.path, start)
                if any(cells):
                    yield start, cells
                start = 0
        except csv.Error:
            cause = "a cell is too long: is a quote left open?"
            raise InputError(cause, self.file.path, start) from None

    def _starts_with_name(self, line: str) -> bool:
        return line.split(self.delimiter, 1)[0].strip() in self._hash_names

    @cached_property
    def _hash_names(self) -> set[str]:
        """Names such as #1, which do not start a comment because another column has them too."""
        names = {"#N/A"}
        mark = re.escape(self.delimiter)
        name = re.compile(f"{mark} ?(#[^#\\s{mark}][^{mark}\r\n]*)")
        for line in _lines(self.file):
            if "#" in line:
                names.update(found.strip() for found in name.findall(line))
        return names


def split(line: str, delimiter: str) -> list[str]:
    text = _spaced(line) if delimiter == SPACES else line.rstrip("\r\n")
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [text]  # reading the row reports it, with its line
    return [cell.strip() for cell in cells]


def _spaced(line: str) -> str:
    return line.replace("\t", " ").partition(" # ")[0].strip()


def _lines(file: TextFile) -> Iterator[str]:
    stream = file.open()
    number = 0
    while line := stream.readline(MAX_LINE_CHARACTERS + 1):
        number += 1
        if len(line) > MAX_LINE_CHARACTERS:
            cause = f"the line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(cause, file.path, number)
        yield line.lstrip("\ufeff")  # files that were joined have a mark each


def _delimiter(lines: list[str], is_header: Callable[[list[str]], bool]) -> str:
    if lines and (declared := _DECLARED.fullmatch(lines[0])) and declared[1] not in '"\r\n':
        return declared[1]
    lines = [line for line in lines if not _COMMENT.match(line.lstrip())][:100]
    for line in lines:
        for delimiter in DELIMITERS:
            if delimiter in line.strip() and is_header(split(line, delimiter)):
                return SPACES if delimiter == "\t" and _aligned(lines) else delimiter
    for delimiter in DELIMITERS:
        if 2 * sum(len(split(line, delimiter)) > 1 for line in lines) >= max(len(lines), 1):
            if delimiter == "," and _commas_are_within_cells(lines):
                return SPACES
            return SPACES if delimiter == "\t" and _aligned(lines) else delimiter
    return SPACES


def _aligned(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, so that they count as any other blank."""
    by_tab = {len(split(line, "\t")) for line in lines[1:] or lines}
    by_blank = {len(line.split()) for line in lines[1:] or lines}
    return len(by_blank) == 1 and len(by_tab) > 1 and min(by_blank) > 1


def _commas_are_within_cells(lines: list[str]) -> bool:
    """As in `A B 1,5`, or in `Perth,+Australia Sydney,+Australia 7`."""
    rows = lines[1:] or lines  # the first line may be a title
    if all("," not in _DECIMAL_COMMA.sub("", line) for line in rows):
        return True
    by_blank = [line.split() for line in rows]
    return all(
        len(cells) == 3 and looks_numeric(cells[2]) and not looks_numeric(split(line, ",")[-1])
        for line, cells in zip(rows, by_blank, strict=True)
    ) and all(cell.strip(",") == cell for cells in by_blank for cell in cells)
