"""The ``Topology`` and ``Link`` classes, which every reader and generator returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

UNIFORM = "uniform"
JITTER_SHAPES = (UNIFORM, "normal", "pareto", "paretonormal")  # netem's


@dataclass(frozen=True)
class Replay:
    """A measured trace for a link to play. Only ``file`` is set until a testbed job reads it."""

    file: str  # an absolute path
    # Each sample less the file's minimum, or NaN if it was lost.
    excess_ms: Sequence[float] = field(default=(), compare=False, repr=False)
    sd_ms: float = field(default=1.0, compare=False)  # of the excess
    most_ms: float = field(default=0.0, compare=False)
    step_s: float = field(default=1.0, compare=False)  # how long each sample is played
    measured_step_s: float | None = field(default=None, compare=False)
    starts: tuple[int, int] = field(default=(0, 0), compare=False)  # each direction's first sample

    def __str__(self) -> str:
        return self.file


@dataclass(frozen=True)
class Link:
    """A link between two nodes. Only its weight and its delay can differ by direction."""

    source: str
    target: str
    weight: Fraction  # from source to target; a fraction, so equal costs compare equal
    delay_ms: float  # the mean of both directions
    jitter_ms: float = 0.0  # uniform jitter's half-width; otherwise its standard deviation
    loss_pct: float = 0.0
    rate_mbit: float | None = None  # a rate limit
    cross_mbit: float = 0.0  # background traffic that shares the rate limit
    reverse_weight: Fraction | None = None  # from target to source; None if the same
    skew_ms: float = 0.0  # added to delay_ms from source to target, and subtracted in reverse
    parallels: int = 1  # the number of equal-cost parallel links, from an OSPF database
    jitter_shape: str = UNIFORM
    loss_burst: float | None = None  # the mean length of a run of losses; None: independent
    replay: Replay | None = None  # in place of random jitter

    @property
    def weights(self) -> tuple[Fraction, Fraction]:
        """From source to target, and back."""
        return self.weight, self.weight if self.reverse_weight is None else self.reverse_weight

    @property
    def is_asymmetric(self) -> bool:
        """Whether the two directions' delays differ. Each replays its own stretch of a trace."""
        return bool(self.skew_ms or self.replay)

    @property
    def delays_ms(self) -> tuple[float, float]:
        """From source to target, and back."""
        return round(self.delay_ms + self.skew_ms, 9), round(self.delay_ms - self.skew_ms, 9)


@dataclass(frozen=True)
class Topology:
    """A simple undirected graph with routing weights and the delays to configure.

    A *transit network* (OSPF's term) is a LAN that joins more than two routers. It is modelled as a
    node that cannot be a monitor and whose outgoing links have weight 0. No other weight is 0, and
    no link joins two transit networks.

    `addresses` and `subnets` are set only when the input is an OSPF database. An address belongs to
    one router; a subnet can be shared, as by the two ends of a link.
    """

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    weight_source: str = "the input"
    delay_source: str = "the input"
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # y points up
    geographic: bool = False  # positions are (longitude, latitude)
    warnings: tuple[str, ...] = ()  # what the reader changed or assumed
    origin: str = "Python"  # the kind of input, such as "GraphML"
    transit: frozenset[str] = frozenset()  # the nodes that are transit networks
    addresses: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # such as "10.1.0.1"
    subnets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # such as "10.1.0.0/30"
