"""Reads adjacency matrices (labelled or not), and distinguishes them from edge lists."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

from linktomo.base.spreadsheet.columns import Vocabulary
from linktomo.base.spreadsheet.quantities import MILLISECONDS, Numbers, looks_numeric, unit_of
from linktomo.base.spreadsheet.sheet import Row, Sheet, filled_width
from linktomo.base.spreadsheet.tables import unescape_cell
from linktomo.base.wording import count, quote
from linktomo.topologies.draft import Draft, Entry, Listing, Options
from linktomo.topologies.readers.edge_table import COLUMNS, read_edge_table

NO_LINK = 9999
_BLANK = {"", "0", "0.0", "9999", "-", "–", "x", "inf", "+inf", "infinity", "∞", "na", "n/a"}
_MINUS_ONE = re.compile(r"[-−]1([.,]0*(e\+0+)?)?")
_WIDEST_EDGE_LIST = 4
_SAMPLE_ROWS = 12
_HEADINGS = Vocabulary(COLUMNS)


@dataclass(frozen=True)
class Shape:
    skip: int  # the number of title and header rows
    left: int  # columns before the values: 0, 1 (labels) or 2 (an index and labels)
    size: int
    top: list[str]  # column labels, if any


def matrix_shape(sheet: Sheet) -> Shape | None:
    """The shape of the matrix that the sheet holds, if it holds one."""
    rows = [cells for _, cells in islice(sheet.rows(), _SAMPLE_ROWS)]
    for skip, cells in enumerate(rows):
        header, below = _trimmed(cells), rows[skip + 1 :]
        above = _trimmed(rows[skip - 1]) if skip else []
        for left in (1, 2) if below else ():
            if shape := _labelled_shape(skip + 1, header, below, left):
                return shape
        if shape := _square_shape(sheet, skip, above, rows[skip:]):
            return shape
        is_count = len(header) == 2 and all(len(cells) > 2 for cells in below)
        if sum(map(looks_numeric, header)) > 1 and not is_count:
            break  # not a title, so the data has started
    return None


def read_matrix(sheet: Sheet, shape: Shape) -> Draft:
    path = sheet.path
    draft = Draft(path.stem, "adjacency matrix", path, Listing.ARCS)
    sample = [c for _, cells in islice(_body(sheet, shape), _SAMPLE_ROWS) for c in cells[1:]]
    numbers = Numbers.like(sample, sheet.delimiter, draft.notes)
    names = list(map(unescape_cell, shape.top))
    if not names and shape.left:
        names = [unescape_cell(cells[0]) for _, cells in _body(sheet, shape)]
    for index in range(shape.size):
        draft.add_node(index, names[index] if names else "")
    unread = {name: index for index, name in enumerate(names)}
    in_order = len(unread) < shape.size  # with duplicate labels, match rows by position
    rows = 0
    triangles = set()
    # The line number of each -1, keyed by the transposed cell.
    minus_one: dict[tuple[Hashable, Hashable], int] = {}
    for line, cells in _body(sheet, shape):
        row = rows
        if shape.left:
            name, cells = unescape_cell("".join(cells[: shape.left][-1:])), cells[shape.left :]
            if name not in unread:
                raise draft.error(f"row {quote(name)} is repeated, or has no column", line)
            row = rows if in_order else unread.pop(name)
        rows += 1
        if rows > shape.size or any(cells[shape.size :]) or len(cells) < row:
            raise draft.error(f"the matrix is not {shape.size} by {shape.size}", line)
        if len(cells) < shape.size and len(cells) > row + 1:
            raise draft.error(f"the row has {len(cells)} of {shape.size} values", line)
        for column, cell in enumerate(cells):
            if cell.lower() in _BLANK:
                continue
            if _MINUS_ONE.fullmatch(cell):
                minus_one[column, row] = line
                continue
            entry = Entry(row, column, line)
            try:
                if unit_of(cell):
                    entry.delay_ms = numbers.real(cell, MILLISECONDS)
                else:
                    entry.weight = numbers.exact(cell)
            except ValueError as error:
                raise draft.error(f"the value {error}", line) from None
            if entry.delay_ms or entry.weight not in (None, 0, NO_LINK):
                draft.add_entry(entry)
                triangles.add((row > column) - (row < column))
    if rows < shape.size:
        raise draft.error(f"the matrix has {shape.size} columns, but {count(rows, 'row')}")
    for entry in draft.entries:  # -1 means "no link" only if the reverse has no link either
        if line := minus_one.get((entry.source, entry.target), 0):
            raise draft.error(
                "the value '-1' is negative, and the reverse direction is a link", line
            )
    if not triangles >= {-1, 1}:
        draft.listing = Listing.LINKS  # a triangular matrix lists each link once
    meaning = "delays" if any(entry.delay_ms for entry in draft.entries) else "weights"
    draft.notes.append(f"the matrix was read as {meaning}, with 0, -1 and {NO_LINK} for no link")
    if not (shape.top and shape.left) and shape.size + shape.left <= _WIDEST_EDGE_LIST:
        draft.notes.append("if it is a list of links and not a matrix, give --columns")
    return draft


def _body(sheet: Sheet, shape: Shape) -> Iterator[Row]:
    return islice(sheet.rows(), shape.skip, None)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: filled_width(cells)]


def _is_blank(cell: str) -> bool:
    return cell.lower() in _BLANK or not cell.strip("0.,e+") or bool(_MINUS_ONE.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return cell.lower() in _BLANK or looks_numeric(cell)


def _is_edge_list_header(header: list[str]) -> bool:
    """Whether this is an edge list's header. Ignores u and v, which are common node names."""
    words = [cell for cell in header if cell.lower() not in ("u", "v")]
    return _HEADINGS.match(words).keys() >= {"source", "target"}


