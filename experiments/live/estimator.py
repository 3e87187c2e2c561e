"""Delays, losses and changes from a stream of probes over one set of routes.

All that it is given is a plan, which holds no delay, and probes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.change_detection.delay import LEARNING_ROUNDS, DelayDetector
from linktomo.tomography.change_detection.evidence import Change
from linktomo.tomography.change_detection.loss import LossDetector
from linktomo.tomography.observations import Calibration, Probe
from linktomo.tomography.plan import Plan
from linktomo.tomography.results import LinkEstimate
from linktomo.tomography.solver import estimate

WINDOW_ROUNDS = 100


class Finding(NamedTuple):
    change: Change
    before: LinkEstimate  # of its first link, from the probes before the change


class Reading(NamedTuple):
    links: tuple[LinkEstimate, ...]
    findings: tuple[Finding, ...]
    learning: bool  # too few rounds so far to find a change


class Estimator:
    def __init__(self, plan: Plan, statistic: str) -> None:
        self.plan = plan
        self._statistic = statistic
        paths = [plan.links_on(path) for path in plan.paths]
        self._detectors = DelayDetector(paths), LossDetector(paths)

    def add(self, probes: Sequence[Probe], calibration: Calibration) -> Reading:
        """Take one round of raw probes."""
        delays = np.full(len(self.plan.paths), np.nan)
        for probe in probes:
            if probe.raw_ms is not None:
                delays[probe.path] = probe.raw_ms
        delay, loss = self._detectors
        # A change makes older probes stale, so note first which of them show the time before it.
        earlier = self._current()
        changes = [*delay.add(delays), *loss.add(delays)] if len(delays) else []
        findings = []
        for change in changes:
            chosen = np.vstack([earlier, np.zeros(len(delays), bool)])
            chosen[-change.rounds_ago :] = False
            findings.append(Finding(change, self._solve(chosen, calibration)[change.links[0]]))
        learning = 0 < len(delay.rounds.delays) < LEARNING_ROUNDS
        return Reading(self._solve(self._current(), calibration), tuple(findings), learning)

    def _current(self) -> NDArray[np.bool_]:
        delay, loss = (detector.rounds.current[-WINDOW_ROUNDS:] for detector in self._detectors)
        return np.asarray(delay & loss)

    def _solve(
        self, chosen: NDArray[np.bool_], calibration: Calibration
    ) -> tuple[LinkEstimate, ...]:
        """From the latest rounds' probes that ``chosen`` marks."""
        overheads = [calibration.overhead_ms(path) for path in self.plan.paths]
        delays = (self._detectors[0].rounds.delays[-len(chosen) :] - overheads)[chosen]
        probes = (
            Probe(path, None if math.isnan(ms) else ms)
            for path, ms in zip(chosen.nonzero()[1].tolist(), delays.tolist(), strict=True)
        )
        return estimate(self.plan, probes, calibration, statistic=self._statistic).links
