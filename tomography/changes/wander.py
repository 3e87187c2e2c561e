"""Measures *wander*: how far a path's level moves by itself, as the traffic on its links varies.

The level is modelled as a random walk, seen through independent noise (the local level model).
Noise adds nothing to the covariance of nearby probes, so that autocovariance measures the walk
alone. Jitter, however large, is therefore not mistaken for wander.
"""

import numpy as np

from linktomo.tomography.changes.noise_model import NoiseModel
from linktomo.tomography.least_squares import Floats

_LAGS = range(1, 5)  # in rounds; each makes the estimate less noisy, but needs a longer series
_OUTLIER_SDS = 3.5  # a probe further from its level met a stall, or a step that is not yet found


def wander_variances(noise: NoiseModel, rounds: int) -> Floats:
    """For each path, the variance of its level's movement over so many rounds.

    No path gets less than all paths show together: a calm path of a restless network may be next.
    """
    kept = abs(noise.offsets) < _OUTLIER_SDS * noise.sd
    counts = np.maximum(kept.sum(axis=0), 2)
    offsets = np.where(kept, noise.offsets, 0)
    offsets -= kept * offsets.sum(axis=0) / counts
    pairs = sum((kept[lag:] & kept[:-lag]).sum(axis=0) for lag in _LAGS) + 1
    products = sum((offsets[lag:] * offsets[:-lag]).sum(axis=0) for lag in _LAGS)
    variances = (offsets**2).sum(axis=0) / (counts - 1)
    # Subtracting the mean of n probes lowers their autocovariance by variance / n, so add it back.
    # A walk's movement from end to end has 6 times the variance of the walk about its mean.
    own = 6 * (products / pairs + variances / counts)
    errors = 6 * noise.sd**2 / np.sqrt(pairs)
    # One path's estimate is too noisy to extrapolate to ``rounds``, but the average of all is not.
    # Lowering each by some standard errors keeps chance from passing for wander.
    scale = rounds / counts
    weights = (scale * errors) ** -2
    shared = np.average(scale * own, weights=weights) - weights.sum() ** -0.5
    return np.asarray(np.maximum(own - 3 * errors, max(shared, 0)))
