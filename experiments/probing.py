"""Probes in batches until there are enough, and solves. The probes are kept on disk alone."""

import math
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.probes.prober import MOST_RESENDS, Prober
from linktomo.storage import run_folder
from linktomo.storage.calibration_file import write_calibration
from linktomo.storage.measurement_file import MeasurementWriter, write_measurements
from linktomo.tomography.inference.additivity import choose_statistic
from linktomo.tomography.inference.equations import Equation, gather
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.observations import Calibration, Probe, calibrated
from linktomo.tomography.inference.path_statistics import check_statistic
from linktomo.tomography.inference.solver import SolvedSystem
from linktomo.tomography.plan import Plan

MAX_PROBES_A_RUN = 2_000_000
_FEWEST_ROUNDS_A_BATCH = 3  # so that the first calibration has a variance
_FEWEST_TO_JUDGE_WIDTH = 10  # with fewer probes, an interval can be narrow by luck
_GROWTH = 1.25  # between checks of the intervals; checking more often would stop on lucky ones


class Sampling(NamedTuple):
    """How many probes each path gets, and how they become one delay.

    Probes that met a stall do not count, and are sent again.
    """

    statistic: str
    probes: int
    budget: int  # it may go on to this many, to meet ``width_ms`` or else ``wants_more``
    width_ms: float | None = None  # of the widest 95% interval; this may also end it early
    # Given the estimate with and without the calibration's uncertainty: would more probes help?
    wants_more: Callable[[Estimate, Estimate], bool] | None = None


class Measurement(NamedTuple):
    estimate: Estimate
    plan: Plan  # with the paths that were really probed
    rounds: int  # every path has this many probes that met no stall
    cut_short: bool  # by stalls, or by the budget while more probes would still have helped


def check_choices(plan: Plan, probes: int | None, statistic: str | None) -> int:
    """Refuse a bad choice before any packet is sent. Returns the most probes for a path."""
    if statistic is not None:
        check_statistic(statistic)
    most = MAX_PROBES_A_RUN // len(plan.paths)
    if probes is not None and not (isinstance(probes, int) and 1 <= probes <= most):
        raise InputError(f"the probes for each path must number 1 to {most:,} with this plan")
    return most


def probe_and_solve(
    prober: Prober, sampling: Sampling, folder: Path, progress: Progress
) -> Measurement:
    """The measurements and the calibration are in ``folder`` however this ends."""
    with MeasurementWriter(folder / run_folder.MEASUREMENTS) as file:
        batches = _Batches(prober, sampling, folder, file)
        wanted = sampling.probes
        if sampling.width_ms:
            wanted = min(_FEWEST_TO_JUDGE_WIDTH, sampling.budget)
        while (reached := batches.probe_until(wanted, progress)) and batches.wants_more(progress):
            if wanted == sampling.budget:
                reached = False
                break
            wanted = min(math.ceil(wanted * _GROWTH), sampling.budget)
        prober.confirm()
        # The rows so far carry the first batch's calibration. All batches give a better one.
        calibration, _, found = batches.solve()
        probes = calibrated(prober.plan, file.written(), calibration)
        write_measurements(probes, folder / run_folder.MEASUREMENTS)
    write_calibration(calibration, folder / run_folder.CALIBRATION)
    return Measurement(found, prober.plan, prober.rounds_kept, cut_short=not reached)


def widest_ms(found: Estimate) -> float:
    return max(
        (link.ci95_ms[1] - link.ci95_ms[0] for link in found.links if link.ci95_ms), default=0
    )


class _Solved(NamedTuple):
    calibration: Calibration
    equations: list[Equation]
    estimate: Estimate


class _Batches:
    def __init__(
        self, prober: Prober, sampling: Sampling, folder: Path, file: MeasurementWriter
    ) -> None:
        self._prober, self._sampling, self._folder, self._file = prober, sampling, folder, file
        self._first_calibration: Calibration | None = None
        self._unsaved: list[Probe] = []
        self._solved: _Solved | None = None
        # However badly the machine stalls, a run ends.
        each = max(MOST_RESENDS * sampling.probes, 2 * sampling.budget)
        self._may_send = min(each * len(prober.plan.paths), MAX_PROBES_A_RUN)

    def probe_until(self, wanted: int, progress: Progress) -> bool:
        """Returns whether every path got that many probes that met no stall."""
        prober = self._prober
        while prober.rounds_kept < wanted:
            rounds = max(prober.rounds_a_batch, _FEWEST_ROUNDS_A_BATCH)
            self._save(prober.measure(rounds, until=wanted))
            progress.advance(min(prober.rounds_kept, wanted), wanted, "probes a path")
            if self._may_send <= 0:
                break
        return prober.rounds_kept >= wanted

    def wants_more(self, progress: Progress) -> bool:
        sampling, (calibration, equations, found) = self._sampling, self.solve()
        so_far = f"{self._prober.rounds_kept} probes a path"
        if sampling.width_ms:
            progress(f"{so_far}: the widest interval is {widest_ms(found):.3g} ms")
            return widest_ms(found) > sampling.width_ms
        if not sampling.wants_more:
            return False
        noise_alone = SolvedSystem(self._prober.plan, equations, None, calibration.statistic)
        if wanted := sampling.wants_more(found, noise_alone.estimate):
            progress(f"{so_far}: some links are still too noisy to judge")
        return wanted

    def solve(self) -> _Solved:
        """From all probes so far. They are read from the disk again only if there are new ones."""
        if not self._solved:
            plan, calibration = self._prober.plan, self._calibration()
            equations = gather(plan, calibrated(plan, self._file.written(), calibration))
            system = SolvedSystem(plan, equations, calibration, calibration.statistic)
            self._solved = _Solved(calibration, equations, system.estimate)
        return self._solved

    def _calibration(self) -> Calibration:
        """By the statistic that suits the probes so far. The solver then uses the same one."""
        prober, probes = self._prober, chain(self._file.written(), self._unsaved)
        rough = prober.calibration("robust")
        statistic = choose_statistic(self._sampling.statistic, prober.plan, probes, rough)
        return prober.calibration(statistic)

    def _save(self, probes: list[Probe]) -> None:
        """Rows go to disk once a calibration is known, which is usually after the first batch."""
        prober = self._prober
        self._unsaved += probes
        self._solved = None
        self._may_send -= len(probes)
        if not self._first_calibration:
            if prober.rounds_kept == 0 and self._may_send > 0:
                return
            self._first_calibration = self._calibration()
            write_calibration(self._first_calibration, self._folder / run_folder.CALIBRATION)
        self._file.append(calibrated(prober.plan, self._unsaved, self._first_calibration))
        self._unsaved = []
