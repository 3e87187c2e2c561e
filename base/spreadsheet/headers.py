"""Finds a table's header: from --columns, from known headings, or by classifying the top lines."""

import shlex
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.columns import Positions, Vocabulary
from linktomo.base.spreadsheet.quantities import looks_numeric
from linktomo.base.spreadsheet.row_classifier import (
    LineKind,
    RowClassifier,
    announced_nodes,
    suspected_nodes,
)
from linktomo.base.spreadsheet.sheet import (
    DELIMITERS,
    LOOSE,
    MAX_TITLE_LINES,
    SPACES,
    Row,
    Sheet,
    filled_width,
    split,
)
from linktomo.base.wording import quote

# The number of rows searched for a header, and sampled to detect the decimal separator.
SAMPLE_ROWS = 1000


def find_header(
    classifier: RowClassifier, sheet: Sheet, notes: list[str], hint: str
) -> tuple[int, list[str]]:
    """Return the index of the first data row, and the header ([] if there is none)."""
    rows, positions = classifier.rows, classifier.positions
    if positions.headings:
        return _given_header(rows, positions, sheet.path)
    if (known := _known_header(classifier, sheet)) is not None:
        return known + 1, rows[known].cells
    start = _first_row(classifier)
    if start < len(rows) and positions.names:
        _report_ambiguity(classifier, start, sheet.path, notes)
    index = _header_above(classifier, sheet, start)
    if index is None and start == len(rows):
        required = " and ".join(
            c.name for c in classifier.vocabulary.columns.values() if c.required
        )
        cause = f"found neither a header nor a row with {required}{hint}"
        raise InputError(cause, sheet.path, rows[0].line)
    if index is None:
        return start, []
    line, header = rows[index]
    if positions.names and not positions.values_in(header):
        as_link = _columns_option(classifier, index)
        notes.append(f"line {line} was read as a header: if it is a link, give {as_link}")
    return index + 1, header


def _first_row(classifier: RowClassifier) -> int:
    """The index of the first line that may be a row, or the number of lines if there is none."""
    index = 0
    while index < len(classifier.rows):
        nodes = announced_nodes(classifier, index) if classifier.positions.names else 0
        if not nodes and classifier.classify(index) is not LineKind.NOT_ROW:
            break
        index += 1 + nodes
    return index


def _report_ambiguity(classifier: RowClassifier, start: int, path: Path, notes: list[str]) -> None:
    """Raise an error or add a warning if the line at `start` might not be a link."""
    rows, kind = classifier.rows, classifier.classify(start)
    line, text = rows[start].line, quote_row(rows[start].cells)
    end = start + suspected_nodes(classifier, start)  # the alternative first link
    if end == start and kind is LineKind.AMBIGUOUS:
        later = range(start + 1, min(len(rows), MAX_TITLE_LINES))
        links = (i for i in later if classifier.classify(i) in (LineKind.ROW, LineKind.LIKELY_ROW))
        end = next(links, start + 1)
    if end > start and not classifier.positions.given:
        cause = (
            f"{text} may or may not be a link. If it is, give {_columns_option(classifier, start)}"
        )
        if end < len(rows):
            cause += f", otherwise {_columns_option(classifier, end, rows[end - 1].cells)}"
        raise InputError(cause, path, line)
    if kind is not LineKind.ROW:
        flag = _columns_option(classifier, start + 1, rows[start].cells)
        notes.append(f"line {line} ({text}) was read as a link: if it is not, give {flag}")


def _header_above(classifier: RowClassifier, sheet: Sheet, start: int) -> int | None:
    """Pick the header among the skipped lines: one with a known heading, or else the last."""
    for index, (_, cells) in enumerate(classifier.rows[:start]):
        if any(map(looks_numeric, cells[: len(classifier.positions.columns)])):
            continue
        filled = 0 if _is_sentence(classifier, sheet, cells) else sum(map(bool, cells))
        spans = len(cells) >= classifier.width and filled >= max(2, classifier.width - 1)
        if spans and classifier.vocabulary.match(cells):
            return index
        if index + 1 == start < len(classifier.rows):
            return index if filled >= max(2, filled_width(classifier.rows[start].cells)) else None
    return None


