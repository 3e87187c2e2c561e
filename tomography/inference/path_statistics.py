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

# The next five are judgements. tests/solver holds them to 95% coverage and to their efficiency.
# In standard deviations: a probe further out has no weight. The textbook's 4.685 would reject more
# strays, and waste more of the probes under jitter that is not normal.
BIWEIGHT_REACH = 6
FEW_PROBES = 7  # the reach doubles with this few, whose spread can be far too small by chance
BIWEIGHT_STEPS = 8  # from the median, the centre settles in a few; a fixed number suits arrays
FLOOR_PROBES = 5  # the quickest, whose gaps judge a minimum; more would stray from the floor
LUCK = 4  # n probes may look up to exp(LUCK / (n - 1)) times quieter than their path is

PROBES_AT_ONCE = 100_000  # a statistic makes several copies of its probes, so it gets a few paths


class PathDelay(NamedTuple):
    """A path's delay. One probe says nothing of the noise, so the last two are then None."""

    delay_ms: float
    sd_ms: float | None  # of delay_ms, widened for few probes so that ±1.96 of it is 95%
    spread_ms: float | None  # a robust standard deviation of one probe


# A statistic takes a sorted row of probes for each path, and gives values and 95% margins.
def _robust(probes: Floats) -> tuple[Floats, Floats]:
    """Tukey's biweight: nearly the mean under symmetric jitter, and blind to far strays."""
    count = probes.shape[1]
    if count < 3:
        return _mean(probes)
    caution = 1 + (FEW_PROBES / count) ** 2
    reach = np.maximum(BIWEIGHT_REACH * caution * _spread(probes), RESOLUTION_MS)[:, None]
    centre = _middle(probes)
    for _ in range(BIWEIGHT_STEPS):
        closeness = np.maximum(1 - ((probes - centre[:, None]) / reach) ** 2, 0)
        centre += np.average(probes - centre[:, None], axis=1, weights=closeness**2)
    # An M-estimate's standard error is the size of the probes' pulls over the sum of their slopes.
    pull = (probes - centre[:, None]) * closeness**2
    slope = (closeness * (5 * closeness - 4)).sum(axis=1)
    freedom = np.maximum((closeness > 0).sum(axis=1) - 1, 1)
    error = np.sqrt((pull**2).sum(axis=1) * (1 + 1 / freedom)) / np.maximum(slope, 1)
    return centre, _student95(freedom) * error


def _mean(probes: Floats) -> tuple[Floats, Floats]:
    count = probes.shape[1]
    return probes.mean(axis=1), _student95(count - 1) * probes.std(axis=1, ddof=1) / count**0.5


def _median(probes: Floats) -> tuple[Floats, Floats]:
    """The margin is half the distance between the order statistics that bracket the median."""
    count = probes.shape[1]
    if count < 6:  # even the extremes bracket it less than 95% of the time
        return _middle(probes), 1.25 * _mean(probes)[1]  # √(π/2): its error beside a mean's
    reach = min(Z95 * count**0.5 / 2 + 0.5, (count - 1) / 2) / (count - 1)
    low, high = np.quantile(probes, [0.5 - reach, 0.5 + reach], axis=1)
    return _middle(probes), (high - low) / 2


def _minimum(probes: Floats) -> tuple[Floats, Floats]:
    """The floor under a queue's delay. The gaps between the quickest probes say how near it is.

    Scaled by the share of probes above them, those gaps and the one down to the floor are alike
    and exponential, so the last exceeds c times the sum of k others with probability (1 + c)^-k.
    The margin takes the c for which that is 1 in 20.
    """
    count = probes.shape[1]
    gaps = np.diff(probes[:, :FLOOR_PROBES])
    k = gaps.shape[1]
    return probes[:, 0], (20 ** (1 / k) - 1) * (gaps @ (1 - np.arange(1, k + 1) / count))


