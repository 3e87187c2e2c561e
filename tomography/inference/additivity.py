"""Whether a statistic adds along a path, as AX = Y assumes, and the bias if it does not.

Means always add. A biweight or a median adds only under symmetric noise. To see how well such a
statistic T adds for the noise at hand, each probe X of a path is added to another of its probes,
X', chosen at random. That simulates two such paths end to end, and the *gap* T(X + X') - 2 T(X)
is the bias that joining them causes.

A *stray* is an isolated outlier: one probe far from the median, between two that are not.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.tomography.inference.equations import gather
from linktomo.tomography.inference.observations import Calibration, Probe
from linktomo.tomography.inference.path_statistics import (
    DEFAULT_STATISTIC,
    FEWEST_FOR_A_SHAPE,
    Z95,
    for_each_path,
    median_and_sd,
    pooled,
    reduce_rows,
)
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan

# The next three are measured in standard errors of a path's delay.
# How far chance alone moves one path's gap. A smaller value would widen the intervals needlessly.
GAP_NOISE = 1.5
# Chance alone moves the average gap of n paths by this much, divided by the square root of n.
AVERAGE_GAP_NOISE = 0.6
# A gap this small does not lower the intervals' coverage. With 0.2, a run of 15 probes a path would
# often fail to notice a queue.
NEGLIGIBLE_GAP = 0.1
# Noise is skewed only if the gap is over this share of the statistic's distance from the mean.
# Symmetric noise with strays gives half of this or less. Queues and heavy tails give up to about 1.
SKEWED_SHARE = 0.3
# A stray is over this many robust standard deviations from the median. With a higher limit,
# moderate strays would be mistaken for skew.
STRAY_DEVIATIONS = 4
# A path with few probes is paired at random several times, which makes its gap less noisy.
MOST_SHUFFLES, ENOUGH_SUMS = 8, 200
MOST_PROBES = 10_000  # a longer series is thinned evenly to this; more would only take longer


class Gaps(NamedTuple):
    """The statistic that is used, and how well it adds."""

    statistic: str
    ms: Floats  # each path's gap; zero for "mean" and "min"
    fails: bool  # to add, so clearly that the user is warned

    def bias(self, crossings: Floats, errors: Floats) -> Floats:
        """The likely size of each path's bias, given its number of links and its standard error."""
        if self.statistic == "min":
            # The fastest probe must be fast on every link at once, and that gets rarer with each
            # link. With h links, it exceeds the least possible delay by about h standard errors.
            return crossings * errors
        return self.ms * (crossings - 1) / Z95


def choose_statistic(
    name: str, plan: Plan, probes: Iterable[Probe], calibration: Calibration | None = None
) -> str:
    """The statistic that the solver will use for ``name``, so that calibration can use it too.

    The probes must be in sending order. They need not be calibrated: only the calibration's
    uncertainty is used.
    """
    if name != DEFAULT_STATISTIC:
        return name
    paths = [equation.delays for equation in gather(plan, probes)]
    return find_gaps(paths, name, calibration).statistic


def find_gaps(
    paths: Sequence[Sequence[float]], statistic: str, calibration: Calibration | None = None
) -> Gaps:
    """How well a statistic adds. "auto" becomes "robust", or "mean" if the noise is skewed.

    >>> waits, others = np.random.default_rng(0).exponential(size=(2, 5, 200))
    >>> find_gaps(waits, "auto").statistic, find_gaps(waits - others, "auto").statistic
    ('mean', 'robust')
    """
    gaps = np.zeros(len(paths))
    if statistic in ("mean", "min"):
        return Gaps(statistic, gaps, fails=statistic == "min" and _has_no_floor(paths))
    robust, skewed = _measure(paths, "robust")
    # Switches add a little skew of their own. If the resulting bias is below the calibration's
    # error, the mean would be no more accurate, and the machine's strays would disturb it.
    if skewed and calibration:
        skewed = bool(abs(robust).mean() > calibration.common_sd_ms)
    if statistic == "median":  # its gaps are too noisy to decide on skew
        return Gaps(statistic, _measure(paths, statistic)[0], skewed)
    if skewed and statistic == DEFAULT_STATISTIC:
        return Gaps("mean", gaps, fails=False)
    return Gaps("robust", robust, skewed)


def _has_no_floor(paths: Sequence[Sequence[float]]) -> bool:
    """Minima add only if probes crowd near a lowest delay, as they do behind a queue.

    Without such a floor, the fastest quarter of the probes spreads about as widely as the middle
    half. A spread of under 1% of the delays is not worth a warning.
    """
    quartiles = [np.quantile(p, [0, 0.25, 0.75]) for p in paths if len(p) >= FEWEST_FOR_A_SHAPE]
    least, lower, upper = np.reshape(quartiles, (-1, 3)).sum(axis=0)
    return bool(lower - least > max((upper - lower) / 2, abs(least) / 100))


def _measure(paths: Sequence[Sequence[float]], statistic: str) -> tuple[Floats, bool]:
    """Each path's gap, and whether together they show skewed noise."""
    rng = np.random.default_rng(0)

    def gap(probes: Floats) -> tuple[Floats, Floats, Floats]:
        probes = probes[:, :: 1 + probes.shape[1] // MOST_PROBES]
        means, probes = probes.mean(axis=1), _without_strays(probes)
        values, errors, _ = reduce_rows(probes, statistic)
        shuffles = min(1 + ENOUGH_SUMS // probes.shape[1], MOST_SHUFFLES)
        copies = np.tile(probes, (shuffles, 1))
        joined = reduce_rows(copies + rng.permuted(copies, axis=1), statistic)[0]
        return np.median(joined.reshape(shuffles, -1), axis=0) - 2 * values, errors, means - values

    gaps = np.zeros(len(paths))
    if not (enough := [i for i, delays in enumerate(paths) if len(delays) >= FEWEST_FOR_A_SHAPE]):
        return gaps, False
    own, errors, to_mean = for_each_path([paths[i] for i in enough], gap, columns=3).T
    gaps[enough] = errors * pooled(own / errors, GAP_NOISE)
    by_chance = max(AVERAGE_GAP_NOISE / len(enough) ** 0.5, NEGLIGIBLE_GAP) * errors.sum()
    return gaps, bool(abs(gaps).sum() > max(by_chance, SKEWED_SHARE * abs(to_mean).sum()))


def _without_strays(probes: Floats) -> Floats:
    """Replace each stray by the probe before it."""
    median, sd = median_and_sd(probes)
    far = abs(probes - median) > STRAY_DEVIATIONS * sd  # both tails, or this would add skew
    stray = far & ~np.roll(far, 1, axis=1) & ~np.roll(far, -1, axis=1)
    return np.where(stray, np.roll(probes, 1, axis=1), probes)
