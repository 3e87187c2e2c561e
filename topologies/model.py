"""A network as every reader and generator returns it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(frozen=True)
class Link:
    """An undirected link. Its conditions hold in each direction."""

    source: str
    target: str
    weight: Fraction  # exact, so that equal-cost paths tie
    delay_ms: float
    jitter_ms: float = 0.0  # each packet's delay is uniform in delay_ms ± jitter_ms
    loss_pct: float = 0.0
    rate_mbit: float | None = None  # a rate limit
    cross_mbit: float = 0.0  # cross traffic offered to that limit


@dataclass(frozen=True)
class Topology:
    """A simple undirected graph with routing weights and the delays to configure."""

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    weight_source: str = "the input"
    delay_source: str = "the input"
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # y points up
    geographic: bool = False  # positions are (longitude, latitude)
    warnings: tuple[str, ...] = ()  # changes made to the input, and readings taken
    origin: str = "Python"  # the kind of input, such as "GraphML"
