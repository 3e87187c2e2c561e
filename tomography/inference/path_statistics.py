"""One path's probes, reduced to a delay and its uncertainty."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.base.errors import InputError
from linktomo.tomography.least_squares import Floats

Z95 = 1.959964  # 95% of a normal distribution lies within this many standard deviations
RESOLUTION_MS = 1e-6  # timestamps count nanoseconds, so no delay is known better than this
SD_PER_MAD = 1.4826  # a normal distribution's standard deviation, in median absolute deviations

# The biweight ignores a probe further out than this many standard deviations. The textbook's 4.685
# would reject more outliers, but be less efficient under jitter that is not normal.
BIWEIGHT_CUTOFF = 6
FEW_PROBES = 7  # the cutoff doubles at this count, as a small sample's MAD can be far too small
BIWEIGHT_STEPS = 8  # of reweighting; from the median, it converges in fewer
LOWEST_PROBES = 5  # a minimum's margin comes from this many fastest probes; more lie too far off
# Chance can make the standard deviation of n probes exp(UNDERESTIMATE / (n - 1)) times too low.
UNDERESTIMATE = 4
FEWEST_FOR_A_SHAPE = 8  # fewer probes say next to nothing of skew or autocorrelation

PROBES_AT_ONCE = 100_000  # bounds memory: a statistic makes several copies of its probes


class PathDelay(NamedTuple):
    """A path's delay. With a single probe the noise is unknown, and the last two are None."""

    delay_ms: float
    sd_ms: float | None  # the standard error of delay_ms, scaled so that ±1.96 of it is 95%
    spread_ms: float | None  # a robust standard deviation of one probe


