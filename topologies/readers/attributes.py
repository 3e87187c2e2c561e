"""Converts table columns and graph attributes, such as "latency" or "lon", to Draft fields."""

import os
import re
from collections.abc import Hashable, Mapping
from typing import Any

from linktomo.base.limits import MAX_ATTRIBUTES, MAX_MAGNITUDE, check_limit
from linktomo.base.spreadsheet.columns import Column, Heading, Vocabulary
from linktomo.base.spreadsheet.quantities import (
    KILOMETRES,
    MEGABITS,
    MILLISECONDS,
    MISSING,
    PERCENT,
    Numbers,
    unit_of,
)
from linktomo.base.wording import quote
from linktomo.topologies.draft import Draft, Entry, Options
from linktomo.topologies.geography import great_circle_km, on_earth
from linktomo.topologies.model import JITTER_SHAPES
from linktomo.topologies.readers.end_hosts import drop_end_hosts


def aliases(text: str) -> list[str]:
    return text.split(", ")


_WEIGHT = aliases(
    "cost, metric, ospf cost, ospf weight, ospf metric, igp cost, igp weight, igp metric, "
    "isis metric, link weight, link cost, link metric, edge weight, weights, costs, wt, w, value, "
    "ospf, igp, isis, routing cost, routing metric, routing weight, interface cost"
)
_DELAY = aliases(
    "latency, one way delay, one way latency, owd, link delay, link latency, propagation delay, "
    "prop delay, delays, ms"
)
LINK_COLUMNS = (
    Column("weight", _WEIGHT),
    Column("delay_ms", _DELAY, MILLISECONDS),
    Column("rtt_ms", aliases("round trip time, round trip, round trip delay, ping"), MILLISECONDS),
    Column("length_km", aliases("distance, dist, link length, len, km, miles"), KILOMETRES),
    Column("capacity_mbit", aliases("bandwidth, speed, link capacity, cap, mbps, gbps"), MEGABITS),
    Column("jitter_ms", aliases("delay variation"), MILLISECONDS),
    Column("loss_pct", aliases("packet loss, loss rate"), PERCENT),
    Column("rate_mbit", aliases("rate limit, bw"), MEGABITS),
    Column("cross_mbit", aliases("cross traffic, background traffic"), MEGABITS),
    Column("parallels"),
    Column("jitter_shape", aliases("jitter distribution, delay distribution"), text=True),
    Column("loss_burst", aliases("burst length, loss burst length")),
    Column("replay", text=True),
)
_LINKS = Vocabulary(LINK_COLUMNS)
_NODES = Vocabulary(
    [
        Column("label", ["name"], text=True),
        Column("longitude", aliases("lon, long, lng")),
        Column("latitude", ["lat"]),
        Column("x"),
        Column("y"),
        Column("pos", aliases("position, coordinates")),
        Column("transit_network"),
        Column("type", aliases("kind, role, node type"), text=True),
    ]
)
# For values without a unit: the unit to assume, and its description in the warning.
_DEFAULT_UNITS = {
    "length_km": ("km", "a length in km, which is not a weight"),
    "capacity_mbit": ("mbit", "a capacity in Mbit/s"),
    "rate_mbit": ("mbit", "a rate limit in Mbit/s"),
    "cross_mbit": ("mbit", "cross traffic in Mbit/s"),
    "loss_pct": ("%", "a percentage"),
}
_CARRIER = re.compile(r"\b(OC|STM)[- ]?([0-9]{1,4})", re.IGNORECASE)
_CARRIER_KBIT = {"OC": 51_840, "STM": 155_520}  # the rates of OC-1 and STM-1
_LOOKS_IMPORTANT = re.compile("delay|latenc|weight|cost|metric", re.IGNORECASE)


