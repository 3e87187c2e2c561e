"""Finds steps in the paths' delays, and explains them with as few links as possible."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from linktomo.tomography.changes.noise import Noise
from linktomo.tomography.changes.rounds import (
    CONFIRMING_ROUNDS,
    ENOUGH,
    LEAD,
    LEARNING_ROUNDS,
    Change,
    Indices,
    Rounds,
    rivals,
    sums_from,
    suspects_on,
)
from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats

KEPT_ROUNDS = 150  # about a minute: long enough to outlast a spell of stalls
SMALLEST_MS = 0.5  # on the real clock, levels wander by a good part of this with the machine's load
# These three bound the work in one round. They are judgements, and lie above what a lab needs.
MOST_AT_ONCE = 8
_ONSETS_TRIED, _LINKS_TRIED = 3, 40
# A level that most probes have undercut, by some scatters and for this many rounds, was wrong.
_ROUNDS_TO_GIVE_UP, _EARLY_SCATTERS, _EARLY_SHARE = 30, 4, 0.8
_FEWEST_FOR_A_LEVEL = 3  # probes on time
_SPANS_TRIED = (2, 4, 8, 16, 48)  # of recent rounds, from which a step's size is guessed
# In a fit, a path that is three standard errors out keeps half its weight. Eight passes settle it.
_HALF_WEIGHT_ERRORS, _REWEIGHTINGS = 3, 8


class _DelayStep(NamedTuple):
    column: int  # the suspect's
    size: float
    margin: float


class _Fit(NamedTuple):
    steps: list[_DelayStep]
    shifts: Floats  # of paths
    likelihood: float


class DelayDetector:
    """Names the links whose delays have stepped, from the steps in their paths' delays.

    It learns each path's level and scatter. When some paths have left their levels for several
    rounds, stepwise regression finds the fewest links that explain the shifts. A link is named
    only if the probes are far likelier with it than with no change, or with any other link in its
    place. ``paths`` gives the links of each path, by index.

    >>> detector = DelayDetector([[0, 1], [1, 2], [0, 2]])
    >>> rounds = [[3, 5, 4]] * 20 + [[8, 10, 4]] * 4
    >>> [(c.links, round(c.size, 1)) for r in rounds for c in detector.add(np.array([r]) * 1.0)]
    [((1,), 5.0)]
    """

    def __init__(self, paths: Sequence[Sequence[int]]) -> None:
        self.rounds = Rounds(len(paths), KEPT_ROUNDS)
        self._suspects = suspects_on(paths)
        self._crossings = np.zeros((len(paths), len(self._suspects)))
        for column, suspect in enumerate(self._suspects):
            self._crossings[suspect.paths, column] = 1
        # Paths are also watched alone: two links can cancel on the paths that they share.
        self._watched = [s.paths for s in self._suspects if len(s.paths) > 1]
        self._watched += list(np.arange(len(paths))[:, None])
        self._levels = np.zeros(len(paths))
        self._former = np.full(len(paths), np.nan)  # each path's level before its last change

    def add(self, delays: Floats) -> list[Change]:
        """Take a round, and return the changes that it confirms.

        A round has one or more rows, with a probe of each path or NaN for none. Only a
        path's quickest probe counts, since it is the likeliest to have been on time.
        """
        self.rounds.add(np.fmin.reduce(delays))
        if len(self.rounds.values) < LEARNING_ROUNDS:
            return []
        self._follow_levels()
        noise = self._noise()
        for onset in self._onsets(noise):
            if changes := self._explain(noise, onset):
                return changes
        return []

    def _noise(self) -> Noise:
        delays = self.rounds.values
        return Noise.of(delays, np.where(self.rounds.current, delays - self._levels, np.nan))

    def _follow_levels(self) -> None:
        noise = self._noise()
        shifts, support = noise.settle(np.zeros(len(self._levels)))
        # A level that a finding has just set is known, even if few probes have been on time since.
        just_set = np.isfinite(self._former) & (
            self.rounds.current.sum(axis=0) < _ROUNDS_TO_GIVE_UP
        )
        shifts[just_set & (support < _FEWEST_FOR_A_LEVEL)] = 0
        if len(unknown := np.flatnonzero((support < _FEWEST_FOR_A_LEVEL) & ~just_set)):
            shifts[unknown] = noise.part(paths=unknown).likeliest()[0]
        # No probe is early. If they stay so and no link explains it, the level was wrong.
        latest = noise.offsets[-_ROUNDS_TO_GIVE_UP:]
        early = (latest < -_EARLY_SCATTERS * noise.scatter).sum(axis=0)
        wrong = np.flatnonzero(early > _EARLY_SHARE * _ROUNDS_TO_GIVE_UP)
        shifts[wrong] = np.nanmin(latest[:, wrong], axis=0)
        self.rounds.restart(wrong, _ROUNDS_TO_GIVE_UP)
        self._levels += shifts

    def _onsets(self, noise: Noise) -> list[int]:
        """The rounds at which some paths stepped together, the clearest first."""
        steps = sorted((self._best_step(noise, paths) for paths in self._watched), reverse=True)
        latest = len(noise.offsets) - CONFIRMING_ROUNDS
        onsets = [onset for evidence, onset in steps if evidence >= ENOUGH and onset <= latest]
        return list(dict.fromkeys(onsets))[:_ONSETS_TRIED]

    def _best_step(self, noise: Noise, paths: Indices) -> tuple[float, int]:
        """The evidence for a step that these paths share, and its first round."""
        part = noise.part(paths=paths)
        if not len(sizes := _likely_sizes(part)):
            return 0.0, 0
        since = sums_from(_gains(part, sizes))
        onset, size = np.unravel_index(since.argmax(), since.shape)
        evidence = since[onset, size]
        if not self._leads_back(paths, sizes[size]):
            # It must also beat the idea that the new level always held, and probes were late.
            evidence = min(evidence, evidence - since[0, size])
        return float(evidence), int(onset)

    def _leads_back(self, paths: Indices, size: float) -> bool:
        """Whether a step undoes the last one found. The level that it leaves is then proven."""
        back = self._former[paths] - self._levels[paths]
        return bool((abs(back - size) < abs(size) / 3).all())

    def _explain(self, noise: Noise, onset: int) -> list[Change]:
        earlier = noise.part(slice(onset))
        old_levels, old_support = earlier.settle(np.zeros(len(self._levels)))
        few = (old_support < _FEWEST_FOR_A_LEVEL) & np.isfinite(self._former)
        old_levels[few], old_support[few] = 0, _FEWEST_FOR_A_LEVEL  # as the last finding left them
        before, after = earlier.less(old_levels), noise.part(slice(onset, None)).less(old_levels)
        shifts, support = after.likeliest()
        # A path is as telling as the shorter of its two runs allows.
        weights = 1 / (1 / (support + 1e-9) + 1 / (old_support + 1e-9)) / noise.scatter**2
        fits = [
            _fit(self._crossings, chosen, after, shifts, weights)
            for chosen in _sparse_choices(self._crossings, shifts, weights)
        ]
        if not fits:
            return []
        best = max(fits, key=lambda fit: fit.likelihood - ENOUGH * len(fit.steps))
        # What moves every path a little is the machine's load, and no link.
        beyond_load = SMALLEST_MS + 3 * np.median(abs(shifts - best.shifts))
        # Late probes hide among jitter, and so move a level by a part of the scatter.
        scatters = (self._crossings.T @ noise.scatter) / self._crossings.sum(axis=0)
        smallest = np.maximum(beyond_load, scatters)
        steps = [step for step in best.steps if abs(step.size) >= smallest[step.column]]
        unexplained = after.less(best.shifts)
        doubtful = {s.column for s in steps if not self._stands_out(s, before, unexplained)}
        for fit in fits:
            if _may_overtake(fit, best, smallest):
                doubtful |= {s.column for s in fit.steps} ^ {s.column for s in best.steps}
        # A size rests on those of the links that share its paths, so these wait for each other.
        for _ in steps:
            unsure = self._crossings[:, list(doubtful)].any(axis=1)
            doubtful |= {s.column for s in steps if self._crossings[unsure, s.column].any()}
        steps = [step for step in steps if step.column not in doubtful]
        age = len(after.offsets)
        paths = np.flatnonzero(self._crossings[:, [step.column for step in steps]].any(axis=1))
        self.rounds.restart(paths, age)
        self._former[paths] = (self._levels + old_levels)[paths]
        self._levels[paths] += (old_levels + best.shifts)[paths]
        return [
            Change(self._suspects[step.column].links, "delay", step.size, step.margin, age)
            for step in steps
        ]

    def _stands_out(self, step: _DelayStep, before: Noise, unexplained: Noise) -> bool:
        suspect, size = self._suspects[step.column], step.size
        after = unexplained.less(-size * self._crossings[:, step.column])
        evidence = _gains(after.part(paths=suspect.paths), np.array([size])).sum()
        was_not_always_so = -_gains(before.part(paths=suspect.paths), np.array([size])).sum()
        if self._leads_back(suspect.paths, size):
            was_not_always_so = np.float64(np.inf)
        others = (after.part(paths=rival.paths) for rival in rivals(self._suspects, suspect))
        return bool(min(evidence, was_not_always_so) >= ENOUGH) and all(
            _gains(other, np.append(_likely_sizes(other), size)).sum(axis=0).max() < evidence - LEAD
            for other in others
        )


def _may_overtake(fit: _Fit, best: _Fit, smallest: Floats) -> bool:
    """Whether an explanation with more links is gaining, though not yet proven."""
    more = len(fit.steps) - len(best.steps)
    sizeable = all(abs(step.size) >= smallest[step.column] for step in fit.steps)
    return more > 0 and sizeable and fit.likelihood - best.likelihood > LEAD * more


def _likely_sizes(noise: Noise) -> Floats:
    """Steps worth trying: the quickest probe and the mean, over the last few and many rounds."""
    sizes = []
    for rounds in _SPANS_TRIED:
        recent = noise.offsets[-rounds:]
        if len(recent := recent[np.isfinite(recent)]):
            sizes += [recent.min(), recent.mean()]
    return np.array([size for size in sizes if abs(size) >= SMALLEST_MS])


def _gains(noise: Noise, sizes: Floats) -> Floats:
    """The evidence that all these paths have moved by a size, against that they have not.

    It has a row for each round, and a column for each of ``sizes``.
    """
    return np.asarray((noise.log_density(sizes[:, None, None]) - noise.log_density()).sum(axis=2).T)


def _fit(
    crossings: Floats, chosen: list[int], after: Noise, shifts: Floats, weights: Floats
) -> _Fit:
    """The chosen links' sizes. A path whose probes were all late soon loses its weight."""
    columns = crossings[:, chosen]
    agreement = np.ones(len(shifts))
    for _ in range(_REWEIGHTINGS):
        sizes, _misfit = _regress(columns, shifts, weights * agreement)
        agreement = 1 / (1 + weights * (shifts - columns @ sizes) ** 2 / _HALF_WEIGHT_ERRORS**2)
    variances = np.diag(np.linalg.pinv(columns.T * weights * agreement @ columns))
    likelihood = float(after.log_density(columns @ sizes).sum())
    steps = map(_DelayStep, chosen, sizes.tolist(), (Z95 * np.sqrt(variances)).tolist())
    return _Fit(list(steps), columns @ sizes, likelihood)


