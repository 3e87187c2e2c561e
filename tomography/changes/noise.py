"""A probe's noise, learnt from the probes themselves.

A probe is either on time, and then scattered about its path's level, or late by any amount. So
one probe at the old level refutes a rise, while late ones prove nothing unless they agree. In a
round where many paths are erratic, as when the machine stalls, even agreement counts for less.
"""

from dataclasses import dataclass

import numpy as np

from linktomo.tomography.changes.rounds import Indices
from linktomo.tomography.least_squares import Floats

LEAST_SCATTER_MS = 0.1  # on the real clock, levels wander this much with the machine's load
# The share of late probes is learnt, within these bounds: neither kind is ever ruled out.
_LATE_SHARES = 0.03, 0.95
_LATENESS_MS = 4.0  # half of the late probes are taken to be later than this
_EARLY_DENSITY = 1e-4  # no probe is early, but one odd timestamp must not decide anything
# The gap between two draws of a normal variable is under 0.545 standard deviations three times in
# ten. So low a quantile still shows the scatter when most gaps involve a late probe.
_QUANTILE, _QUANTILE_IN_SD = 0.3, 0.545
# A probe is erratic if it is this many scatters from both its neighbours, and from its level.
_FROM_NEIGHBOURS, _FROM_LEVEL = 1.5, 2.5
_LATEST_TRIED = 12  # probes, as guesses at a new level


@dataclass(frozen=True)
class Noise:
    """Probes as offsets from their paths' levels: rounds by paths, and NaN where there is none."""

    offsets: Floats
    scatter: Floats  # for each path
    peak: Floats  # for each probe, its density if it is exactly on time
    late: Floats  # and if it is late

    @classmethod
    def of(cls, delays: Floats, offsets: Floats) -> "Noise":
        # Gaps between successive probes show the noise, and are blind to a step.
        gaps = abs(np.diff(delays, axis=0))
        scatter = _scatter(gaps)
        nearest = np.fmin(np.vstack([gaps[:1], gaps]), np.vstack([gaps, gaps[-1:]]))
        erratic = (nearest > _FROM_NEIGHBOURS * scatter) & ~(abs(offsets) < _FROM_LEVEL * scatter)
        shares = np.maximum(erratic.mean(axis=1, keepdims=True), erratic.mean(axis=0))
        shares = np.clip(shares, *_LATE_SHARES)
        peak = (1 - shares) / (scatter * np.sqrt(2 * np.pi))
        late = shares * _LATENESS_MS / (_LATENESS_MS + abs(offsets)) ** 2
        return cls(offsets, scatter, peak, late)

    def part(self, rounds: slice = slice(None), paths: Indices | slice = slice(None)) -> "Noise":
        offsets, peak, late = (a[rounds, paths] for a in (self.offsets, self.peak, self.late))
        return Noise(offsets, self.scatter[paths], peak, late)

    def less(self, shifts: Floats) -> "Noise":
        return Noise(self.offsets - shifts, self.scatter, self.peak, self.late)

    def log_density(self, shifts: Floats | float = 0.0) -> Floats:
        """For each probe, if the levels have moved by ``shifts``."""
        return np.nan_to_num(np.log(self._densities(shifts)[1]))

    def settle(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Each path's mean over the probes that are on time near ``shifts``, and their number."""
        for _ in range(3):
            on_time, total = self._densities(shifts)
            weights = np.nan_to_num(on_time / total)
            support = weights.sum(axis=0)
            pull = (weights * np.nan_to_num(self.offsets - shifts)).sum(axis=0)
            shifts = shifts + pull / np.maximum(support, 1e-3)
        return shifts, support

    def likeliest(self) -> tuple[Floats, Floats]:
        """As ``settle``, from the best of the latest probes and the quickest."""
        tried = np.nan_to_num(
            np.vstack([self.offsets[-_LATEST_TRIED:], np.fmin.reduce(self.offsets)])
        )
        best = np.argmax([self.log_density(shifts).sum(axis=0) for shifts in tried], axis=0)
        return self.settle(tried[best, np.arange(len(best))])

    def _densities(self, shifts: Floats | float) -> tuple[Floats, Floats]:
        deviations = (self.offsets - shifts) / self.scatter
        on_time = self.peak * np.exp(-0.5 * np.minimum(deviations**2, 100))
        return on_time, on_time + self.late * (deviations > 0) + _EARLY_DENSITY


def _scatter(gaps: Floats) -> Floats:
    counts = np.isfinite(gaps).sum(axis=0)
    ordered = np.sort(gaps, axis=0)  # NaN goes last
    own = ordered[(_QUANTILE * counts).astype(int), np.arange(len(counts))] / _QUANTILE_IN_SD
    usual = np.median(own[counts > 0]) if counts.any() else 0.0
    # A few probes can agree by luck, so a path is never taken to be quieter than most.
    caution = 1 + 2 / np.sqrt(np.maximum(counts, 1))
    return np.asarray(np.maximum(np.fmax(own, usual) * caution, LEAST_SCATTER_MS))
