"""What the noise study finds, and its summary as text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Spread(NamedTuple):
    """The distribution of one series of delays."""

    probes: int
    min_ms: float
    p25_ms: float
    median_ms: float
    p75_ms: float
    p95_ms: float
    max_ms: float
    iqr_ms: float
    sd_ms: float

    @classmethod
    def of(cls, delays_ms: Sequence[float]) -> "Spread":
        points = np.percentile(delays_ms, [0, 25, 50, 75, 95, 100])
        values = [*points, points[3] - points[1], np.std(delays_ms)]
        return cls(len(delays_ms), *(round(float(value), 6) for value in values))


class Variant(NamedTuple):
    """One way to turn the same probes into link delays."""

    statistic: str = "robust"
    timestamps: str = "kernel"
    plan: str = "minimal"


class Accuracy(NamedTuple):
    """Link errors, over separate blocks of so many probes for each path."""

    jitter_ms: float
    probes_a_path: int
    probes_in_all: int
    blocks: int
    mean_error_ms: float
    worst_error_ms: float
    covered_pct: float  # of the 95% intervals, those that hold the configured delay


class Findings(NamedTuple):
    source: str  # the network, back end and clock
    floor: Mapping[str, Sequence[float]]  # delays of probes that cross no link
    paths: Sequence[tuple[Sequence[str], Sequence[float]]]  # each path and its raw delays
    accuracy: Mapping[Variant, Sequence[Accuracy]]
    peers: Mapping[str, Sequence[float]]  # each tool's round trips on one path


def summary(findings: Findings) -> str:
    lines = [findings.source]
    for title, series in (
        ("noise floor", findings.floor),
        ("round trips on one path", findings.peers),
    ):
        lines += ["", f"{title:<34}{'median ms':>11}{'IQR ms':>9}{'SD ms':>9}"]
        for name, delays in series.items():
            spread = Spread.of(delays)
            lines.append(
                f"{name:<34}{spread.median_ms:11.4f}{spread.iqr_ms:9.4f}{spread.sd_ms:9.4f}"
            )
    rows = findings.accuracy[Variant()]
    most = max(row.probes_a_path for row in rows)
    jitters = sorted({row.jitter_ms for row in rows})
    lines += ["", f"mean link error in ms, from {most} probes a path"]
    lines.append(f"{'with jitter of':<34}" + "".join(f"{f'{ms:g} ms':>10}" for ms in jitters))
    for variant, rows in findings.accuracy.items():
        errors = [row.mean_error_ms for row in rows if row.probes_a_path == most]
        lines.append(f"{', '.join(variant):<34}" + "".join(f"{ms:10.4f}" for ms in errors))
    return "\n".join(lines)
