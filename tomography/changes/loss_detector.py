"""Detects step changes in path loss rates, and attributes each to one link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from linktomo.tomography.changes.common import (
    CONFIRMING_ROUNDS,
    LEARNING_ROUNDS,
    MIN_LEAD,
    MIN_LOG_RATIO,
    Change,
    LinkGroup,
    Rounds,
    link_groups,
    overlapping,
    suffix_sums,
)
from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats

KEPT_ROUNDS = 300  # estimating loss takes far more probes than estimating delay
_MAX_AGE = 120  # how many rounds back a change point is looked for
_TINY = 1e-9  # keeps a logarithm or a quotient finite
# A prior. A path's first few probes cannot show that it is lossless, so later loss would not look
# like a change. If no path has lost a probe while learning, each is credited with this many
# delivered ones: enough to detect a new 20% loss, too few to mistake a constant 5% for a change.
_PRIOR_PROBES = 150
_SUSPECTS_SHARE = 2 / 3  # of spare probes; the rest go to overlapping paths, to locate the link


class _LossStep(NamedTuple):
    evidence: float
    start: int
    size_pct: float
    margin_pct: float


class LossDetector:
    """Finds the link whose paths have all changed their loss rate.

    For each link and each recent round, a generalised likelihood ratio test compares "the link's
    delivery rate changed by some factor in that round" with "nothing changed". ``paths`` gives the
    link indices of each path.

    >>> detector, sent = LossDetector([[0, 1], [1, 2], [0, 2]]), np.full(3, 20.0)
    >>> rounds = [[0, 0, 0]] * 10 + [[5, 5, 0]] * 6
    >>> [(c.links, round(c.size)) for lost in rounds for c in detector.add(sent, np.array(lost))]
    [((1,), 25)]
    """

    def __init__(self, paths: Sequence[Sequence[int]]) -> None:
        self.rounds = Rounds(len(paths), KEPT_ROUNDS)  # of the probes lost
        self._sent = Rounds(len(paths), KEPT_ROUNDS)
        self._groups = link_groups(paths)
        self._lossy: dict[tuple[int, ...], float] = {}  # the rise last found on a link, in per cent

    def allocate_probes(self, spare: int) -> dict[int, int]:
        """Divide up to ``spare`` extra probes among the paths whose loss may have changed.

        Those are paths that have just lost more than usual, and paths over a link that was found
        lossy and may recover. Extra probes shorten the time to detection.
        """
        sent, lost = (
            self._sent.values * self.rounds.current,
            self.rounds.values * self.rounds.current,
        )
        recent, earlier = slice(-CONFIRMING_ROUNDS, None), slice(-CONFIRMING_ROUNDS)
        baseline = lost[earlier].sum(axis=0) / np.maximum(sent[earlier].sum(axis=0), 1)
        suspected = _unusual(lost[recent].sum(axis=0), baseline * sent[recent].sum(axis=0))
        for group in self._groups:
            suspected[group.paths] |= 0 < self._lossy.get(group.links, 0) < 100
        related = np.zeros_like(suspected)
        for group in self._groups:
            related[group.paths] |= suspected[group.paths].any()
        shares = (suspected, _SUSPECTS_SHARE), (related & ~suspected, 1 - _SUSPECTS_SHARE)
        return {
            path: int(share * spare / chosen.sum())
            for chosen, share in shares
            for path in np.flatnonzero(chosen).tolist()
        }

    def add(self, sent: Floats, lost: Floats) -> list[Change]:
        """Take a round's counts for each path, and return the change that it confirms, if any."""
        self.rounds.add(lost)
        is_learnt = len(self.rounds.values) == LEARNING_ROUNDS
        self._sent.add(sent + _PRIOR_PROBES * (is_learnt and not self.rounds.values.any()))
        lost = self.rounds.values
        counted = self.rounds.current & ~_stalled(np.count_nonzero(lost, axis=1))[:, None]
        sent = counted * self._sent.values
        arrived = sent - counted * lost
        steps = {
            group.links: _best_step(sent[:, group.paths], arrived[:, group.paths])
            for group in self._groups
        }
        for group in self._groups:
            step = steps[group.links]
            age = len(sent) - step.start
            # A short outage gives little evidence, and recovery is expected, so ask for less.
            ends_outage = self._lossy.get(group.links) == 100 and step.size_pct == -100
            needed = MIN_LOG_RATIO / 2 if ends_outage else MIN_LOG_RATIO
            # One brief outage can lose many probes, so the lossy state must last too.
            worse = lost[step.start :] if step.size_pct > 0 else lost[: step.start]
            if (
                step.evidence >= needed
                and min(age, worse[:, group.paths].any(axis=1).sum()) >= CONFIRMING_ROUNDS
                and self._beats_other_links(group, steps)
            ):
                self._lossy[group.links] = step.size_pct
                self.rounds.restart(group.paths, age)
                return [Change(group.links, "loss", step.size_pct, step.margin_pct, age)]
        return []

    def _beats_other_links(self, group: LinkGroup, steps: dict[tuple[int, ...], _LossStep]) -> bool:
        evidence = steps[group.links].evidence
        # Two lossy links that share paths can tie for ever, so very strong evidence needs no lead.
        lead = min(MIN_LEAD, evidence / 3) if evidence < 5 * MIN_LOG_RATIO else 0
        others = overlapping(self._groups, group)
        return all(steps[other.links].evidence <= evidence - lead for other in others)


