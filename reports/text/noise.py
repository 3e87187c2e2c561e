"""The noise study's result types, and their text summary."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.reports.text.table import Printout, TextTable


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
    """Link errors, computed over disjoint blocks of ``probes_a_path`` probes per path."""

    jitter_ms: float
    probes_a_path: int
    probes_in_all: int
    blocks: int
    mean_error_ms: float
    worst_error_ms: float
    covered_pct: float  # share of the 95% intervals that contain the configured delay


class Findings(NamedTuple):
    source: str  # the network, back end and clock
    floor: Mapping[str, Sequence[float]]  # delays of probes that cross no link
    paths: Sequence[tuple[Sequence[str], Sequence[float]]]  # each path and its raw delays
    accuracy: Mapping[Variant, Sequence[Accuracy]]
    peers: Mapping[str, Sequence[float]]  # each tool's round trips on one path


def summary(findings: Findings) -> Printout:
    most = max(row.probes_a_path for row in findings.accuracy[Variant()])
    return Printout(
        findings.source,
        "",
        _spread_table("noise floor", findings.floor),
        "",
        _spread_table("round trips on one path", findings.peers),
        "",
        f"mean link error in ms, from {most} probes a path",
        _error_table(findings.accuracy, most),
    )


def _spread_table(title: str, series: Mapping[str, Sequence[float]]) -> TextTable:
    spreads = {name: Spread.of(delays) for name, delays in series.items()}
    rows = [
        [name, *(f"{ms:.4f}" for ms in (spread.median_ms, spread.iqr_ms, spread.sd_ms))]
        for name, spread in spreads.items()
    ]
    return TextTable.of_rows([title, "median ms", "IQR ms", "SD ms"], rows)


def _error_table(accuracy: Mapping[Variant, Sequence[Accuracy]], probes_a_path: int) -> TextTable:
    jitters = sorted({each.jitter_ms for each in accuracy[Variant()]})
    rows = []
    for variant, found in accuracy.items():
        errors = {
            each.jitter_ms: f"{each.mean_error_ms:.4f}"
            for each in found
            if each.probes_a_path == probes_a_path
        }
        rows.append([", ".join(variant), *(errors.get(ms, "-") for ms in jitters)])
    return TextTable.of_rows(["with jitter of", *(f"{ms:g} ms" for ms in jitters)], rows)