# A statistic takes a row of sorted probes for each path, and returns values and 95% margins.
def _robust(probes: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight: nearly the mean under symmetric jitter, and it ignores far outliers."""
    count = probes.shape[1]
    if count < 3:
        return _mean(probes)
    caution = 1 + (FEW_PROBES / count) ** 2
    cutoff = np.maximum(BIWEIGHT_CUTOFF * caution * _robust_sd(probes), RESOLUTION_MS)[:, None]
    centre = _sorted_median(probes)
    for _ in range(BIWEIGHT_STEPS):
        offsets = probes - centre[:, None]
        closeness = np.maximum(1 - (offsets / cutoff) ** 2, 0)
        weights = closeness**2
        centre += (offsets * weights).sum(axis=1) / weights.sum(axis=1)
    # The sandwich formula for an M-estimator's standard error: √Σψ² / Σψ'.
    psi = (probes - centre[:, None]) * weights
    slope = (closeness * (5 * closeness - 4)).sum(axis=1)
    freedom = np.maximum((closeness > 0).sum(axis=1) - 1, 1)
    error = np.sqrt((psi**2).sum(axis=1) * (1 + 1 / freedom)) / np.maximum(slope, 1)
    return centre, student95(freedom) * error


def _mean(probes: Floats) -> tuple[Floats, Floats]:
    count = probes.shape[1]
    return probes.mean(axis=1), student95(count - 1) * probes.std(axis=1, ddof=1) / count**0.5


def _median(probes: Floats) -> tuple[Floats, Floats]:
    """The margin is half the distance between the order statistics that bracket the median."""
    count = probes.shape[1]
    if count < 6:  # even the extremes bracket it less than 95% of the time
        return _sorted_median(probes), 1.25 * _mean(probes)[1]  # √(π/2): its error over a mean's
    reach = min(Z95 * count**0.5 / 2 + 0.5, (count - 1) / 2) / (count - 1)
    low, high = np.quantile(probes, [0.5 - reach, 0.5 + reach], axis=1)
    return _sorted_median(probes), (high - low) / 2


def _minimum(probes: Floats) -> tuple[Floats, Floats]:
    """The fastest probe. The margin is how far below it the least possible delay may lie.

    That distance and the k spacings between the fastest probes, each times the share of probes
    above it, are roughly independent exponentials of one mean. So the distance exceeds c times
    the sum of the spacings with probability (1 + c)^-k, and c is chosen to make that 5%.
    """
    count = probes.shape[1]
    gaps = np.diff(probes[:, :LOWEST_PROBES])
    k = gaps.shape[1]
    return probes[:, 0], (20 ** (1 / k) - 1) * (gaps @ (1 - np.arange(1, k + 1) / count))


_REDUCERS: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "robust": _robust,
    "min": _minimum,
    "median": _median,
    "mean": _mean,
}
STATISTICS = tuple(_REDUCERS)
DEFAULT_STATISTIC = "auto"  # stands for one of the others: see additivity.choose_statistic
STATISTIC_CHOICES = (*STATISTICS, DEFAULT_STATISTIC)


def check_statistic(name: str, choices: Sequence[str] = STATISTIC_CHOICES) -> None:
    if name not in choices:
        raise InputError(f"there is no statistic {name!r}: choose {', '.join(choices)}")


def reduce_path(delays_ms: Sequence[float], statistic: str = "robust") -> PathDelay:
    """Reduce the probes of one path to a delay and its uncertainty.

    Parameters
    ----------
    delays_ms : sequence of float
        The delay of each probe that arrived.
    statistic : {"robust", "min", "median", "mean"}
        "robust" is Tukey's biweight: a mean in which a probe counts less the further out it lies.

    Returns
    -------
    PathDelay

    Raises
    ------
    InputError
        If there is no probe, a delay is not finite, or there is no such statistic.

    Examples
    --------
    One outlier does not move the robust statistic.

    >>> round(reduce_path([5.1, 4.9, 5.0, 5.2, 4.8, 17.0]).delay_ms, 6)
    5.0
    """
    return reduce_paths([delays_ms], statistic)[0]


def reduce_paths(paths: Sequence[Sequence[float]], statistic: str) -> list[PathDelay]:
    """Reduce many paths, each as if its probes were independent."""
    check_statistic(statistic, STATISTICS)
    rows = for_each_path(paths, lambda probes: reduce_rows(probes, statistic), columns=3).tolist()
    return [
        PathDelay(*row) if len(delays) > 1 else PathDelay(delays[0], None, None)
        for delays, row in zip(paths, rows, strict=True)
    ]


def for_each_path(
    paths: Sequence[Sequence[float]], function: Callable[[Floats], Sequence[Floats]], columns: int
) -> Floats:
    """A row of figures for each path. A path with a single probe gets zeros.

    For speed, ``function`` is given several paths with equal numbers of probes at once, as the rows
    of a matrix. It returns an array for each column.
    """
    by_count = defaultdict(list)
    for i, delays in enumerate(paths):
        by_count[len(delays)].append(i)
    if 0 in by_count:
        raise InputError("a path without probes has no delay")
    figures = np.zeros((len(paths), columns))
    for count, members in by_count.items():
        step = max(PROBES_AT_ONCE // count, 1)
        for start in range(0, len(members), step):
            block = members[start : start + step]
            probes = np.array([paths[i] for i in block], float)
            if not np.isfinite(probes).all():
                raise InputError("a probe's delay is not a finite number; a lost probe's is None")
            if count > 1:
                figures[block] = np.column_stack(function(probes))
    return figures


def reduce_rows(probes: Floats, statistic: str) -> tuple[Floats, Floats, Floats]:
    """The fields of ``PathDelay`` for each row of probes. The rows are sorted in place."""
    probes.sort()
    values, margins = _REDUCERS[statistic](probes)
    return values, np.maximum(margins / Z95, RESOLUTION_MS), _robust_sd(probes)


def pooled(values: Floats, margins: float | Floats) -> Floats:
    """Move each path's noisy estimate towards the average of all paths, by at most its margin.

    Few probes say little about the shape of one path's noise, but all paths together say more.
    Because of the limit, a path that really differs stays different. This is Efron and Morris's
    limited translation estimator.
    """
    typical = np.median(values)
    average = np.average(np.clip(values, typical - 2 * margins, typical + 2 * margins))
    return np.asarray(np.clip(average, values - margins, values + margins))


def path_variances(paths: Sequence[PathDelay], counts: Floats) -> Floats:
    """The variance of each path's delay, steadied by comparison with the other paths'."""
    repeated = counts > 1
    if repeated.any():
        own = np.array([path.sd_ms for path in paths if path.sd_ms is not None])
        roots = np.sqrt(counts[repeated])
        errors = np.full(len(paths), (own * roots).max())  # for one probe, assume the worst
        # A path whose variance is underestimated would get far too much weight. Raise each
        # towards the median path's, but no further than sampling error can explain.
        most = np.exp(UNDERESTIMATE / (counts[repeated] - 1))
        errors[repeated] = np.clip(np.median(own * roots) / roots, own, own * most)
    else:
        errors = np.abs([path.delay_ms for path in paths]) / Z95
    return np.asarray(np.maximum(errors, RESOLUTION_MS) ** 2)


def median_and_sd(probes: Floats) -> tuple[Floats, Floats]:
    """Each row's median and robust standard deviation, as columns. The rows keep their order."""
    ordered = np.sort(probes)
    return _sorted_median(ordered)[:, None], _robust_sd(ordered)[:, None]


def _sorted_median(ordered: Floats) -> Floats:
    count = ordered.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _robust_sd(probes: Floats) -> Floats:
    deviations = np.sort(abs(probes - _sorted_median(probes)[:, None]))
    spread = SD_PER_MAD * _sorted_median(deviations)
    # On a coarse clock over half of the probes can tie, which makes the MAD zero.
    return np.where(spread > 0, spread, deviations[:, int(0.9 * (probes.shape[1] - 1))])


def student95(freedom: int | Floats) -> Floats:
    """The 97.5% quantile of Student's t, by Fisher's series: SciPy is slow to import."""
    # The series is in 1 / freedom. It is too rough for 1 and 2, whose points come from a table.
    series = np.polyval([1.58953, 2.55585, 2.82250, 2.37227, Z95], 1 / np.asarray(freedom))
    return np.where(freedom == 1, 12.7062, np.where(freedom == 2, 4.3027, series))
