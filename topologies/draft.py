"""What a reader takes and returns: the user's ``Options``, and a ``Draft`` of the network."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from fractions import Fraction

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINKS, MAX_NAME_CHARACTERS, MAX_NODES, check_limit
from linktomo.base.wording import quote

WEIGHTS = ("file", "unit", "capacity", "delay")
SYMMETRIC = ("min", "max", "mean")
DELAY_UNITS = ("s", "ms", "us", "ns")


@dataclass(frozen=True)
class Options:
    """The user's options for reading an input. `load` documents them."""

    seed: int = 0
    weights: str = "file"
    symmetric: str | None = None
    reference_mbit: Fraction | None = None
    delay_unit: str | None = None
    columns: Sequence[str] | None = None
    area: str | None = None
    process: str | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("weights", WEIGHTS),
            ("symmetric", SYMMETRIC),
            ("delay_unit", DELAY_UNITS),
        ):
            value = getattr(self, name)
            if value not in choices and (value is not None or name == "weights"):
                raise InputError(f"{name} is {value!r}, and must be one of {', '.join(choices)}")


class Listing(Enum):
    """What B-A means in an input that also has A-B."""

    LINKS = auto()  # a parallel link
    ARCS = auto()  # the reverse direction, which every link should list
    EITHER = auto()  # the reverse direction, which is optional


@dataclass(slots=True)
class Entry:
    """A link, or one direction of it. Its ends are keys of `Draft.labels`."""

    source: Hashable
    target: Hashable
    line: int | None = None
    weight: Fraction | None = None
    delay_ms: float | None = None
    length_km: float | None = None
    capacity_mbit: Fraction | None = None
    jitter_ms: float | None = None
    loss_pct: float | None = None
    rate_mbit: float | None = None
    cross_mbit: float | None = None
    jitter_shape: str | None = None
    loss_burst: float | None = None
    replay: str | None = None
    parallels: int | None = None  # the number of equal-cost parallel links, if the input gives it
    # reverse_weight and skew_ms are set by merging; see Link
    reverse_weight: Fraction | None = None
    skew_ms: float = 0.0


@dataclass
class Draft:
    """A network as its input lists it. Nodes are identified by keys, because labels may repeat."""

    name: str
    origin: str
    file: object = None
    listing: Listing = Listing.LINKS
    labels: dict[Hashable, str] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    positions: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    notes: list[str] = field(default_factory=list)
    # Topology documents transit, addresses and subnets.
    transit: set[Hashable] = field(default_factory=set)
    addresses: dict[Hashable, tuple[str, ...]] = field(default_factory=dict)
    subnets: dict[Hashable, tuple[str, ...]] = field(default_factory=dict)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.file, line)

    def add_node(self, key: Hashable, label: str = "", line: int | None = None) -> None:
        if key in self.labels:
            raise self.error(f"two nodes have the id {quote(str(key))}", line)
        check_limit(len(self.labels) + 1, MAX_NODES, "nodes", self.file, line)
        name = label.strip() or str(key).strip()
        if not name:
            raise self.error("a node has no name", line)
        if len(name) > MAX_NAME_CHARACTERS:
            raise self.error(f"a name is past the limit of {MAX_NAME_CHARACTERS} characters", line)
        if not name.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in name):
            raise self.error(f"the name {quote(name)} is not valid text", line)
        self.labels[key] = name

    def add_entry(self, entry: Entry) -> None:
        check_limit(len(self.entries) + 1, MAX_LINKS, "links", self.file, entry.line)
        self.entries.append(entry)

    def add_entry_and_ends(self, entry: Entry) -> None:
        """Add an entry and any new nodes at its ends, for formats that have no list of nodes."""
        for end in (entry.source, entry.target):
            if end not in self.labels:
                self.add_node(end, line=entry.line)
        self.add_entry(entry)
