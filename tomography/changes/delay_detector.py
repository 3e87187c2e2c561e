"""Detects step changes in path delays, and attributes them to as few links as possible."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.tomography.changes.common import (
    CONFIRMING_ROUNDS,
    LEARNING_ROUNDS,
    MIN_LEAD,
    MIN_LOG_RATIO,
    SMALLEST_MS,
    Change,
    Indices,
    Rounds,
    link_groups,
    overlapping,
    suffix_sums,
)
from linktomo.tomography.changes.noise_model import NoiseModel
from linktomo.tomography.changes.wander import wander_variances
from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats

KEPT_ROUNDS = 150  # about a minute, which is longer than a run of machine stalls
# These three limit the work per round. Lower values could miss simultaneous changes.
MOST_AT_ONCE = 8
_CHANGE_POINTS_TRIED, _LINKS_TRIED = 3, 40
# A level is reset if this share of so many rounds' probes is so many standard deviations below it.
_ROUNDS_TO_GIVE_UP, _EARLY_SDS, _EARLY_SHARE = 30, 4, 0.8
_MIN_SUPPORT = 3  # on-time probes needed to estimate a level
_SPANS_TRIED = (2, 4, 8, 16, 48)  # window lengths, in rounds, for guessing a step's size
# Robust regression: a residual of 3 standard errors halves a path's weight. 8 passes converge.
_HALF_WEIGHT_ERRORS, _REWEIGHTINGS = 3, 8


class _DelayStep(NamedTuple):
    column: int  # the index of the link group
    size: float
    margin: float


class _Fit(NamedTuple):
    steps: list[_DelayStep]
    shifts: Floats  # the fitted shift of each path
    likelihood: float


class DelayDetector:
    """Finds the links whose delay has changed by a step.

    It tracks each path's level (typical delay) and standard deviation. When some paths have left
    their levels for several rounds, stepwise regression finds the fewest links that explain the
    shifts. A link is reported only if it wins a likelihood ratio test against no change, and
    against every other link on its paths. ``paths`` gives the link indices of each path.

    >>> detector = DelayDetector([[0, 1], [1, 2], [0, 2]])
    >>> rounds = [[3, 5, 4]] * 20 + [[8, 10, 4]] * 4
    >>> [(c.links, round(c.size, 1)) for r in rounds for c in detector.add(np.array([r]) * 1.0)]
    [((1,), 5.0)]
    """

    def __init__(self, paths: Sequence[Sequence[int]], smallest_ms: float = SMALLEST_MS) -> None:
        self._smallest_ms = smallest_ms
        self.rounds = Rounds(len(paths), KEPT_ROUNDS)
        self._groups = link_groups(paths)
        self._matrix = np.zeros((len(paths), len(self._groups)))
        for column, group in enumerate(self._groups):
            self._matrix[group.paths, column] = 1
        # Also test each path alone: opposite changes of two links cancel on their shared paths.
        self._watched = [s.paths for s in self._groups if len(s.paths) > 1]
        self._watched += list(np.arange(len(paths))[:, None])
        self._levels = np.zeros(len(paths))
        self._previous_levels = np.full(len(paths), np.nan)  # from before each path's last change

    def add(self, delays: Floats) -> list[Change]:
        """Add a round of delays, and return the changes that it confirms.

        ``delays`` has one or more rows and a column per path, with NaN for a missing probe. Only
        each path's fastest probe is used, since it is the least likely to have been held up.
        """
        self.rounds.add(np.fmin.reduce(delays))
        if len(self.rounds.values) < LEARNING_ROUNDS:
            return []
        self._update_levels()
        noise = self._noise()
        for start in self._change_points(noise):
            if changes := self._locate(noise, start):
                return changes
        return []

    def wander(self) -> dict[int, float]:
        """By link, the variance of how far its paths' levels move by themselves in the window."""
        # The latest rounds may hold a step that is yet to be confirmed.
        variances = wander_variances(self._noise().part(slice(-CONFIRMING_ROUNDS)), KEPT_ROUNDS)
        # A link moves no more than the steadiest path over it.
        return {i: float(variances[g.paths].min()) for g in self._groups for i in g.links}

    def _noise(self) -> NoiseModel:
        delays = self.rounds.values
        return NoiseModel.of(delays, np.where(self.rounds.current, delays - self._levels, np.nan))

    def _update_levels(self) -> None:
        noise = self._noise()
        shifts, support = noise.fit_levels(np.zeros(len(self._levels)))
        # Keep a level that a detected change has just set, even if few probes support it yet.
        just_set = np.isfinite(self._previous_levels) & (
            self.rounds.current.sum(axis=0) < _ROUNDS_TO_GIVE_UP
        )
        shifts[just_set & (support < _MIN_SUPPORT)] = 0
        if len(unknown := np.flatnonzero((support < _MIN_SUPPORT) & ~just_set)):
            shifts[unknown] = noise.part(paths=unknown).search_levels()[0]
        # Noise only adds delay. If probes stay below a level and no link explains it, reset it.
        latest = noise.offsets[-_ROUNDS_TO_GIVE_UP:]
        early = (latest < -_EARLY_SDS * noise.sd).sum(axis=0)
        wrong = np.flatnonzero(early > _EARLY_SHARE * _ROUNDS_TO_GIVE_UP)
        shifts[wrong] = np.nanmin(latest[:, wrong], axis=0)
        self.rounds.restart(wrong, _ROUNDS_TO_GIVE_UP)
        self._levels += shifts

    def _change_points(self, noise: NoiseModel) -> list[int]:
        """The rounds at which some paths may have stepped together, strongest evidence first."""
        steps = sorted((self._best_step(noise, paths) for paths in self._watched), reverse=True)
        latest = len(noise.offsets) - CONFIRMING_ROUNDS
        starts = [
            start for evidence, start in steps if evidence >= MIN_LOG_RATIO and start <= latest
        ]
        return list(dict.fromkeys(starts))[:_CHANGE_POINTS_TRIED]

    def _best_step(self, noise: NoiseModel, paths: Indices) -> tuple[float, int]:
        """The evidence for the likeliest common step of these paths, and the round it began."""
        part = noise.part(paths=paths)
        if not len(sizes := self._likely_sizes(part)):
            return 0.0, 0
        since = suffix_sums(_log_ratios(part, sizes))
        start, size = np.unravel_index(since.argmax(), since.shape)
        evidence = since[start, size]
        if not self._reverts_last_step(paths, sizes[size]):
            # Also test against "the new level always held, and earlier probes were late".
            evidence = min(evidence, evidence - since[0, size])
        return float(evidence), int(start)

    def _likely_sizes(self, noise: NoiseModel) -> Floats:
        """Candidate step sizes: the minimum and mean offsets over several recent windows."""
        sizes = []
        for rounds in _SPANS_TRIED:
            recent = noise.offsets[-rounds:]
            if len(recent := recent[np.isfinite(recent)]):
                sizes += [recent.min(), recent.sum() / len(recent)]
        return np.array([size for size in sizes if abs(size) >= self._smallest_ms])

    def _reverts_last_step(self, paths: Indices, size: float) -> bool:
        """Whether the step undoes the last detected one, which confirms the level in between."""
        back = self._previous_levels[paths] - self._levels[paths]
        return bool((abs(back - size) < abs(size) / 3).all())

    def _locate(self, noise: NoiseModel, start: int) -> list[Change]:
        """Find the links that explain a change point at round ``start``, and update the levels."""
        earlier = noise.part(slice(start))
        old_levels, old_support = earlier.fit_levels(np.zeros(len(self._levels)))
        few = (old_support < _MIN_SUPPORT) & np.isfinite(self._previous_levels)
        old_levels[few], old_support[few] = 0, _MIN_SUPPORT  # keep the last change's levels
        before, after = earlier.minus(old_levels), noise.part(slice(start, None)).minus(old_levels)
        shifts, support = after.search_levels()
        # Inverse-variance weights. A shift's variance is sd² (1/n + 1/m), for n on-time probes
        # before the change point and m after it.
        weights = 1 / (1 / (support + 1e-9) + 1 / (old_support + 1e-9)) / noise.sd**2
        fits = [
            _fit(self._matrix, chosen, after, shifts, weights)
            for chosen in _stepwise_selections(self._matrix, shifts, weights)
        ]
        if not fits:
            return []
        best = max(fits, key=lambda fit: fit.likelihood - MIN_LOG_RATIO * len(fit.steps))
        # A small shift common to all paths comes from the machine's load, not from a link.
        beyond_load = self._smallest_ms + 3 * np.median(abs(shifts - best.shifts))
        # Slightly late probes pass for jitter, and can bias a level by up to a standard deviation.
        sds = (self._matrix.T @ noise.sd) / self._matrix.sum(axis=0)
        smallest = np.maximum(beyond_load, sds)
        steps = [step for step in best.steps if abs(step.size) >= smallest[step.column]]
        unexplained = after.minus(best.shifts)
        doubtful = {s.column for s in steps if not self._is_significant(s, before, unexplained)}
        for fit in fits:
            if _may_overtake(fit, best, smallest):
                doubtful |= {s.column for s in fit.steps} ^ {s.column for s in best.steps}
        # Links that share paths are fitted jointly, so hold a step back if a neighbour is in doubt.
        for _ in steps:
            unsure = self._matrix[:, list(doubtful)].any(axis=1)
            doubtful |= {s.column for s in steps if self._matrix[unsure, s.column].any()}
        steps = [step for step in steps if step.column not in doubtful]
        age = len(after.offsets)
        paths = np.flatnonzero(self._matrix[:, [step.column for step in steps]].any(axis=1))
        self.rounds.restart(paths, age)
        self._previous_levels[paths] = (self._levels + old_levels)[paths]
        self._levels[paths] += (old_levels + best.shifts)[paths]
        return [
            Change(self._groups[step.column].links, "delay", step.size, step.margin, age)
            for step in steps
        ]

    def _is_significant(
        self, step: _DelayStep, before: NoiseModel, unexplained: NoiseModel
    ) -> bool:
        """Whether the step beats no change, no earlier level, and every overlapping link group."""
        group, size = self._groups[step.column], step.size
        after = unexplained.minus(-size * self._matrix[:, step.column])
        evidence = _log_ratios(after.part(paths=group.paths), np.array([size])).sum()
        evidence_before = -_log_ratios(before.part(paths=group.paths), np.array([size])).sum()
        if self._reverts_last_step(group.paths, size):
            evidence_before = np.float64(np.inf)
        others = (after.part(paths=rival.paths) for rival in overlapping(self._groups, group))
        return bool(min(evidence, evidence_before) >= MIN_LOG_RATIO) and all(
            _log_ratios(other, np.append(self._likely_sizes(other), size)).sum(axis=0).max()
            < evidence - MIN_LEAD
            for other in others
        )


