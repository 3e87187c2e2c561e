"""The tables and sentences that commands print, and their plain-text form.

Plain text goes to pipes and files. On a terminal, ``terminal.py`` fits them to the window.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len

from linktomo.base.wording import one_line

GAP = "  "  # between columns
# Columns are padded to at most this width, so that one long name does not widen every row.
_WIDEST_PADDING = 60


class VerdictText(str):
    """Text that starts with a verdict in capitals, such as PASSED, and is shown in colour.

    Colour depends on this type and not on the word, because a node could be named FAILED.
    """


class FoldedText(str):
    """Text already wrapped for a pipe. On a terminal it is rewrapped to the window's width."""


class TableColumn(NamedTuple):
    """A heading, and a cell for each row."""

    heading: str
    cells: Sequence[str]
    # Text is left-aligned and may wrap. Numbers are right-aligned and never wrap.
    is_text: bool = False
    # If a narrow window splits the table, this column stays beside the one before it.
    with_previous: bool = False


@dataclass(frozen=True)
class TextTable:
    """Columns of equal length. The leading text columns are the row labels.

    >>> names = TableColumn("link", ["a – b", "b – c"], is_text=True)
    >>> print(TextTable([names, TableColumn("ms", ["1.5", "12.0"])], notes=["", "slow"]))
    link     ms
    a – b   1.5
    b – c  12.0  slow
    """

    columns: Sequence[TableColumn]
    notes: Sequence[str] = ()  # a remark for each row, which may be empty

    @classmethod
    def of_rows(
        cls,
        headings: Sequence[str],
        rows: Sequence[Sequence[str]],
        text_columns: int = 1,
        notes: Sequence[str] = (),
    ) -> "TextTable":
        """The first ``text_columns`` columns hold text, and the others numbers."""
        return cls(
            [
                TableColumn(heading, [row[place] for row in rows], is_text=place < text_columns)
                for place, heading in enumerate(headings)
            ],
            notes,
        )

    def lines(self) -> Iterator[str]:
        """The headings, if there are any, and then exactly one line for each row."""
        padded = [_padded(column) for column in self.columns]
        notes = ["", *(self.notes or [""] * len(self.columns[0].cells))]
        rows = zip(notes, *padded, strict=True)
        if not any(column.heading for column in self.columns):
            next(rows)
        for note, name, *cells in rows:
            while cells and not cells[-1].strip():  # a note takes the place of missing numbers
                cells.pop()
            yield GAP.join([name, *cells, one_line(note)]).rstrip()

    def __str__(self) -> str:
        return "\n".join(self.lines())


class Printout:
    """A sequence of tables and sentences, each on a new line. An empty string is a blank line."""

    def __init__(self, *parts: str | TextTable) -> None:
        self.parts = parts

    def __str__(self) -> str:
        return "\n".join(map(str, self.parts))


def text_width(text: str) -> int:
    """Width in terminal cells: a Chinese character takes two, a combining accent none."""
    return len(text) if text.isascii() else cell_len(text)


def _padded(column: TableColumn) -> list[str]:
    cells = [one_line(cell) for cell in (column.heading, *column.cells)]
    widths = list(map(text_width, cells))
    widest = min(max(widths), _WIDEST_PADDING)
    paddings = (" " * (widest - width) for width in widths)
    return [
        cell + padding if column.is_text else padding + cell
        for cell, padding in zip(cells, paddings, strict=True)
    ]
