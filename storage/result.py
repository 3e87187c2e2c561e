"""The outcome of a run: a ``Result`` on a testbed, or a ``Survey`` of a real network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from linktomo.tomography.inference.estimate import Estimate, LinkRow, flat_row, graph_of
from linktomo.tomography.plan import NextMonitor

if TYPE_CHECKING:
    import networkx as nx


PASSED, FAILED, INCONCLUSIVE = "passed", "failed", "inconclusive"
UNCHECKED = "unchecked"  # only of a link: its packets do not show that it was as configured


@dataclass(frozen=True)
class LinkCheck:
    """One link's estimate, compared with its configured delay and with the ground truth.

    The last five fields are None if no probe crossed the link, and in old results that have no
    ground truth. In those results, ``error_ms`` is relative to the configured delay plus the
    serialisation delay.
    """

    configured_ms: float
    configured_loss_pct: float
    serialisation_ms: float  # time to transmit a probe on a rate-limited link
    error_ms: float | None  # estimated minus true
    passed: bool | None  # None if the link is inconclusive, unchecked, or not identifiable
    true_ms: float | None = None  # ground truth: the run's statistic of the captured link delays
    tolerance_ms: float | None = None
    true_loss_pct: float | None = None
    verdict: str | None = None
    true_sd_ms: float | None = None  # the standard deviation of the captured link delays


@dataclass(frozen=True)
class Provenance:
    """The settings and environment of a run: everything needed to repeat it."""

    topology: str
    backend: str  # kernel, vm or userspace
    clock: str  # real or virtual
    testbed: str  # the back end in one sentence
    backend_reason: str
    seed: int
    weight_source: str
    delay_source: str
    started: str  # ISO 8601, UTC
    settings: Mapping[str, str | float | bool | None]
    versions: Mapping[str, str]
    phase_seconds: Mapping[str, float]


@dataclass(frozen=True)
class Result:
    """A validation run's outcome."""

    estimate: Estimate
    checks: tuple[LinkCheck, ...]  # in the plan's order
    monitors: tuple[str, ...]
    tolerance_ms: float  # the largest of the per-link tolerances
    passed: bool
    problems: tuple[str, ...]  # why the run failed, or how to make it conclusive
    provenance: Provenance
    positions: Mapping[str, tuple[float, float]]
    geographic: bool
    verdict: str = ""  # PASSED, FAILED or INCONCLUSIVE; derived from ``passed`` if omitted
    stalled_pct: float | None = None  # share of the probing time; None if stalls cannot occur

    def __post_init__(self) -> None:
        if not self.verdict:
            object.__setattr__(self, "verdict", PASSED if self.passed else FAILED)

    @property
    def set_aside(self) -> int:
        return self.estimate.set_aside

    def to_rows(self) -> list[LinkRow]:
        """As ``Estimate.to_rows``, with the fields of each link's check too."""
        return [flat_row(*link) for link in zip(self.estimate.links, self.checks, strict=True)]

    def to_networkx(self) -> "nx.Graph":
        """As ``Estimate.to_networkx``, with the checks; each node says if it is a ``monitor``."""
        return graph_of(self.to_rows(), self.monitors)


@dataclass(frozen=True)
class Survey:
    """The link delays of a real network. It has no ground truth, and so no verdict."""

    estimate: Estimate
    monitors: tuple[str, ...]
    provenance: Provenance
    positions: Mapping[str, tuple[float, float]]
    geographic: bool
    next_monitor: NextMonitor | None = None  # where one more host would identify the most links

    def to_rows(self) -> list[LinkRow]:
        """A dictionary for each link: see ``Estimate.to_rows``."""
        return self.estimate.to_rows()

    def to_networkx(self) -> "nx.Graph":
        """As ``Estimate.to_networkx``, and each node says whether it is a ``monitor``."""
        return graph_of(self.to_rows(), self.monitors)
