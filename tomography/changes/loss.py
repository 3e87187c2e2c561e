"""Finds the link whose paths all began to lose a larger, or a smaller, share of their probes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from linktomo.tomography.changes.rounds import (
    CONFIRMING_ROUNDS,
    ENOUGH,
    LEAD,
    LEARNING_ROUNDS,
    Change,
    Rounds,
    Suspect,
    rivals,
    sums_from,
    suspects_on,
)
from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats

KEPT_ROUNDS = 300  # a probe says far less of loss than of delay
_LONGEST_WAIT = 120  # rounds from a change to its finding
_TINY = 1e-9  # keeps a logarithm or a quotient finite
# A path's first few probes cannot show that it was lossless, so a later loss could never be shown
# to be new. If the whole network has lost nothing by then, each path is credited with this many
# more. That is enough to prove 20% loss new, and too few to take a standing 5% for a change.
_CREDIT_PROBES = 150
_SUSPECTS_SHARE = 2 / 3  # of spare probes; the rest go to paths that tell their links apart


class _LossStep(NamedTuple):
    evidence: float
    onset: int
    size_pct: float
    margin_pct: float


class LossDetector:
    """Names the link whose paths all lose a new share of their probes.

    For each link and each recent round, it asks how much likelier the probes are if the link's
    delivery changed by one factor in that round, than if nothing changed (a generalised likelihood
    ratio test). ``paths`` gives the links of each path, by index.

    >>> detector, sent = LossDetector([[0, 1], [1, 2], [0, 2]]), np.full(3, 20.0)
    >>> rounds = [[0, 0, 0]] * 10 + [[5, 5, 0]] * 6
    >>> [(c.links, round(c.size)) for lost in rounds for c in detector.add(sent, np.array(lost))]
    [((1,), 25)]
    """

    def __init__(self, paths: Sequence[Sequence[int]]) -> None:
        self.rounds = Rounds(len(paths), KEPT_ROUNDS)  # of the probes lost
        self._sent = Rounds(len(paths), KEPT_ROUNDS)
        self._suspects = suspects_on(paths)
        self._lossy: dict[tuple[int, ...], float] = {}  # the rise last found on a link, in per cent

    def share_out(self, spare: int) -> dict[int, int]:
        """Give up to so many extra probes to the paths that may have changed.

        A probe says little of loss, so those are probed harder: a path that has just lost more
        than it usually does, and one over a link that was found lossy and may recover.
        """
        sent, lost = (
            self._sent.values * self.rounds.current,
            self.rounds.values * self.rounds.current,
        )
        recent, earlier = slice(-CONFIRMING_ROUNDS, None), slice(-CONFIRMING_ROUNDS)
        usual = lost[earlier].sum(axis=0) / np.maximum(sent[earlier].sum(axis=0), 1)
        suspected = _unusual(lost[recent].sum(axis=0), usual * sent[recent].sum(axis=0))
        for suspect in self._suspects:
            suspected[suspect.paths] |= 0 < self._lossy.get(suspect.links, 0) < 100
        related = np.zeros_like(suspected)
        for suspect in self._suspects:
            related[suspect.paths] |= suspected[suspect.paths].any()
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
        self._sent.add(sent + _CREDIT_PROBES * (is_learnt and not self.rounds.values.any()))
        lost = self.rounds.values
        counted = self.rounds.current & ~_stalled(np.count_nonzero(lost, axis=1))[:, None]
        sent = counted * self._sent.values
        arrived = sent - counted * lost
        steps = {
            suspect.links: _best_step(sent[:, suspect.paths], arrived[:, suspect.paths])
            for suspect in self._suspects
        }
        for suspect in self._suspects:
            step = steps[suspect.links]
            age = len(sent) - step.onset
            # A short silence can never give much evidence, and its end is no surprise.
            ends_silence = self._lossy.get(suspect.links) == 100 and step.size_pct == -100
            needed = ENOUGH / 2 if ends_silence else ENOUGH
            if step.evidence >= needed and age >= CONFIRMING_ROUNDS and self._leads(suspect, steps):
                self._lossy[suspect.links] = step.size_pct
                self.rounds.restart(suspect.paths, age)
                return [Change(suspect.links, "loss", step.size_pct, step.margin_pct, age)]
        return []

    def _leads(self, suspect: Suspect, steps: dict[tuple[int, ...], _LossStep]) -> bool:
        evidence = steps[suspect.links].evidence
        # Two lossy links can share paths and stay level for ever; then the first is named first.
        lead = min(LEAD, evidence / 3) if evidence < 5 * ENOUGH else 0
        others = rivals(self._suspects, suspect)
        return all(steps[other.links].evidence <= evidence - lead for other in others)


def _unusual(count: ArrayLike, expected: Floats) -> NDArray[np.bool_]:
    """Whether a count of rare events is over three standard deviations above the expected one."""
    return np.asarray(count > expected + 3 * np.sqrt(expected))


def _stalled(losing_paths: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Rounds in which far more paths lost probes than in the three rounds to either side.

    Then a monitor or the whole machine stood still, and no link is to blame. Two paths more than
    usual are always allowed.
    """
    around = sliding_window_view(np.pad(losing_paths, 3, mode="reflect"), 7)
    return _unusual(losing_paths - 2, np.median(around, axis=1))


def _best_step(sent: Floats, arrived: Floats) -> _LossStep:
    """The likeliest round from which one factor, the same on all these paths, scaled delivery."""
    if (sent == arrived).all():
        return _LossStep(0.0, 0, 0.0, 0.0)
    after = np.array([sums_from(sent), sums_from(arrived)])  # then by onset, then by path
    first = max(len(sent) - _LONGEST_WAIT, 0)
    whole, after = after[:, :1], after[:, first:]
    before = whole - after
    unchanged = _likelihood(whole, whole[1] / (whole[0] + _TINY))
    steps = []
    for sign, better, worse in ((1, before, after), (-1, after, before)):
        rates = (better[1] + 0.5) / (better[0] + 0.5)
        for _ in range(3):  # the factor and the paths' own rates, each from the other by turns
            expected = (rates * worse[0]).sum(axis=1, keepdims=True) + _TINY
            factor = np.minimum(worse[1].sum(axis=1, keepdims=True) / expected, 1)
            rates = np.minimum(whole[1] / (better[0] + factor * worse[0] + _TINY), 1)
        evidence = _likelihood(better, rates) + _likelihood(worse, rates * factor) - unchanged
        onset = int(evidence.argmax())
        kept, trials = float(factor[onset, 0]), float(expected[onset, 0])
        doubt = (kept * trials + 2) / (trials + 4)  # Agresti and Coull's
        margin = Z95 * (doubt * (1 - doubt) / (trials + 4)) ** 0.5
        size = sign * (1 - kept)
        steps.append(_LossStep(float(evidence[onset]), first + onset, 100 * size, 100 * margin))
    return max(steps)


def _likelihood(counts: Floats, rates: Floats) -> Floats:
    sent, arrived = counts
    terms = arrived * np.log(rates + _TINY) + (sent - arrived) * np.log(1 - rates + _TINY)
    return np.asarray(terms.sum(axis=1))
