"""Reads REPETITA's .graph files: a NODES section, then an EDGES section of directed arcs."""

from collections.abc import Iterator
from statistics import median

from linktomo.base.spreadsheet.quantities import MEGABITS, MILLISECONDS, Numbers
from linktomo.base.text import TextFile
from linktomo.topologies.draft import Draft, Entry, Listing, Options
from linktomo.topologies.geography import on_earth

_Lines = Iterator[tuple[int, list[str]]]

_LONGEST_TYPICAL_MS = 150  # a larger median delay must be in microseconds


def read_repetita(file: TextFile, options: Options) -> Draft:
    draft = Draft(file.path.stem, "REPETITA", file.path, Listing.ARCS)
    numbers = Numbers(draft.notes)
    lines = (
        (line, words)
        for line, text in enumerate(file.open(), 1)
        if (words := text.split(None, 9)) and not words[0].startswith("#")
    )
    for line, (label, x, y) in _section(lines, "NODES", "label x y", draft):
        key = str(len(draft.labels))
        draft.add_node(key, label, line)
        try:
            draft.positions[key] = float(numbers.signed(x)), float(numbers.signed(y))
        except ValueError as error:
            raise draft.error(f"coordinate {error}", line) from None
    from_zoo = True  # the files converted from the Topology Zoo name their arcs edge_N
    for line, words in _section(lines, "EDGES", "label src dest weight bw delay", draft):
        label, source, target, weight, bandwidth, delay = words
        from_zoo &= label.startswith("edge_")
        try:
            entry = Entry(source, target, line, numbers.exact(weight), numbers.real(delay))
            entry.capacity_mbit = numbers.exact(bandwidth, MEGABITS, "kbps")
        except ValueError as error:
            raise draft.error(str(error), line) from None
        draft.add_entry(entry)
    if surplus := next(lines, None):
        raise draft.error("there are more arcs than EDGES announces", surplus[0])

    if from_zoo or not any(map(any, draft.positions.values())):  # (0, 0) means unknown
        draft.positions = {key: place for key, place in draft.positions.items() if any(place)}
    draft.geographic = from_zoo and on_earth(draft.positions.values())
    _scale_delays(draft, options.delay_unit, from_zoo)
    return draft


def _scale_delays(draft: Draft, unit: str | None, from_zoo: bool) -> None:
    delays = [entry.delay_ms or 0.0 for entry in draft.entries]
    if unit is None:
        unit = "us" if from_zoo or median(delays or [0]) > _LONGEST_TYPICAL_MS else "ms"
        draft.notes.append(f"the delays have no unit, and were read as {unit} (see --delay-unit)")
    scale = MILLISECONDS[unit]
    for entry, delay in zip(draft.entries, delays, strict=True):
        entry.delay_ms = delay * scale.numerator / scale.denominator


def _section(lines: _Lines, title: str, header: str, draft: Draft) -> _Lines:
    line, words = next(lines, (None, []))
    if len(words) != 2 or words[0] != title or not words[1].isdecimal() or len(words[1]) > 18:
        raise draft.error(f"expected {title} and their number", line)
    announced = int(words[1])
    line, words = next(lines, (None, []))
    if words != header.split():
        raise draft.error(f"expected the header '{header}'", line)
    for read in range(announced):
        line, words = next(lines, (None, []))
        if line is None or words[0] == "EDGES":
            raise draft.error(f"{title} announces {announced} lines, but {read} follow", line)
        if len(words) != len(header.split()):
            raise draft.error(f"expected values for '{header}'", line)
        yield line, words