def _known_header(classifier: RowClassifier, sheet: Sheet) -> int | None:
    """The index of a line with a known heading for every required column."""
    vocabulary, positions, below_rows = classifier.vocabulary, classifier.positions, False
    rows = classifier.rows[:SAMPLE_ROWS]
    for index, (line, cells) in enumerate(rows):
        recurs = classifier.names_recur(index)
        if vocabulary.is_header(cells) and not _is_sentence(classifier, sheet, cells):
            plain = is_certain_header(cells, vocabulary)
            if not below_rows and (plain or not recurs):  # "u,v" is a link if u or v recurs
                return index
            if plain and not recurs and positions.names and not positions.given:
                cause = "a second table starts here: put the links in a file of their own"
                # If the first has a heading such as "cost", the links are probably in that one.
                if not any(vocabulary.positions(row.cells).values for row in rows[:index]):
                    flag = _columns_option(classifier, index + 1, cells)
                    cause += f", or give {flag} to read this table"
                raise InputError(cause, sheet.path, line)
        is_row = recurs if positions.names else looks_numeric(cells[0])
        below_rows |= is_row and len(cells) >= classifier.width
    return None


def _given_header(rows: list[Row], positions: Positions, path: Path) -> tuple[int, list[str]]:
    """Find the row with the headings given in --columns. Empty headings mean no header."""
    wanted = set(positions.headings.values()) - {""}
    for index, (_, cells) in enumerate(rows):
        if wanted and wanted <= set(cells):
            return index + 1, cells
        if not wanted and len(positions.names_in(cells)) == len(positions.names):
            return index, []
    what = " and ".join(map(quote, sorted(wanted))) or "two names"
    raise InputError(f"--columns: no row has {what}", path)


def commented_header(
    comments: list[str], delimiter: str, vocabulary: Vocabulary, width: int
) -> list[str]:
    for text in reversed(comments):
        for candidate in (delimiter, *DELIMITERS, SPACES):
            # A label may come first, as in "# columns: from to cost".
            for cells in (split(text.rpartition(":")[2], candidate), split(text, candidate)):
                found = vocabulary.match(cells)
                complete = vocabulary.is_header(cells)
                if candidate in LOOSE:  # a sentence could contain the same words
                    if complete and len(cells) in (width, len(found)):
                        return cells
                elif complete or (
                    found and len(cells) == width and not any(map(looks_numeric, cells))
                ):
                    return cells
    return []


def is_certain_header(cells: list[str], vocabulary: Vocabulary) -> bool:
    """Whether this is certainly a header: it has a canonical name or a numeric column's name."""
    return vocabulary.is_header(cells) and any(
        heading.rank == 0 or not vocabulary.columns[name].text
        for name, heading in vocabulary.match(cells).items()
    )


def _is_sentence(classifier: RowClassifier, sheet: Sheet, cells: list[str]) -> bool:
    """Whether this is a title, such as "Delay per path", that was split at its spaces."""
    too_long = sheet.delimiter in LOOSE and len(cells) > classifier.most_cells
    return too_long and len(classifier.vocabulary.match(cells)) < len(cells)


def _columns_option(classifier: RowClassifier, start: int, header: list[str] | None = None) -> str:
    """The --columns option that would read the rows from `start`, with this header or none."""
    names = classifier.positions.names
    width = max((filled_width(row.cells) for row in classifier.rows[start:]), default=0)
    columns = classifier.positions.columns[: max(width, max(names) + 1)]
    for position in names:
        columns[position] += "=" + "".join((header or [])[position : position + 1])
    return f"--columns {shlex.quote(','.join(columns))}"


def quote_row(cells: list[str]) -> str:
    return quote(" ".join(filter(None, cells)))
