"""Prints tables and sentences with Rich, fitted to the terminal's width."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple, TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

from linktomo.base.wording import one_line
from linktomo.reports.text.table import (
    GAP,
    FoldedText,
    Printout,
    TableColumn,
    TextTable,
    VerdictText,
    text_width,
)

_VERDICT_STYLES = {"PASSED": "bold green", "FAILED": "bold red", "INCONCLUSIVE": "bold yellow"}
_VERDICT_STYLES["UNCHECKED"] = _VERDICT_STYLES["INCONCLUSIVE"]
# Text columns shrink to this width before the table is split. Any narrower, and most link names
# would take three lines.
_MIN_TEXT_WIDTH = 16
# Rich is too slow for longer tables, so they are printed as plain text. They are still split to fit
# the window, but their cells do not wrap.
_MAX_ROWS_TO_WRAP = 500


class _Sized(NamedTuple):
    """A column with its minimum and maximum width."""

    column: TableColumn
    min_width: int  # with its heading and its text wrapped
    max_width: int  # with nothing wrapped


def console_on(stream: TextIO) -> Console:
    """A console that prints text literally: no markup, emoji codes or highlighting."""
    return Console(
        file=stream,
        color_system=None if os.environ.get("NO_COLOR") else "auto",
        markup=False,
        emoji=False,
        highlight=False,
    )


def draw(printout: Printout, console: Console) -> None:
    # Without a table, let the terminal wrap lines, so that a file path can be copied in one piece.
    has_table = any(isinstance(part, TextTable) for part in printout.parts)
    for part in printout.parts:
        if isinstance(part, TextTable):
            _draw_table(part, console)
        elif isinstance(part, FoldedText):
            console.print(_styled(" ".join(map(str.strip, part.split("\n")))))
        else:
            lines = [part] if isinstance(part, VerdictText) else part.split("\n")
            console.print(*map(_styled, lines), sep="\n", soft_wrap=not has_table)


def _draw_table(table: TextTable, console: Console) -> None:
    """Print a table. Columns that do not fit go into further tables that repeat the row labels."""
    wraps = len(table.columns[0].cells) <= _MAX_ROWS_TO_WRAP
    notes = [TableColumn("", table.notes, is_text=True)] if any(table.notes) else []
    sized = [_sized(column, wraps) for column in (*table.columns, *notes)]
    first_numbers = next((at for at, column in enumerate(table.columns) if not column.is_text), 1)
    names, others = sized[:first_numbers], sized[first_numbers:]
    room = console.width - sum(each.min_width for each in names) - len(GAP) * (len(names) - 1)
    for number, group in enumerate(_groups(others, room)):
        columns = [each.column for each in (*names, *group)]
        if number:
            console.print()
            columns = _without_empty_rows(columns, len(names))
        if wraps:
            widths = _widths([*names, *group], console.width)
            console.print(_rich_table(columns, widths), crop=False)
        else:
            console.file.write(f"{TextTable(columns)}\n")


def _sized(column: TableColumn, wraps: bool) -> _Sized:
    cells = max((text_width(one_line(cell)) for cell in column.cells), default=0)
    most = max(cells, text_width(column.heading))
    if not wraps:
        return _Sized(column, most, most)
    longest_word = max(map(text_width, column.heading.split()), default=0)
    least = min(cells, _MIN_TEXT_WIDTH) if column.is_text else cells
    return _Sized(column, max(least, longest_word), most)


def _groups(columns: Sequence[_Sized], room: int) -> Iterator[list[_Sized]]:
    """Split the columns, in order, into groups that fit in ``room``. No group is empty."""
    group: list[_Sized] = []
    for at, column in enumerate(columns):
        added = [column]
        if not column.column.with_previous:  # the columns that belong with it must fit too
            added += takewhile(lambda each: each.column.with_previous, columns[at + 1 :])
        if group and sum(len(GAP) + each.min_width for each in (*group, *added)) > room:
            yield group
            group = []
        group.append(column)
    yield group


def _without_empty_rows(columns: Sequence[TableColumn], name_columns: int) -> list[TableColumn]:
    rows = zip(*(column.cells for column in columns[name_columns:]), strict=True)
    kept = [row for row, cells in enumerate(rows) if any(cells)]
    return [column._replace(cells=[column.cells[row] for row in kept]) for column in columns]


def _widths(columns: Sequence[_Sized], window: int) -> list[int]:
    """Choose column widths. Spare space goes to text columns first, then to unwrapping headings."""
    widths = [column.min_width for column in columns]
    for is_text in (True, False):
        places = [place for place, each in enumerate(columns) if each.column.is_text == is_text]
        places.sort(key=lambda place: columns[place].max_width - columns[place].min_width)
        for served, place in enumerate(places):
            spare = max(window - sum(widths) - len(GAP) * (len(columns) - 1), 0)
            share = spare // (len(places) - served)
            widths[place] = min(columns[place].max_width, widths[place] + share)
    return widths


def _rich_table(columns: Sequence[TableColumn], widths: Sequence[int]) -> Table:
    table = Table(
        box=None,
        padding=(0, len(GAP), 0, 0),
        pad_edge=False,
        show_header=any(column.heading for column in columns),
        # Without a fixed width, Rich truncates numbers in a very narrow window.
        width=sum(widths) + len(GAP) * (len(columns) - 1),
    )
    for column, width in zip(columns, widths, strict=True):
        table.add_column(
            _styled(column.heading),
            justify="left" if column.is_text else "right",
            width=width,
            overflow="fold",
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(_styled, row))
    return table


def _styled(words: str) -> Text:
    text = Text(one_line(words))
    if isinstance(words, VerdictText) and (verdict := re.match("|".join(_VERDICT_STYLES), words)):
        text.stylize(_VERDICT_STYLES[verdict[0]], 0, verdict.end())
    return text
