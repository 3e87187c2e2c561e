"""Decides whether a line at the top of a table is data, or a title, count or header.

In an edge list without a known header, two tests decide. Do the line's names recur as nodes further
down? Does it have the same shape as the rows below? A line whose names recur is a link. A line that
fails both tests is not. Otherwise it is ambiguous, and the caller warns or asks for --columns.
"""

import re
from collections import Counter
from enum import Enum, auto
from itertools import accumulate, takewhile

from linktomo.base.spreadsheet.columns import Positions, Vocabulary
from linktomo.base.spreadsheet.quantities import looks_numeric
from linktomo.base.spreadsheet.sheet import MAX_TITLE_LINES, Row, below_titles, filled_width

# In a file with at most this many other links, an isolated first line is accepted as a link. A
# larger value would reject fewer disconnected networks, but mistake more headers for links.
_FEW_LINKS = 3
_WORD = re.compile(r"[^\W\d_]{3}|[\u3040-\u9fff]")  # three letters, or an ideograph
_COUNT = re.compile("[0-9]{1,9}")


class LineKind(Enum):
    ROW = auto()
    LIKELY_ROW = auto()  # ambiguous, but normal for a tiny or disconnected network
    AMBIGUOUS = auto()
    NOT_ROW = auto()


class RowClassifier:
    """Classifies the leading lines of a table, using statistics of all its rows."""

    def __init__(self, rows: list[Row], vocabulary: Vocabulary, positions: Positions) -> None:
        self.rows, self.vocabulary, self.positions = rows, vocabulary, positions
        self.names = [positions.names_in(row.cells) for row in rows]
        self._uses = Counter(name for names in self.names for name in names)
        self._last_use = {_series(n): i for i, names in enumerate(self.names) for n in names}
        body = [row.cells for row in below_titles(rows)]
        self.width = Counter(map(len, reversed(body))).most_common(1)[0][0]
        self.most_cells = max(map(len, body))
        self._widths = set(map(filled_width, body))
        self._has_numbers = any(map(positions.has_numbers_in_place, body))
        linked = [pair for i, pair in enumerate(self.names) if pair[1:] and self.names_recur(i)]
        nodes = {name for names in (*linked, *below_titles(self.names)) for name in names}
        self._name_styles = set(map(_name_style, nodes))

    def classify(self, index: int) -> LineKind:
        """Classify a line, assuming that no line above it is a data row."""
        cells, names = self.rows[index].cells, self.names[index]
        values = self.positions.values_in(cells)
        if self.positions.is_row:
            return LineKind.ROW if self.positions.is_row(cells) else LineKind.NOT_ROW
        if not self.positions.names:  # in a numeric table, data rows start with a number
            starts = looks_numeric(cells[0]) and not cells[0][-1].isalpha()
            fits = len(cells) >= self.width and any(map(looks_numeric, values))
            return LineKind.ROW if starts or fits else LineKind.NOT_ROW
        if len(names) < 2:  # a title or a count, unless it is a row with a name missing
            is_row = self.names_recur(index) and sum(map(bool, cells)) > 1
            return LineKind.ROW if is_row else LineKind.NOT_ROW
        if self.vocabulary.positions(cells[2:]).values:  # as in "a,b,cost"
            return LineKind.NOT_ROW
        may_be_counts = not values or filled_width(cells) not in self._widths
        if may_be_counts and counts_in(cells) and index < MAX_TITLE_LINES:
            return self._classify_integers(index)
        if self.names_recur(index) or index == len(self.rows) - 1:
            return LineKind.ROW
        if self._differs_in_shape(index):
            return LineKind.NOT_ROW
        may_be_header = not values and (
            any(map(_WORD.search, names)) or self._unlike_nodes(names) == names
        )
        return self._classify_isolated(index) if may_be_header else LineKind.ROW

    def names_recur(self, index: int) -> bool:
        """Whether a later row uses one of this line's names, ignoring the 3 in a title "Lab 3"."""
        names = self.names[index]
        informative = [name for name in names if not name.isdigit()] or names
        return any(self._last_use[_series(name)] > index for name in informative)

    def _differs_in_shape(self, index: int) -> bool:
        """Whether the line differs from the data in number positions, width or style of names."""
        cells, names = self.rows[index].cells, self.names[index]
        if not self.positions.has_numbers_in_place(cells):
            return self._has_numbers
        unusual, words = self._unlike_nodes(names), list(filter(_WORD.search, names))
        other_width = filled_width(cells) not in self._widths
        if self.positions.values_in(cells):
            return other_width and unusual == names
        if other_width and (unusual or (words and len(cells) < self.width)):
            return True
        if counts_in(names[:1]) or counts_in(names[1:]):  # as in "switches 3"
            return "number" not in self._name_styles or (
                bool(unusual) and self._counts_below(index)
            )
        if unusual == names:
            return bool(words) or self._name_styles == {"number"}
        return bool(self.vocabulary.match(words))

    def _classify_integers(self, index: int) -> LineKind:
        """Classify a line of integers, which is either a link or the counts of nodes and links."""
        if "number" not in self._name_styles:
            return LineKind.NOT_ROW
        counts = counts_in(self.rows[index].cells)
        nodes, links = size = self._size_below(index)
        if links and all(filled_width(row.cells) != len(counts) for row in self.rows[index + 1 :]):
            # The node count may include isolated nodes.
            adds_up = counts[::-1] == size or (counts[0] >= nodes and counts[1:] == [links])
            return LineKind.NOT_ROW if adds_up else self._classify_isolated(index)
        if counts != size or not links:
            return LineKind.ROW
        if links >= nodes:  # as a link, it would be a self-loop or name a node out of range
            return LineKind.NOT_ROW
        return LineKind.AMBIGUOUS if links >= _FEW_LINKS else LineKind.LIKELY_ROW

    def _classify_isolated(self, index: int) -> LineKind:
        """Classify an isolated link: plausible in a tiny file, or if another is isolated too."""
        below = self.names[index + 1 :]
        another = any(all(self._uses[name] == 1 for name in names) for names in below)
        return LineKind.LIKELY_ROW if another or len(below) <= _FEW_LINKS else LineKind.AMBIGUOUS

    def _unlike_nodes(self, names: list[str]) -> list[str]:
        """The names whose style matches that of no node."""
        return [name for name in names if _name_style(name) not in self._name_styles]

    def _counts_below(self, index: int) -> bool:
        """Whether the line's number counts the nodes or links, alone or added to nearby lines'."""
        size = self._size_below(index)
        numbers = [
            sum(int(name) for name in names if _COUNT.fullmatch(name))
            for names in takewhile(self._unlike_nodes, self.names[: index + MAX_TITLE_LINES])
        ]
        return any(str(number) in self.names[index] for number in size) or size[0] in accumulate(
            numbers
        )

    def _size_below(self, index: int) -> list[int]:
        """The numbers of nodes and links below a line."""
        links = [
            pair for pair in self.names[index + 1 :] if pair[1:] and not self._unlike_nodes(pair)
        ]
        return [len({name for pair in links for name in pair}), len(links)]