class DraftBuilder:
    """Adds nodes and links to a draft from their attributes, and warns of each unit it assumes."""

    def __init__(
        self,
        draft: Draft,
        options: Options,
        numbers: Numbers | None = None,
        delay_unit: str = "ms",
    ) -> None:
        self.draft, self.options = draft, options
        self.numbers = numbers or Numbers(draft.notes)
        self._delay_unit = options.delay_unit or delay_unit
        self._noted: set[str] = set()
        self._hosts: list[Hashable] = []
        self._xy: dict[Hashable, tuple[float, float]] = {}

    def fill(self, entry: Entry, name: str, heading: Heading, text: str) -> None:
        """Set one field of an entry. Call in the order of LINK_COLUMNS, so delay precedes RTT."""
        # NumPy writes NaN for a missing value. A NaN weight is an error, since it would affect
        # routes.
        if text.casefold() in MISSING or (text.casefold() == "nan" and name != "weight"):
            return
        if name == "replay":  # relative to the file that names it
            folder = os.path.dirname(str(self.draft.file or ""))
            entry.replay = os.path.abspath(os.path.join(folder, os.path.expanduser(text)))
            return
        if name == "jitter_shape":
            entry.jitter_shape = text.casefold()
            if entry.jitter_shape not in JITTER_SHAPES:
                shapes = ", ".join(JITTER_SHAPES)
                raise self._error(entry, f"{heading.text} {quote(text)} is not one of {shapes}")
            return
        if name == "capacity_mbit" and self.options.weights != "capacity":
            return  # often free text, which should not stop a load
        if name == "capacity_mbit" and (carrier := _CARRIER.search(text)):
            text = f"{int(carrier[2]) * _CARRIER_KBIT[carrier[1].upper()]} kbit"
        units = _LINKS.columns[name].units
        unit = heading.unit or self._assumed_unit(name)
        if unit and not heading.unit and heading.text not in self._noted and not unit_of(text):
            self._note_assumed(name, heading, unit)
        try:
            if name in ("weight", "capacity_mbit"):
                setattr(entry, name, self.numbers.exact(text, units, unit))
                return
            value = self.numbers.real(text, units, unit)
        except ValueError as error:
            raise self._error(entry, f"{heading.text} {error}") from None
        if name == "loss_pct" and value > 100:
            raise self._error(entry, f"{heading.text} {quote(text)} is more than 100%")
        if name in ("rate_mbit", "loss_burst") and not value:
            return  # 0 means none, as a rate limit of 0 does to Mininet and to routers
        if name == "loss_burst" and value < 1:
            raise self._error(entry, f"{heading.text} {quote(text)} is less than one packet")
        if name == "parallels":
            if value < 1 or not value.is_integer():
                raise self._error(entry, f"{heading.text} {quote(text)} is not a count of links")
            entry.parallels = int(value)
        elif name != "rtt_ms":
            setattr(entry, name, value)
        elif entry.delay_ms is None:
            entry.delay_ms = value / 2
            self._note(f"{quote(heading.text)} is a round trip: half of it is the one-way delay")

    def add_link(
        self,
        source: Hashable,
        target: Hashable,
        attributes: Mapping[Any, object],
        line: int | None = None,
    ) -> None:
        values = self._by_name(attributes, line)
        # The Topology Zoo and topohub document these attributes' units, but omit them from the
        # names.
        for published, plain in (("LinkSpeedRaw", "capacity_bps"), ("dist", "length_km")):
            if published in values:
                values.setdefault(plain, values.pop(published))
        if _CARRIER.search(str(values.get("LinkLabel", ""))):
            values.setdefault("capacity_bps", values["LinkLabel"])
        entry = Entry(source, target, line)
        found = _LINKS.match(list(values))
        for name in _LINKS.columns:
            if heading := found.get(name):
                self.fill(entry, name, heading, str(values.pop(heading.text)).strip())
        for key in values:
            if len(self._noted) < 20 and _LOOKS_IMPORTANT.search(key):
                self._note(f"the link attribute {quote(key)} was ignored")
        self.draft.add_entry(entry)

    def add_node(
        self,
        key: Hashable,
        attributes: Mapping[Any, object],
        line: int | None = None,
        labelled: bool = True,
    ) -> None:
        values = self._by_name(attributes, line)
        found = {name: values[h.text] for name, h in _NODES.match(list(values)).items()}
        label = found.get("label") if labelled else None
        self.draft.add_node(key, str(label) if isinstance(label, str | int | float) else "", line)
        self.mark_transit(key, str(found.get("transit_network", "")))
        # A file describes a whole lab. A graph from Python has the nodes that its author chose.
        if self.draft.file and str(found.get("type")).casefold() == "host":
            self._hosts.append(key)
        if place := _point((found.get("longitude"), found.get("latitude"))):
            self.draft.positions[key] = place
        elif place := _point(found.get("pos")) or _point((found.get("x"), found.get("y"))):
            self._xy[key] = place

    def mark_transit(self, key: Hashable, answer: str) -> None:
        """Mark the node as a transit network if `answer` is 1, true or yes."""
        if answer.casefold() in ("1", "true", "yes"):
            self.draft.transit.add(key)

    def finish(self) -> Draft:
        self._place_nodes()
        drop_end_hosts(self._hosts, self.draft)
        return self.draft

    def _place_nodes(self) -> None:
        """Plain x and y count as geographic if they match most link lengths."""
        draft, xy = self.draft, self._xy
        if draft.positions:
            draft.geographic = True
            return
        draft.positions = xy
        agreement = [
            abs(great_circle_km(xy[e.source], xy[e.target]) - e.length_km) < e.length_km / 4
            for e in (draft.entries if on_earth(xy.values()) else [])
            if e.length_km and e.source in xy and e.target in xy
        ]
        draft.geographic = 2 * sum(agreement) > len(agreement)

    def _by_name(self, attributes: Mapping[Any, object], line: int | None) -> dict[str, object]:
        check_limit(len(attributes), MAX_ATTRIBUTES, "attributes", self.draft.file, line)
        return {str(key): value for key, value in attributes.items() if value is not None}

    def _assumed_unit(self, name: str) -> str | None:
        if name in _DEFAULT_UNITS:
            return _DEFAULT_UNITS[name][0]
        return self._delay_unit if _LINKS.columns[name].units is MILLISECONDS else None

    def _note_assumed(self, name: str, heading: Heading, unit: str) -> None:
        self._noted.add(heading.text)
        if name in _DEFAULT_UNITS:
            self._note(f"{quote(heading.text)} was read as {_DEFAULT_UNITS[name][1]}")
        elif not self.options.delay_unit:
            self._note(f"{quote(heading.text)} has no unit: read as {unit} (see --delay-unit)")

    def _note(self, note: str) -> None:
        if note not in self._noted:
            self._noted.add(note)
            self.draft.notes.append(note)

    def _error(self, entry: Entry, cause: str) -> Exception:
        if entry.line is None:
            cause = f"link {quote(str(entry.source))} to {quote(str(entry.target))}: {cause}"
        return self.draft.error(cause, entry.line)


def _point(value: Any) -> tuple[float, float] | None:
    """Parse a position as two finite numbers. Return None if it is missing or invalid."""
    try:
        x, y = map(
            float, re.split("[,;]", value.strip("()[]! ")) if isinstance(value, str) else value
        )
    except (TypeError, ValueError, OverflowError):
        return None
    finite = abs(x) < MAX_MAGNITUDE and abs(y) < MAX_MAGNITUDE
    return (round(x, 25), round(y, 25)) if finite else None  # tiny values become 0
