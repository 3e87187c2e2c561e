"""Finds the link whose paths all began to lose a larger, or a smaller, share of their probes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from linktomo.tomography.change_detection.evidence import (
    CONFIRMING_ROUNDS,
    ENOUGH,
    LEAD,
    Change,
    Rounds,
    Suspect,
    rivals,
    sums_from,
    suspects_on,
)
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.path_statistics import Z95

KEPT_ROUNDS = 300  # a probe says far less of loss than of delay
_LONGEST_WAIT = 120  # rounds from a change to its finding
_TINY = 1e-9


class _Step(NamedTuple):
    evidence: float
    onset: int
    size_pct: float
    margin_pct: float


class LossDetector:
    def __init__(self, paths: Sequence[Sequence[int]]) -> None:
        self.rounds = Rounds(len(paths), KEPT_ROUNDS)
        self._suspects = suspects_on(paths)
        self._silent: set[tuple[int, ...]] = set()  # last found to lose everything

    def add(self, delays: Floats) -> list[Change]:
        """Take a round, as DelayDetector does, and return the change that it confirms, if any."""
        self.rounds.add(np.isnan(delays).sum(axis=0))
        lost = self.rounds.values
        counted = (self.rounds.current & ~_stalled(lost.sum(axis=1))[:, None]).astype(float)
        sent, arrived = counted * len(delays), counted * (len(delays) - lost)
        steps = {
            suspect.links: _best_step(sent[:, suspect.paths], arrived[:, suspect.paths])
            for suspect in self._suspects
        }
        for suspect in self._suspects:
            step = steps[suspect.links]
            age = len(sent) - step.onset
            # A short silence can never give much evidence, and its end is no surprise.
            needed = (
                ENOUGH / 2 if suspect.links in self._silent and step.size_pct == -100 else ENOUGH
            )
            if step.evidence >= needed and age >= CONFIRMING_ROUNDS and self._leads(suspect, steps):
                self._silent.discard(suspect.links)
                if step.size_pct == 100:
                    self._silent.add(suspect.links)
                self.rounds.restart(suspect.paths, age)
                return [Change(suspect.links, "loss", step.size_pct, step.margin_pct, age)]
        return []

    def _leads(self, suspect: Suspect, steps: dict[tuple[int, ...], _Step]) -> bool:
        evidence = steps[suspect.links].evidence
        # Two lossy links can share paths and stay level for ever; then the first is named first.
        lead = min(LEAD, evidence / 3) if evidence < 5 * ENOUGH else 0
        others = rivals(self._suspects, suspect)
        return all(steps[other.links].evidence <= evidence - lead for other in others)


def _stalled(lost: Floats) -> NDArray[np.bool_]:
    """Rounds that lost far more than those around them: the machine stood still, and no link."""
    usual = np.median(sliding_window_view(np.pad(lost, 3, mode="reflect"), 7), axis=1)
    return np.asarray(lost > usual + 2 + 3 * np.sqrt(usual))


def _best_step(sent: Floats, arrived: Floats) -> _Step:
    """The likeliest round from which one factor, the same on all these paths, scaled delivery."""
    if (sent == arrived).all():
        return _Step(0.0, 0, 0.0, 0.0)
    after = np.array([sums_from(sent), sums_from(arrived)])  # then by onset, then by path
    first = max(len(sent) - _LONGEST_WAIT, 0)
    whole, after = after[:, :1], after[:, first:]
    before = whole - after
    unchanged = _likelihood(whole, whole[1] / (whole[0] + _TINY))
    steps = []
    for sign, better, worse in ((1, before, after), (-1, after, before)):
        rates = (better[1] + 0.5) / (better[0] + 0.5)
        for _ in range(3):
            expected = (rates * worse[0]).sum(axis=1, keepdims=True) + _TINY
            factor = np.minimum(worse[1].sum(axis=1, keepdims=True) / expected, 1)
            rates = np.minimum(whole[1] / (better[0] + factor * worse[0] + _TINY), 1)
        evidence = _likelihood(better, rates) + _likelihood(worse, rates * factor) - unchanged
        onset = int(evidence.argmax())
        kept, trials = float(factor[onset, 0]), float(expected[onset, 0])
        doubt = (kept * trials + 2) / (trials + 4)  # Agresti and Coull's
        margin = Z95 * (doubt * (1 - doubt) / (trials + 4)) ** 0.5
        size = sign * (1 - kept)
        steps.append(_Step(float(evidence[onset]), first + onset, 100 * size, 100 * margin))
    return max(steps)


def _likelihood(counts: Floats, rates: Floats) -> Floats:
    sent, arrived = counts
    terms = arrived * np.log(rates + _TINY) + (sent - arrived) * np.log(1 - rates + _TINY)
    return np.asarray(terms.sum(axis=1))
