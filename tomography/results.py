"""What the solver finds, and what a validation run adds to it."""

from collections.abc import Mapping
from dataclasses import dataclass

Interval = tuple[float, float]


@dataclass(frozen=True)
class LinkEstimate:
    """One link's delay and loss. A value is None where the probes do not determine it."""

    source: str
    target: str
    estimated_ms: float | None
    ci95_ms: Interval | None
    loss_pct: float | None
    loss_ci95_pct: Interval | None
    reason: str | None  # why there is no estimate


@dataclass(frozen=True)
class PathSummary:
    """The probes of one path, or of one pair of outward and return paths."""

    path: int
    return_path: int | None
    sent: int
    received: int
    delay_ms: float | None
    spread_ms: float | None  # a robust standard deviation of one probe
    residual_ms: float | None  # measured less fitted; zero unless paths are redundant


@dataclass(frozen=True)
class Estimate:
    links: tuple[LinkEstimate, ...]  # in the plan's order
    paths: tuple[PathSummary, ...]
    statistic: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class LinkCheck:
    """One link against what the testbed was told to do."""

    configured_ms: float
    configured_loss_pct: float
    serialisation_ms: float  # a probe's time on a rate-limited link
    error_ms: float | None  # estimated less (configured + serialisation)
    passed: bool | None  # None for a link that the plan never promised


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
    tolerance_ms: float
    passed: bool
    problems: tuple[str, ...]  # each reason for a failure, as a sentence
    provenance: Provenance
    positions: Mapping[str, tuple[float, float]]
    geographic: bool