def _unusual(count: ArrayLike, expected: Floats) -> NDArray[np.bool_]:
    """Whether a count of rare events is over three standard deviations above the expected one."""
    return np.asarray(count > expected + 3 * np.sqrt(expected))


def _stalled(losing_paths: NDArray[np.intp]) -> NDArray[np.bool_]:
    """A mask of the rounds in which far more paths lost probes than in the 3 rounds on each side.

    Such loss comes from a stalled monitor or machine, not a link. Two extra paths are tolerated.
    """
    around = sliding_window_view(np.pad(losing_paths, 3, mode="reflect"), 7)
    return _unusual(losing_paths - 2, np.median(around, axis=1))


def _best_step(sent: Floats, arrived: Floats) -> _LossStep:
    """The likeliest change point, if these paths' delivery rates all changed by the same factor."""
    if (sent == arrived).all():
        return _LossStep(0.0, 0, 0.0, 0.0)
    after = np.array([suffix_sums(sent), suffix_sums(arrived)])  # indexed [kind, start, path]
    first = max(len(sent) - _MAX_AGE, 0)
    whole, after = after[:, :1], after[:, first:]
    before = whole - after
    unchanged = _likelihood(whole, whole[1] / (whole[0] + _TINY))
    steps = []
    for sign, better, worse in ((1, before, after), (-1, after, before)):
        rates = (better[1] + 0.5) / (better[0] + 0.5)
        for _ in range(3):  # alternately fit the factor and the paths' own rates
            expected = (rates * worse[0]).sum(axis=1, keepdims=True) + _TINY
            factor = np.minimum(worse[1].sum(axis=1, keepdims=True) / expected, 1)
            rates = np.minimum(whole[1] / (better[0] + factor * worse[0] + _TINY), 1)
        evidence = _likelihood(better, rates) + _likelihood(worse, rates * factor) - unchanged
        start = int(evidence.argmax())
        kept, trials = float(factor[start, 0]), float(expected[start, 0])
        proportion = (kept * trials + 2) / (trials + 4)  # the Agresti-Coull interval
        margin = Z95 * (proportion * (1 - proportion) / (trials + 4)) ** 0.5
        size = sign * (1 - kept)
        steps.append(_LossStep(float(evidence[start]), first + start, 100 * size, 100 * margin))
    return max(steps)


def _likelihood(counts: Floats, rates: Floats) -> Floats:
    sent, arrived = counts
    terms = arrived * np.log(rates + _TINY) + (sent - arrived) * np.log(1 - rates + _TINY)
    return np.asarray(terms.sum(axis=1))