def _sparse_choices(crossings: Floats, shifts: Floats, weights: Floats) -> Iterator[list[int]]:
    """Ever larger sets of links that fit the paths' shifts, by stepwise regression."""

    def misfit(chosen: list[int]) -> float:
        return _regress(crossings[:, chosen], shifts, weights)[1]

    chosen: list[int] = []
    for _ in range(2 * MOST_AT_ONCE):
        left = shifts - crossings[:, chosen] @ _regress(crossings[:, chosen], shifts, weights)[0]
        promising = np.argsort(-(crossings.T @ (weights * left**2)))[:_LINKS_TRIED]
        larger = sorted(([*chosen, int(c)] for c in promising if c not in chosen), key=misfit)
        if not larger or len(chosen) == MOST_AT_ONCE or misfit(chosen) - misfit(larger[0]) < ENOUGH:
            return
        yield from larger[:3]
        chosen = larger[0]
        # An early choice may only have stood in for later ones.
        for column in chosen[:-1]:
            without = [c for c in chosen if c != column]
            if misfit(without) - misfit(chosen) < ENOUGH:
                yield (chosen := without)


def _regress(columns: Floats, shifts: Floats, weights: Floats) -> tuple[Floats, float]:
    roots = np.sqrt(weights)
    sizes = np.linalg.lstsq(columns * roots[:, None], shifts * roots, rcond=None)[0]
    return np.asarray(sizes, float), float(weights @ (shifts - columns @ sizes) ** 2)