def _labelled_shape(skip: int, header: list[str], body: list[list[str]], left: int) -> Shape | None:
    """Detect a matrix whose column labels also appear as row labels."""
    if len(header) < left or any(len(cells) < left for cells in body):
        return None
    header, body = header[left - 1 :], [cells[left - 1 :] for cells in body]
    side = [cells[0] for cells in body]
    empty_diagonal = all(_is_blank(cells[i]) for i, cells in enumerate(body, 1) if i < len(cells))
    if left > 1 and not (empty_diagonal and side[1:] and side == header[1 : len(side) + 1]):
        return None  # skip an index column only if everything else matches
    # With the shape of a matrix, mismatched labels are an error, not a sign of an edge list.
    shaped = empty_diagonal and len(body) > 1 and {len(cells) for cells in body} == {len(header)}
    shaped = shaped and not _is_edge_list_header(header) and not any(map(looks_numeric, header))
    # The top-left cell may be empty, hold a word, or be missing.
    for top in (header[1:], header):
        named = side[:2] == top[:2] or (len(set(side)) == len(side) > 1 and set(side) <= set(top))
        if not (named or (shaped and top is not header)) or len(top) < 2 or not all(top):
            continue
        if top is header:
            fits = all(len(cells) > len(top) for cells in body) and (empty_diagonal or len(top) > 2)
        else:  # a header such as 0,1,2 could be a link or a row of values
            has_words = not looks_numeric(header[0]) and (
                empty_diagonal or not looks_numeric(top[1])
            )
            fits = has_words and max(map(filled_width, body)) <= len(header)
        if not header[0] or (fits and all(map(_is_value, body[0][1:]))):
            return Shape(skip, left, len(top), top)
    return None


def _square_shape(sheet: Sheet, skip: int, above: list[str], body: list[list[str]]) -> Shape | None:
    """Detect a square of numbers that has row labels or column labels, or neither."""
    left = int(not all(_is_value(cells[0]) for cells in body))
    values = [cells[left:] for cells in body]
    size = len(values[0]) - all(cells[-1:] == [""] for cells in values)
    if size < 2 or not all(len(cells) >= size and all(map(_is_value, cells)) for cells in values):
        return None
    corner = range(min(size, len(values)))
    empty_diagonal = all(_is_blank(values[i][i]) for i in corner)
    symmetric = all(values[i][j] == values[j][i] for i in corner for j in corner)
    # A short edge list with numbered nodes can be square by chance.
    if _is_edge_list_header(above) or not (empty_diagonal or (symmetric and size > 3)):
        return None
    if sum(1 for _ in islice(sheet.rows(), skip, skip + size + 1)) != size:
        return None
    return Shape(skip, left, size, above if len(above) == size and not left else [])


def read_table(sheet: Sheet, options: Options) -> Draft:
    """Read a table as an adjacency matrix if it has that shape, and otherwise as an edge list."""
    shape = None if options.columns else matrix_shape(sheet)
    return read_matrix(sheet, shape) if shape else read_edge_table(sheet, options)