_REDUCERS: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {
    "robust": _robust,
    "min": _minimum,
    "median": _median,
    "mean": _mean,
}
STATISTICS = tuple(_REDUCERS)
DEFAULT_STATISTIC = "robust"


def check_statistic(name: str) -> None:
    if name not in STATISTICS:
        raise InputError(f"there is no statistic {name!r}: choose {', '.join(STATISTICS)}")


def reduce_path(delays_ms: Sequence[float], statistic: str = DEFAULT_STATISTIC) -> PathDelay:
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
    One stray probe does not move the robust statistic.

    >>> round(reduce_path([5.1, 4.9, 5.0, 5.2, 4.8, 17.0]).delay_ms, 6)
    5.0
    """
    return reduce_paths([delays_ms], statistic)[0]


def reduce_paths(paths: Sequence[Sequence[float]], statistic: str) -> list[PathDelay]:
    """Reduce many paths, those with equal numbers of probes in one step."""
    check_statistic(statistic)
    by_count = defaultdict(list)
    for i, delays in enumerate(paths):
        by_count[len(delays)].append(i)
    if 0 in by_count:
        raise InputError("a path without probes has no delay")
    reduced: dict[int, PathDelay] = {}
    for count, members in by_count.items():
        step = max(PROBES_AT_ONCE // count, 1)
        for start in range(0, len(members), step):
            block = members[start : start + step]
            probes = np.array([paths[i] for i in block], float)
            reduced.update(zip(block, _reduce_block(probes, statistic), strict=True))
    return [reduced[i] for i in range(len(paths))]


def _reduce_block(probes: Floats, statistic: str) -> list[PathDelay]:
    """Reduce a matrix that has a row of probes for each path."""
    probes.sort()
    if not np.isfinite(probes).all():
        raise InputError("a probe's delay is not a finite number; a lost probe's is None")
    if probes.shape[1] == 1:
        return [PathDelay(delay_ms, None, None) for delay_ms in probes[:, 0].tolist()]
    values, margins = _REDUCERS[statistic](probes)
    columns = values, np.maximum(margins / Z95, RESOLUTION_MS), _spread(probes)
    return list(map(PathDelay._make, np.column_stack(columns).tolist()))


def path_variances(paths: Sequence[PathDelay], counts: Floats) -> Floats:
    """The variance of each path's delay, judged beside the other paths'."""
    repeated = counts > 1
    if repeated.any():
        own = np.array([path.sd_ms for path in paths if path.sd_ms is not None])
        roots = np.sqrt(counts[repeated])
        errors = np.full(len(paths), (own * roots).max())  # a lone probe is as noisy as any
        # Some paths look quiet by luck, and would get far too much weight. Move each towards
        # the usual noise, but no further than luck with its number of probes can explain.
        luck = np.exp(LUCK / (counts[repeated] - 1))
        errors[repeated] = np.clip(np.median(own * roots) / roots, own, own * luck)
    else:
        errors = np.abs([path.delay_ms for path in paths]) / Z95
    return np.asarray(np.maximum(errors, RESOLUTION_MS) ** 2)


def _middle(ordered: Floats) -> Floats:
    count = ordered.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _spread(probes: Floats) -> Floats:
    deviations = np.sort(abs(probes - _middle(probes)[:, None]))
    spread = SD_PER_MAD * _middle(deviations)
    # On a coarse clock over half of the probes can tie, though the rest are no strays.
    return np.where(spread > 0, spread, deviations[:, int(0.9 * (probes.shape[1] - 1))])


def _student95(freedom: int | Floats) -> Floats:
    """Student's 97.5% point, by Fisher's series. Importing scipy for it would be slow in the VM."""
    # The series is in 1 / freedom. It is too rough for 1 and 2, whose points come from a table.
    series = np.polyval([1.58953, 2.55585, 2.82250, 2.37227, Z95], 1 / np.asarray(freedom))
    return np.where(freedom == 1, 12.7062, np.where(freedom == 2, 4.3027, series))