def _may_overtake(fit: _Fit, best: _Fit, smallest: Floats) -> bool:
    """Whether a fit with more links is likelier, though not yet by enough to be chosen."""
    more = len(fit.steps) - len(best.steps)
    sizeable = all(abs(step.size) >= smallest[step.column] for step in fit.steps)
    return more > 0 and sizeable and fit.likelihood - best.likelihood > MIN_LEAD * more


def _log_ratios(noise: NoiseModel, sizes: Floats) -> Floats:
    """The log-likelihood ratio of "all these paths moved by a size" to "none moved".

    It has a row for each round, and a column for each of ``sizes``.
    """
    return np.asarray((noise.log_density(sizes[:, None, None]) - noise.log_density()).sum(axis=2).T)


def _fit(
    matrix: Floats, chosen: list[int], after: NoiseModel, shifts: Floats, weights: Floats
) -> _Fit:
    """Fit the chosen links' step sizes by reweighted least squares, to discount outlier paths."""
    columns = matrix[:, chosen]
    agreement = np.ones(len(shifts))
    for _ in range(_REWEIGHTINGS):
        sizes, _rss = _regress(columns, shifts, weights * agreement)
        agreement = 1 / (1 + weights * (shifts - columns @ sizes) ** 2 / _HALF_WEIGHT_ERRORS**2)
    variances = np.diag(np.linalg.pinv(columns.T * weights * agreement @ columns))
    likelihood = float(after.log_density(columns @ sizes).sum())
    steps = map(_DelayStep, chosen, sizes.tolist(), (Z95 * np.sqrt(variances)).tolist())
    return _Fit(list(steps), columns @ sizes, likelihood)


