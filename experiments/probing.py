"""A job's probing: in batches that reach the disk at once, until there are enough."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.probes.prober import MOST_FOR_ONE, Prober
from linktomo.storage import run_folder
from linktomo.storage.calibration_file import write_calibration
from linktomo.storage.measurement_file import MeasurementWriter, write_measurements
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.observations import Calibration, Probe, calibrated
from linktomo.tomography.inference.path_statistics import check_statistic
from linktomo.tomography.inference.solver import estimate
from linktomo.tomography.plan import Plan

MAX_PROBES_A_RUN = 2_000_000
# A batch ends in a wait for its last probe. This long, the wait is a small part of it, and an
# interrupted run still loses little.
_BATCH_S = 1.0
_FEWEST_ROUNDS_A_BATCH = 3  # so that the first calibration has a spread
_FEWEST_TO_JUDGE_WIDTH = 10  # with fewer probes, an interval can be narrow by luck
_GROWTH = 1.25  # between looks at the intervals: looking less often flatters their width less


class Recipe(NamedTuple):
    """How many probes each path gets, and how they become one delay.

    Probes that met a stall do not count, and are sent again.
    """

    statistic: str
    probes: int
    budget: int  # it may go on to this many, until ``width_ms`` or else ``rule`` is met
    width_ms: float | None = None  # of the widest 95% interval; this may also end it early
    rule: ToleranceRule | None = None


class Recording(NamedTuple):
    probes: list[Probe]  # calibrated
    estimate: Estimate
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


def record(
    prober: Prober,
    recipe: Recipe,
    folder: Path,
    progress: Progress,
    after_batch: Callable[[], None] = lambda: None,
) -> Recording:
    """Probe and solve. The measurements and calibration are in ``folder`` however this ends."""
    with MeasurementWriter(folder / run_folder.MEASUREMENTS) as writer:
        session = _Session(prober, recipe, folder, writer, after_batch)
        wanted = min(_FEWEST_TO_JUDGE_WIDTH, recipe.budget) if recipe.width_ms else recipe.probes
        while (reached := session.probe_until(wanted, progress)) and session.wants_more(progress):
            if wanted == recipe.budget:
                reached = False
                break
            wanted = min(math.ceil(wanted * _GROWTH), recipe.budget)
    prober.confirm()
    # The rows on disk carry the first batch's calibration. All batches together give a better one.
    calibration = prober.calibration(recipe.statistic)
    probes = list(calibrated(prober.plan, session.probes, calibration))
    write_measurements(probes, folder / run_folder.MEASUREMENTS)
    write_calibration(calibration, folder / run_folder.CALIBRATION)
    found = estimate(prober.plan, probes, calibration, statistic=recipe.statistic)
    return Recording(probes, found, prober.rounds_kept, cut_short=not reached)


def widest_ms(found: Estimate) -> float:
    return max(
        (link.ci95_ms[1] - link.ci95_ms[0] for link in found.links if link.ci95_ms), default=0
    )


class _Session:
    def __init__(
        self,
        prober: Prober,
        recipe: Recipe,
        folder: Path,
        writer: MeasurementWriter,
        after_batch: Callable[[], None],
    ) -> None:
        self.probes: list[Probe] = []  # raw
        self._prober, self._recipe = prober, recipe
        self._folder, self._writer, self._after_batch = folder, writer, after_batch
        self._first_calibration: Calibration | None = None
        self._written = 0
        # However badly the machine stalls, a run ends.
        each = max(MOST_FOR_ONE * recipe.probes, 2 * recipe.budget)
        self._most_sent = min(each * len(prober.plan.paths), MAX_PROBES_A_RUN)

    def probe_until(self, wanted: int, progress: Progress) -> bool:
        """Returns whether every path got that many probes that met no stall."""
        prober = self._prober
        while prober.rounds_kept < wanted:
            rounds = max(prober.rounds_in(_BATCH_S), _FEWEST_ROUNDS_A_BATCH)
            self.probes += prober.measure(rounds, until=wanted)
            self._save()
            progress.advance(min(prober.rounds_kept, wanted), wanted, "probes a path")
            if len(self.probes) >= self._most_sent:
                break
        return prober.rounds_kept >= wanted

    def wants_more(self, progress: Progress) -> bool:
        recipe, plan = self._recipe, self._prober.plan
        calibration = self._prober.calibration(recipe.statistic)

        def solved(uncertainty: Calibration | None) -> Estimate:
            probes = calibrated(plan, self.probes, calibration)
            return estimate(plan, probes, uncertainty, statistic=recipe.statistic)

        so_far = f"{self._prober.rounds_kept} probes a path"
        if recipe.width_ms:
            width_ms = widest_ms(solved(calibration))
            progress(f"{so_far}: the widest interval is {width_ms:.3g} ms")
            return width_ms > recipe.width_ms
        if recipe.rule and recipe.rule.more_probes_would_help(solved(calibration), solved(None)):
            progress(f"{so_far}: some links are still too noisy to judge")
            return True
        return False

    def _save(self) -> None:
        """Rows go to disk once a calibration is known, which is after the first batch or so."""
        prober = self._prober
        self._after_batch()
        if not self._written:
            if prober.rounds_kept == 0 and len(self.probes) < self._most_sent:
                return
            self._first_calibration = prober.calibration(self._recipe.statistic)
            write_calibration(self._first_calibration, self._folder / run_folder.CALIBRATION)
        fresh, self._written = self.probes[self._written :], len(self.probes)
        self._writer.append(calibrated(prober.plan, fresh, self._first_calibration))
