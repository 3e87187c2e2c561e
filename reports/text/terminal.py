"""Tables and sentences on a terminal, drawn by Rich to fit the window."""

import os
import re
from collections.abc import Iterator, Sequence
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
# Text wraps down to this width before columns move to a second table. A judgement: any narrower,
# and most links' names would take three lines.
_NARROWEST_TEXT = 16
# Rich lays out every cell on its own, which is too slow for a longer table. That is printed as
# plain lines: its columns are still parted to fit the window, but its text does not wrap.
_MOST_ROWS_TO_WRAP = 500


class _Sized(NamedTuple):
    """A column, and the widths that it can take."""

    column: TableColumn
    least: int  # with its heading and its text wrapped
    most: int  # with nothing wrapped


def console_on(stream: TextIO) -> Console:
    """Rich finds no markup, emoji codes or things to highlight in what this console prints."""
    return Console(
        file=stream,
        color_system=None if os.environ.get("NO_COLOR") else "auto",
        markup=False,
        emoji=False,
        highlight=False,
    )


def draw(printout: Printout, console: Console) -> None:
    # Text on its own is left for the terminal to wrap, so that a path in it can be copied whole.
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
    """Columns that the window has no room for follow in further tables, with the rows' names."""
    wraps = len(table.columns[0].cells) <= _MOST_ROWS_TO_WRAP
    notes = [TableColumn("", table.notes, is_text=True)] if any(table.notes) else []
    sized = [_sized(column, wraps) for column in (*table.columns, *notes)]
    first_numbers = next((at for at, column in enumerate(table.columns) if not column.is_text), 1)
    names, others = sized[:first_numbers], sized[first_numbers:]
    room = console.width - sum(each.least for each in names) - len(GAP) * (len(names) - 1)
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
    least = min(cells, _NARROWEST_TEXT) if column.is_text else cells
    return _Sized(column, max(least, longest_word), most)


def _groups(columns: Sequence[_Sized], room: int) -> Iterator[list[_Sized]]:
    """The columns in order, as many at a time as there is room for, and at least one."""
    group: list[_Sized] = []
    for column in columns:
        if group and sum(len(GAP) + each.least for each in (*group, column)) > room:
            yield group
            group = []
        group.append(column)
    yield group


def _without_empty_rows(columns: Sequence[TableColumn], name_columns: int) -> list[TableColumn]:
    rows = zip(*(column.cells for column in columns[name_columns:]), strict=True)
    kept = [row for row, cells in enumerate(rows) if any(cells)]
    return [column._replace(cells=[column.cells[row] for row in kept]) for column in columns]


def _widths(columns: Sequence[_Sized], window: int) -> list[int]:
    """Spare room goes first to text, and only then to keeping headings on one line."""
    widths = [column.least for column in columns]
    for is_text in (True, False):
        places = [place for place, each in enumerate(columns) if each.column.is_text == is_text]
        places.sort(key=lambda place: columns[place].most - columns[place].least)
        for served, place in enumerate(places):
            spare = max(window - sum(widths) - len(GAP) * (len(columns) - 1), 0)
            share = spare // (len(places) - served)
            widths[place] = min(columns[place].most, widths[place] + share)
    return widths


def _rich_table(columns: Sequence[TableColumn], widths: Sequence[int]) -> Table:
    table = Table(
        box=None,
        padding=(0, len(GAP), 0, 0),
        pad_edge=False,
        show_header=any(column.heading for column in columns),
        # Left to itself, Rich would cut numbers to fit a window that is too narrow for one column.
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
