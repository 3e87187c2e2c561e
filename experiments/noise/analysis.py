"""Solves one set of real probes in several ways, and compares each with the configured delays."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.probes.calibration import calibrate
from linktomo.probes.flows import Flow, Sample
from linktomo.probes.prober import Prober
from linktomo.reports.text.noise import Accuracy, Variant
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.observations import Probe, calibrated
from linktomo.tomography.inference.solver import estimate
from linktomo.tomography.plan import Plan
from linktomo.tomography.span import Span
from linktomo.topologies.model import Topology

VARIANTS = (
    Variant(),
    Variant(statistic="min"),
    Variant(statistic="median"),
    Variant(statistic="mean"),
    Variant(timestamps="user"),
    Variant(plan="redundant"),
)
_FEWEST_PROBES = 4  # per path in the smallest block: fewer give too rough a standard deviation
_MOST_BLOCKS = 8  # of each size: more would smooth the curves, but each block is one more solve


class Series(NamedTuple):
    """The probes taken at one level of jitter, in rounds. A round probes every path once."""

    jitter_ms: float
    rounds: int
    probes: Sequence[Probe]
    calibration_samples: Sequence[tuple[Flow, Sample]]


def accuracy(
    topology: Topology, prober: Prober, series: Series, variant: Variant
) -> Iterator[Accuracy]:
    """Link error and interval coverage with 4, 8, 16 and more probes per path.

    The series is cut into blocks of that many rounds. Each is calibrated and solved separately.
    """
    paths = (
        set(range(len(prober.plan.paths))) if variant.plan == "redundant" else basis(prober.plan)
    )
    size = _FEWEST_PROBES
    while size <= series.rounds:
        starts = range(0, series.rounds - size + 1, size)[:_MOST_BLOCKS]
        errors, covered = [], []
        for start in starts:
            found = _solve(prober, series, variant, paths, range(start, start + size))
            for configured, link in zip(topology.links, found.links, strict=True):
                truth_ms = configured.delay_ms + frame_ms(PROBE_FRAME_BYTES, configured.rate_mbit)
                if link.estimated_ms is not None and link.ci95_ms:
                    errors.append(abs(link.estimated_ms - truth_ms))
                    covered.append(link.ci95_ms[0] <= truth_ms <= link.ci95_ms[1])
        if errors:
            figures = np.round([np.mean(errors), max(errors), 100 * np.mean(covered)], 6).tolist()
            yield Accuracy(series.jitter_ms, size, size * len(paths), len(starts), *figures)
        size *= 2


def basis(plan: Plan) -> set[int]:
    """The indices of a minimal plan's paths: each is linearly independent of those before it."""
    rows, span = (dict.fromkeys(plan.links_on(path), 1) for path in plan.paths), Span()
    return {index for index, row in enumerate(rows) if span.add(row)}


def _solve(
    prober: Prober, series: Series, variant: Variant, paths: set[int], rounds: range
) -> Estimate:
    def within(rows: int) -> slice:
        """The part of a list of this many rows that was measured in `rounds`."""
        return slice(rounds.start * rows // series.rounds, rounds.stop * rows // series.rounds)

    by_user = variant.timestamps == "user"
    samples = series.calibration_samples[within(len(series.calibration_samples))]
    delays = [(flow, sample.user_ms if by_user else sample.kernel_ms) for flow, sample in samples]
    calibration = calibrate(prober.plan, delays, variant.statistic)
    probes = [
        probe._replace(raw_ms=probe.user_ms) if by_user else probe
        for probe in series.probes[within(len(series.probes))]
        if probe.path in paths
    ]
    corrected = calibrated(prober.plan, probes, calibration)
    return estimate(prober.plan, corrected, calibration, statistic=variant.statistic)
