"""What a validation run adds to an estimate: checks, a verdict, and how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from linktomo.tomography.inference.estimate import Estimate, LinkRow, flat_row, graph_of

if TYPE_CHECKING:
    import networkx as nx


PASSED, FAILED, INCONCLUSIVE = "passed", "failed", "inconclusive"


@dataclass(frozen=True)
class LinkCheck:
    """One link against what the testbed was told to do, and against what it was seen to do.

    The last four fields are None for a link that no probe crossed, and in a result that was stored
    before links were witnessed. There, ``error_ms`` is against configured and serialisation.
    """

    configured_ms: float
    configured_loss_pct: float
    serialisation_ms: float  # a probe's time on a rate-limited link
    error_ms: float | None  # estimated less true
    passed: bool | None  # None for a link that is inconclusive, or that the plan never promised
    true_ms: float | None = None  # the run's statistic of the delays seen at the link's two ends
    tolerance_ms: float | None = None
    true_loss_pct: float | None = None
    verdict: str | None = None


@dataclass(frozen=True)
class Provenance:
    """How a run was made, and all that is needed to repeat it."""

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
    tolerance_ms: float  # the widest of the links'
    passed: bool
    problems: tuple[str, ...]  # why it did not pass, and what would settle an inconclusive run
    provenance: Provenance
    positions: Mapping[str, tuple[float, float]]
    geographic: bool
    verdict: str = ""  # PASSED, FAILED or INCONCLUSIVE; if it is left out, ``passed`` decides
    stalled_pct: float | None = None  # of the time spent probing; None where nothing can stall

    def __post_init__(self) -> None:
        if not self.verdict:
            object.__setattr__(self, "verdict", PASSED if self.passed else FAILED)

    @property
    def set_aside(self) -> int:
        """How many probes met a stall of the machine, and so gave no delay."""
        return sum(path.set_aside for path in self.estimate.paths)

    def to_rows(self) -> list[LinkRow]:
        """As ``Estimate.to_rows``, with the fields of each link's check too."""
        return [flat_row(*link) for link in zip(self.estimate.links, self.checks, strict=True)]

    def to_networkx(self) -> "nx.Graph":
        """As ``Estimate.to_networkx``, with the checks; each node says if it is a ``monitor``."""
        return graph_of(self.to_rows(), self.monitors)


if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Survey:
    """The delays of a network that we did not build. No truth is known, so there is no verdict."""

    estimate: Estimate
    monitors: tuple[str, ...]
    provenance: Provenance
    positions: Mapping[str, tuple[float, float]]
    geographic: bool

    def to_rows(self) -> list[LinkRow]:
        """A dictionary for each link: see ``Estimate.to_rows``."""
        return self.estimate.to_rows()

    def to_networkx(self) -> "nx.Graph":
        """As ``Estimate.to_networkx``, and each node says whether it is a ``monitor``."""
        return graph_of(self.to_rows(), self.monitors)