def _stepwise_selections(matrix: Floats, shifts: Floats, weights: Floats) -> Iterator[list[int]]:
    """Ever larger sets of links that fit the paths' shifts, by stepwise regression."""

    def rss(chosen: list[int]) -> float:
        return _regress(matrix[:, chosen], shifts, weights)[1]

    chosen: list[int] = []
    for _ in range(2 * MOST_AT_ONCE):
        left = shifts - matrix[:, chosen] @ _regress(matrix[:, chosen], shifts, weights)[0]
        promising = np.argsort(-(matrix.T @ (weights * left**2)))[:_LINKS_TRIED]
        larger = sorted(([*chosen, int(c)] for c in promising if c not in chosen), key=rss)
        if (
            not larger
            or len(chosen) == MOST_AT_ONCE
            or rss(chosen) - rss(larger[0]) < MIN_LOG_RATIO
        ):
            return
        yield from larger[:3]
        chosen = larger[0]
        # Backward step: drop an earlier link if the later ones have made it unnecessary.
        for column in chosen[:-1]:
            without = [c for c in chosen if c != column]
            if rss(without) - rss(chosen) < MIN_LOG_RATIO:
                yield (chosen := without)


def _regress(columns: Floats, shifts: Floats, weights: Floats) -> tuple[Floats, float]:
    roots = np.sqrt(weights)
    sizes = np.linalg.lstsq(columns * roots[:, None], shifts * roots, rcond=None)[0]
    return np.asarray(sizes, float), float(weights @ (shifts - columns @ sizes) ** 2)
