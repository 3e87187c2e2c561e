"""The delay detector's noise model, fitted to the probes themselves.

It is a mixture. A probe is either *on time*, and normally distributed about its path's *level*
(typical delay), or *late* by a heavy-tailed amount. So one probe at the old level is strong
evidence against a rise, while late probes are evidence for one only if they agree with each other.
They count for less in a round with many outliers, as when the machine stalls.
"""

from dataclasses import dataclass

import numpy as np

from linktomo.tomography.changes.common import Indices
from linktomo.tomography.least_squares import Floats

MIN_SD_MS = 0.1  # on the real clock, levels drift this much with the machine's load
# Bounds on the fitted share of late probes, so that neither component is ever ruled out.
_LATE_SHARES = 0.03, 0.95
_LATENESS_MS = 4.0  # the assumed median lateness
_EARLY_DENSITY = 1e-4  # a floor, so that one bad timestamp cannot decide a test
# The 30% quantile of the gap between two normal samples is 0.545 standard deviations. A quantile
# this low estimates the standard deviation even when most gaps involve a late probe.
_QUANTILE, _QUANTILE_IN_SD = 0.3, 0.545
# An outlier is this many standard deviations from both its neighbours in time, and from its level.
_FROM_NEIGHBOURS, _FROM_LEVEL = 1.5, 2.5
_LATEST_TRIED = 12  # recent probes tried as starting points for a new level


@dataclass(frozen=True)
class NoiseModel:
    """Each probe's offset from its path's level: a row per round, a column per path, or NaN."""

    offsets: Floats
    sd: Floats  # for each path
    peak: Floats  # for each probe, the peak density of the on-time component
    late: Floats  # for each probe, the density of the late component

    @classmethod
    def of(cls, delays: Floats, offsets: Floats) -> "NoiseModel":
        # Differences between successive probes measure the noise, and a step affects only one.
        gaps = abs(np.diff(delays, axis=0))
        sd = _robust_sd(gaps)
        nearest = np.fmin(np.vstack([gaps[:1], gaps]), np.vstack([gaps, gaps[-1:]]))
        outlier = (nearest > _FROM_NEIGHBOURS * sd) & ~(abs(offsets) < _FROM_LEVEL * sd)
        shares = np.maximum(outlier.mean(axis=1, keepdims=True), outlier.mean(axis=0))
        shares = np.clip(shares, *_LATE_SHARES)
        peak = (1 - shares) / (sd * np.sqrt(2 * np.pi))
        late = shares * _LATENESS_MS / (_LATENESS_MS + abs(offsets)) ** 2
        return cls(offsets, sd, peak, late)

    def part(
        self, rounds: slice = slice(None), paths: Indices | slice = slice(None)
    ) -> "NoiseModel":
        offsets, peak, late = (a[rounds, paths] for a in (self.offsets, self.peak, self.late))
        return NoiseModel(offsets, self.sd[paths], peak, late)

    def minus(self, shifts: Floats) -> "NoiseModel":
        return NoiseModel(self.offsets - shifts, self.sd, self.peak, self.late)

    def log_density(self, shifts: Floats | float = 0.0) -> Floats:
        """The log-likelihood of each probe, if the levels have moved by ``shifts``."""
        return np.where(np.isnan(self.offsets), 0, np.log(self._densities(shifts)[1]))

    def fit_levels(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Refine ``shifts`` by expectation-maximisation. Also returns each path's *support*: the
        expected number of its probes that were on time.
        """
        for _ in range(3):
            on_time, total = self._densities(shifts)
            weights = np.nan_to_num(on_time / total)
            support = weights.sum(axis=0)
            pull = (weights * np.nan_to_num(self.offsets - shifts)).sum(axis=0)
            shifts = shifts + pull / np.maximum(support, 1e-3)
        return shifts, support

    def search_levels(self) -> tuple[Floats, Floats]:
        """``fit_levels``, started from the likeliest of the recent probes and the fastest probe."""
        tried = np.nan_to_num(
            np.vstack([self.offsets[-_LATEST_TRIED:], np.fmin.reduce(self.offsets)])
        )
        best = np.argmax([self.log_density(shifts).sum(axis=0) for shifts in tried], axis=0)
        return self.fit_levels(tried[best, np.arange(len(best))])

    def _densities(self, shifts: Floats | float) -> tuple[Floats, Floats]:
        deviations = (self.offsets - shifts) / self.sd
        on_time = self.peak * np.exp(-0.5 * np.minimum(deviations**2, 100))
        return on_time, on_time + self.late * (deviations > 0) + _EARLY_DENSITY


def _robust_sd(gaps: Floats) -> Floats:
    counts = np.isfinite(gaps).sum(axis=0)
    ordered = np.sort(gaps, axis=0)  # NaN goes last
    own = ordered[(_QUANTILE * counts).astype(int), np.arange(len(counts))] / _QUANTILE_IN_SD
    baseline = np.median(own[counts > 0]) if counts.any() else 0.0
    # A few probes can agree by chance, so inflate small samples and use at least the median path's.
    caution = 1 + 2 / np.sqrt(np.maximum(counts, 1))
    return np.asarray(np.maximum(np.fmax(own, baseline) * caution, MIN_SD_MS))
