"""A path's probes in sending order: their autocorrelation, and shifts in their level."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.inference.path_statistics import (
    FEWEST_FOR_A_SHAPE,
    RESOLUTION_MS,
    for_each_path,
    median_and_sd,
    pooled,
)
from linktomo.tomography.least_squares import Floats

FALSE_ALARMS = 0.01  # the chance that some path is said to have shifted when none has
LEAST_SHIFT = 0.01  # of a path's delay; a smaller shift is not worth a warning


def variance_inflation(paths: Sequence[Sequence[float]], statistic: str) -> Floats:
    """For each path, the factor by which autocorrelation raises the variance of its delay estimate.

    Probes that resemble their neighbours carry less information. A factor of 4 means that 100 of
    them are worth 25 independent ones. It assumes a first-order autoregressive process, AR(1), and
    is never below 1.
    """

    def correlation(probes: Floats) -> tuple[Floats]:
        return (_lag_one(probes if statistic == "mean" else _winsorised(probes)),)

    counts = np.array([len(delays) for delays in paths])
    enough = np.flatnonzero(counts >= FEWEST_FOR_A_SHAPE).tolist()
    inflation = np.ones(len(paths))
    if enough:
        own = for_each_path([paths[i] for i in enough], correlation, columns=1)[:, 0]
        counts = counts[enough]
        inflation[enough] = _inflation(pooled(own, 2 / np.sqrt(counts - 4)), counts)
    return inflation


def level_shifts(paths: Sequence[Sequence[float]]) -> Floats:
    """How far each path's level moved during the run, or 0 if noise can explain it.

    This is a CUSUM test, on the running sum of the probes' deviations from their mean. A shift
    drives that sum far from zero. Without a shift, the sum divided by √(n × the probes' variance)
    is a Brownian bridge, whose size exceeds x with probability under 2 exp(-2x²).
    """
    limit = np.log(2 * max(len(paths), 1) / FALSE_ALARMS) / 2  # of x², with Bonferroni's correction

    def shift(probes: Floats) -> tuple[Floats]:
        count = probes.shape[1]
        if count < FEWEST_FOR_A_SHAPE:
            return (np.zeros(len(probes)),)
        steady = _winsorised(probes)
        steady -= steady.mean(axis=1, keepdims=True)
        variance = count * np.maximum(steady.var(axis=1), RESOLUTION_MS**2)
        sums = abs(steady.cumsum(axis=1)[:, :-1])
        before = np.arange(count) <= sums.argmax(axis=1, keepdims=True)  # the likeliest shift
        # The shift itself would look like autocorrelation, so it is removed first. That removes
        # some real autocorrelation too, so the estimate is raised by two standard errors.
        steady += before * _step(steady, before)[:, None]
        variance *= _inflation(_lag_one(steady) + 2 / count**0.5, count)
        size = _step(probes, before)
        large = abs(size) > LEAST_SHIFT * abs(probes.mean(axis=1))
        return (size * (large & (sums.max(axis=1) ** 2 > limit * variance)),)

    return for_each_path(paths, shift, columns=1)[:, 0]


def _step(probes: Floats, before: NDArray[np.bool_]) -> Floats:
    return np.asarray(probes.mean(axis=1, where=~before) - probes.mean(axis=1, where=before))


def _winsorised(probes: Floats) -> Floats:
    """Clip to three robust standard deviations, so that outliers do not hide the rest's pattern."""
    median, sd = median_and_sd(probes)
    return np.clip(probes, median - 3 * sd, median + 3 * sd)


def _lag_one(probes: Floats) -> Floats:
    """Each row's lag-1 autocorrelation r, corrected for its bias of about -(1 + 4r) / n."""
    count = probes.shape[1]
    centred = probes - probes.mean(axis=1, keepdims=True)
    products = np.einsum("ij,ij->i", centred[:, 1:], centred[:, :-1])
    squares = np.einsum("ij,ij->i", centred, centred)
    correlation = np.divide(
        products, squares, out=np.zeros(len(probes)), where=np.ptp(probes, 1) > 0
    )
    return np.asarray((count * correlation + 1) / (count - 4))


def _inflation(correlation: Floats, count: int | Floats) -> Floats:
    r = np.clip(correlation, 0, 1 - 1 / count)
    of_mean = (1 + r) / (1 - r) - 2 * r * (1 - r**count) / (count * (1 - r) ** 2)
    # Correlated probes also lie closer together, so their sample variance is too small.
    return np.asarray(of_mean * (count - 1) / (count - of_mean))
