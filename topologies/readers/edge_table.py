"""Reads CSV, TSV and plain-text edge lists, which have one row per link."""

import shlex
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import islice

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.columns import Column, Vocabulary
from linktomo.base.spreadsheet.headers import SAMPLE_ROWS
from linktomo.base.spreadsheet.sheet import LOOSE, Sheet
from linktomo.base.spreadsheet.tables import Table, open_sheet, unescape_cell
from linktomo.base.text import TextFile
from linktomo.base.wording import quote, some
from linktomo.topologies.draft import Draft, Entry, Listing, Options
from linktomo.topologies.readers.attributes import LINK_COLUMNS, DraftBuilder, aliases

_BY_POSITION = ("source", "target", "weight", "delay")
_HINT = " (see --columns)"
_EVEN_SHARE = 0.75  # leaves room for a title or a bad row; prose and router output are far below
_NODE_WORDS = aliases(
    "node, router, switch, site, city, pop, device, vertex, endpoint, end, name, id"
)
_NODE_FIELDS = {
    "lon": ["longitude", "lng"],
    "lat": ["latitude"],
    "x": [],
    "y": [],
    "transit_network": [],
    "index": [],
}


def _end_columns(name: str, words: list[str], marks: list[str], letter: str) -> list[Column]:
    spellings = [*words, *(f"{word} {thing}" for word in [name, *words] for thing in _NODE_WORDS)]
    spellings += [f"{word} node id" for word in [name, *words]]
    spellings += [f"{thing} {mark}" for thing in _NODE_WORDS for mark in marks]
    spellings += [*(f"{mark} end" for mark in marks), letter]
    return [
        Column(name, spellings, required=True, text=True),
        *(
            Column(
                f"{name}_{place}", [f"{w} {p}" for w in [name, *words] for p in [place, *others]]
            )
            for place, others in _NODE_FIELDS.items()
        ),
    ]


_SOURCE = _end_columns("source", aliases("src, from, origin, start, local, tail"), ["1", "a"], "u")
_TARGET = _end_columns(
    "target",
    aliases("dst, dest, destination, to, tgt, end, remote, head, neighbor, neighbour, peer, sink"),
    ["2", "b", "z"],
    "v",
)
COLUMNS = (*_SOURCE, *_TARGET, *LINK_COLUMNS)


def open_edge_table(file: TextFile, options: Options) -> Sheet:
    return open_sheet(file, COLUMNS, *_column_order(options))


def looks_like_table(sheet: Sheet) -> bool:
    """Whether the sheet starts with a known header, or nearly all of its rows are equally wide."""
    rows = [cells for _, cells in islice(sheet.rows(), SAMPLE_ROWS)]
    if len(rows) == 1 and sheet.delimiter in LOOSE:  # one line of words, such as an error message
        return False
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    even = max(widths.values(), default=0) >= _EVEN_SHARE * len(rows)
    return even or any(map(Vocabulary(COLUMNS).is_header, rows[:3]))  # a title may come first


def read_edge_table(sheet: Sheet, options: Options) -> Draft:
    by_position, forced = _column_order(options)
    table = Table(sheet, COLUMNS, by_position, forced, hint=_HINT)
    draft = Draft(table.path.stem, "edge list", table.path, Listing.EITHER)
    builder = DraftBuilder(draft, options, table.numbers)
    values = [
        (place, column.name, table.headings[column.name])
        for place, column in enumerate(COLUMNS)
        if column in LINK_COLUMNS and table.has(column)
    ]
    draft.geographic = "source_lon" in table.headings
    has_node_fields = any(table.has(column) for column in _SOURCE[1:] + _TARGET[1:])
    order: dict[Hashable, int] = {}
    for line, cells in table.rows():
        ends = cells[: len(_SOURCE)], cells[len(_SOURCE) : 2 * len(_SOURCE)]
        source, target = unescape_cell(ends[0][0]), unescape_cell(ends[1][0])
        if source and target:
            entry = Entry(source, target, line)
            for place, name, heading in values:
                try:
                    builder.fill(entry, name, heading, cells[place])
                except InputError as error:
                    skip_advice = table.skip_advice(heading.position) if table.guessed else ""
                    raise InputError(f"{error}{skip_advice}") from None
            draft.add_entry_and_ends(entry)
        elif source and ends[0][-1] and not any(cells[len(_SOURCE) :]):  # a node without links
            if source not in draft.labels:
                draft.add_node(source, line=line)
        else:
            raise draft.error(f"the row has no {'target' if source else 'source'}", line)
        for node, (_, lon, lat, x, y, transit, index) in zip((source, target), ends, strict=True):
            if has_node_fields and node:
                _set_position(draft, table, node, (lon, lat) if draft.geographic else (x, y), line)
                builder.mark_transit(node, transit)
                if index:
                    order[node] = table.integer(_SOURCE[-1], index, line)
    if not draft.labels:
        raise draft.error("the table has a header, but no links")
    if len(order) == len(draft.labels):
        draft.labels = {node: draft.labels[node] for node in sorted(order, key=order.__getitem__)}
    if table.ignored and not forced:
        table.notes.append(f"columns ignored: {some(table.ignored, 8)}{_HINT}")
        if table.ignored_numbers and "weight" not in table.headings and options.weights == "file":
            table.notes.append(f"every weight is 1. To read them, give {_weighted_columns(table)}")
    if broken := [name for name in draft.labels.values() if "\n" in name]:
        table.notes.append(f"a name runs over several lines, so check its quotes: {some(broken)}")
    draft.notes[:0] = table.notes
    return draft


def _weighted_columns(table: Table) -> str:
    """The --columns option that would also read the first ignored numeric column as weights."""
    # Use a recognised heading as the column's name, so that its unit is kept.
    headed = [f"{n if n in _BY_POSITION else h.text}={h.text}" for n, h in table.headings.items()]
    return "--columns " + shlex.quote(",".join([*headed, f"weight={table.ignored_numbers[0]}"]))


def _set_position(draft: Draft, table: Table, node: str, cells: tuple[str, str], line: int) -> None:
    if all(cells) and node not in draft.positions:
        try:
            x, y = (float(table.numbers.signed(cell)) for cell in cells)
        except ValueError as error:
            raise draft.error(f"coordinate {error}", line) from None
        draft.positions[node] = x, y


def _column_order(options: Options) -> tuple[Sequence[str], bool]:
    """The column order to assume without a header, and whether the user gave it."""
    if not options.columns:
        return _BY_POSITION, False
    names = [text.partition("=")[0].strip() for text in options.columns]
    found = Vocabulary(COLUMNS).match(names)
    used = {heading.position for heading in found.values()}
    for position, name in enumerate(names):
        if position not in used and name not in ("", "-"):
            known = ", ".join(["source", "target", *(column.name for column in LINK_COLUMNS)])
            raise InputError(f"--columns: {quote(name)} is repeated, or not one of {known} and -")
    if "source" not in found or "target" not in found:
        raise InputError("--columns must name source and target")
    return options.columns, True