def counts_in(cells: list[str]) -> list[int]:
    """The integers on a line, or [] if it contains anything else."""
    words = " ".join(cells).split()
    return list(map(int, words)) if all(map(_COUNT.fullmatch, words)) else []


def _series(name: str) -> str:
    """Map numbered names such as node1 and node3 to one key. Plain numbers stay distinct."""
    stem = name.rstrip("0123456789")
    return f"{stem}0" if stem and stem != name else name


def _name_style(name: str) -> str:
    """A name's style. "Paris" and "Rome" share one, as do "B" and "x", and "r1" and "s2"."""
    if name.isdigit():
        return "number"
    kind = "label"
    if _WORD.search(name):
        kind = "lower case" if name.islower() else "capitalised"
    return f"{kind}, numbered" if name[-1].isdigit() else kind


def announced_nodes(classifier: RowClassifier, index: int) -> int:
    """Return N if this line is "N M" and is followed by N node rows and M link rows; else 0.

    Node rows need this special test because they can look like links, and their names recur.
    """
    cells, rows = classifier.rows[index].cells, classifier.rows
    counts = counts_in(cells)
    if index >= MAX_TITLE_LINES or len(counts) != 2 or sum(counts) != len(rows) - index - 1:
        return 0
    end = index + 1 + counts[0]
    listed = {row.cells[0] for row in rows[index + 1 : end]}
    adds_up = len(listed) == counts[0] and all(map(listed.issuperset, classifier.names[end:]))
    return counts[0] if adds_up and counts[1] and len(cells) < classifier.most_cells else 0


def suspected_nodes(classifier: RowClassifier, start: int) -> int:
    """Count the rows from `start` that look like nodes with their neighbours or coordinates."""
    rows, names = [row.cells for row in classifier.rows[start:]], classifier.names[start:]
    nodes = {name for pair in names for name in pair}
    if len(set(map(filled_width, rows))) > 2 and all(map({"", *nodes}.issuperset, rows)):
        return len(rows)  # an adjacency list: ragged rows of names only
    first_values: dict[str, str] = {}
    for cells, pair in zip(rows, names, strict=True):
        if len(pair) < 2 or pair[0] in first_values or not looks_numeric(pair[1]) or not cells[2:]:
            break
        first_values[pair[0]] = pair[1]
    if len(first_values) < 3 or 2 * len(set(first_values.values()) - set(first_values)) <= len(
        first_values
    ):
        return 0  # the second cells are mostly nodes
    linked = {name for pair in names[len(first_values) :] if pair[1:] for name in pair}
    named = not any(map(looks_numeric, first_values))
    numbered = list(first_values) in (
        [str(n + first) for n in range(len(first_values))] for first in (0, 1)
    )
    # Integers after a numbered node could be neighbours, unless no link below uses them.
    are_coordinates = named or (
        numbered and (linked == set(first_values) or "." in "".join(first_values.values()))
    )
    return len(first_values) if are_coordinates and linked <= set(first_values) else 0
