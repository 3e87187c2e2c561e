"""How much each link's delay varies. Independent links' variances add along a path."""

from collections.abc import Sequence

import numpy as np

from linktomo.tomography.inference.path_statistics import (
    RESOLUTION_MS,
    Z95,
    for_each_path,
    student95,
)
from linktomo.tomography.least_squares import Floats, LeastSquares


def link_deviations(
    system: LeastSquares, paths: Sequence[Sequence[float]], inflation: Floats
) -> Floats:
    """A row for each link: the standard deviation of one crossing, and its 95% interval.

    The paths' variances are solved for the links' with the same matrix as the delays. Each path
    needs at least two probes. ``inflation`` comes from ``time_series.variance_inflation``.
    """
    variances, kurtoses = for_each_path(paths, _moments, columns=2).T
    counts = np.array([len(delays) for delays in paths])
    # A small sample usually misses the tail, and then underestimates both the variance and that
    # estimate's error. So for the interval, each path's kurtosis is raised to the average of all
    # paths, and so is its variance, as far as sampling error can explain.
    kurtoses = np.maximum(kurtoses, kurtoses.mean())
    relative = (kurtoses - (counts - 3) / (counts - 1)) * inflation / counts
    likely = np.clip(variances.mean(), variances, variances * np.exp(Z95 * relative**0.5))
    fit = system.weighted(relative * (likely * student95(counts - 1) / Z95) ** 2)
    value, margin = fit.solve(variances), Z95 * np.sqrt(fit.variances())
    # As for loss, a negative estimate is reported as zero, with its interval shifted up.
    ends = value, value - margin, np.maximum(value, 0) + margin
    return np.sqrt(np.maximum(np.column_stack(ends), 0))


def _moments(probes: Floats) -> tuple[Floats, Floats]:
    """Each row's variance and kurtosis."""
    count = probes.shape[1]
    probes -= probes.mean(axis=1, keepdims=True)
    probes **= 2
    variances = np.maximum(probes.sum(axis=1) / (count - 1), RESOLUTION_MS**2)
    fourth = np.einsum("ij,ij->i", probes, probes) / count
    return variances, np.maximum(fourth / (variances * (count - 1) / count) ** 2, 1)
