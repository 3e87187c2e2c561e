"""Turns rounds of probes over fixed routes into link estimates and detected changes.

Its only inputs are the probes and a plan, which holds no delay.
"""

import math
from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.changes.common import (
    LEARNING_ROUNDS,
    SMALLEST_MS,
    Change,
    Interval,
    interval_of,
)
from linktomo.tomography.changes.delay_detector import KEPT_ROUNDS, DelayDetector
from linktomo.tomography.changes.loss_detector import LossDetector
from linktomo.tomography.inference.additivity import choose_statistic
from linktomo.tomography.inference.equations import gather
from linktomo.tomography.inference.estimate import Estimate, LinkEstimate, PathSummary
from linktomo.tomography.inference.observations import Calibration, Probe
from linktomo.tomography.inference.solver import SolvedSystem, estimate
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan

WINDOW_ROUNDS = 60  # rounds per estimate: half a minute on GÉANT, and fast to solve
_MAX_LEARNING_ROUNDS = 32  # so that a path that delivers nothing cannot hold up the others


class Finding(NamedTuple):
    change: Change
    before: Interval | None  # the estimate of the change's first link, from before the change
    tolerance: float = 2.0  # a link this close to normal counts as restored, in ms or per cent


class Reading(NamedTuple):
    links: tuple[LinkEstimate, ...]
    findings: tuple[Finding, ...]
    learning: bool  # too few probes so far to be sure of finding a change
    paths: tuple[PathSummary, ...] = ()
    wander: Mapping[int, float] = {}  # see ``DelayDetector.wander``


class Estimator:
    def __init__(
        self, plan: Plan, statistic: str, burst: int, smallest_ms: float = SMALLEST_MS
    ) -> None:
        """Every path gets at least ``burst`` probes in a round."""
        self.plan = plan
        self._asked, self._burst = statistic, burst
        # The one behind the latest reading, for the next calibration. They differ under "auto".
        self.statistic = choose_statistic(statistic, plan, [])
        paths = [plan.links_on(path) for path in plan.paths]
        self._delay, self._loss = DelayDetector(paths, smallest_ms), LossDetector(paths)
        self._rounds: deque[Sequence[Probe]] = deque(maxlen=KEPT_ROUNDS)  # not calibrated

    def wanted_probes(self, spare: int) -> dict[int, int]:
        """How many of ``spare`` extra probes each path should get in the next round."""
        return self._loss.allocate_probes(spare)

    def add(self, probes: Sequence[Probe], calibration: Calibration | None) -> Reading:
        """Take one round of raw probes: all one-way, or all there and back along their path."""
        if not probes:
            return Reading(estimate(self.plan, []).links, (), learning=False)
        earlier = self._current()  # a change will make some of these stale
        self._rounds.append(
            [Probe(p.path, p.raw_ms, p.return_path, stalled=p.stalled) for p in probes]
        )
        changes = self._changes(probes)
        now = self._solve(self._current(), 0, calibration, self._asked)
        self.statistic = now.statistic
        findings = []
        for change in changes:
            ago = change.rounds_ago
            before = self._solve(earlier[: 1 - ago], ago, calibration, now.statistic)
            findings.append(
                Finding(change, interval_of(before.links[change.links[0]], change.quantity))
            )
        learning = self._learning()
        wander = {} if learning else self._delay.wander()
        return Reading(now.links, tuple(findings), learning, now.paths, wander)

    def _learning(self) -> bool:
        """Whether some path still has too few valid probes to serve as a baseline."""
        if len(self._rounds) >= _MAX_LEARNING_ROUNDS:
            return False
        timed = np.isfinite(self._delay.rounds.values).sum(axis=0)
        return bool(timed.min() < LEARNING_ROUNDS)

    def _changes(self, probes: Sequence[Probe]) -> list[Change]:
        legs = 1 if probes[0].return_path is None else 2
        paths = len(self.plan.paths)
        sent = np.bincount([probe.path for probe in probes], minlength=paths)
        lost = np.bincount(
            [probe.path for probe in probes if probe.raw_ms is None], minlength=paths
        )
        losses = self._loss.add(sent.astype(float), lost.astype(float))
        return self._delay.add(self._delays(probes) / legs) + [
            _per_crossing(c, legs) for c in losses
        ]

    def _delays(self, probes: Sequence[Probe]) -> Floats:
        """A row for each probe of a burst, and a column for each path.

        Probes beyond the burst are left out: a larger sample would have a lower minimum.
        """
        delays = np.full((self._burst, len(self.plan.paths)), np.nan)
        filled = [0] * len(self.plan.paths)
        for probe in probes:
            if probe.raw_ms is not None and not probe.stalled and filled[probe.path] < self._burst:
                delays[filled[probe.path], probe.path] = probe.raw_ms
                filled[probe.path] += 1
        return delays

    def _current(self) -> NDArray[np.bool_]:
        delay, loss = (each.rounds.current[1 - KEPT_ROUNDS :] for each in (self._delay, self._loss))
        return np.asarray(delay & loss)

    def _solve(
        self,
        usable: NDArray[np.bool_],
        rounds_ago: int,
        calibration: Calibration | None,
        statistic: str,
    ) -> Estimate:
        """Estimate the links from the window that ended ``rounds_ago``.

        ``usable`` is a mask of the probes to use, by round and path.
        """
        rounds = islice(reversed(self._rounds), rounds_ago, rounds_ago + WINDOW_ROUNDS)
        probes = (
            probe
            for taken, marks in reversed(list(zip(rounds, usable[::-1].tolist(), strict=False)))
            for probe in taken
            if marks[probe.path]
        )
        equations = gather(self.plan, probes)
        if calibration:  # path by path: probe by probe, it would take as long as all the rest
            for equation in equations:
                overhead_ms = sum(
                    calibration.overhead_ms(self.plan.paths[i]) for i in equation.legs
                )
                equation.delays = array("d", [delay - overhead_ms for delay in equation.delays])
        return SolvedSystem(
            self.plan, equations, calibration, statistic, bound_unknown=False
        ).estimate


def _per_crossing(loss: Change, legs: int) -> Change:
    """Convert a loss change seen over ``legs`` crossings of a link to that of one crossing."""
    size = 100 * (1 - (1 - abs(loss.size) / 100) ** (1 / legs))
    return loss if legs == 1 else loss._replace(size=math.copysign(size, loss.size))
