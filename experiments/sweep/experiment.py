"""``linktomo experiment``: shares the trials out in batches, and writes their results."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.experiments.sweep.engine import sweep
from linktomo.experiments.sweep.journal import Outcome, open_journal
from linktomo.experiments.sweep.settings import SIMULATED, Experiment, Trial
from linktomo.experiments.sweep.trials import OUTCOME_FIELDS, run_on_testbeds, run_simulated
from linktomo.experiments.sweep.workers import TrialBatch, usable_cores
from linktomo.reports.experiment_errors import RESULTS, ranking, read_errors
from linktomo.reports.experiment_report import write_experiment_report
from linktomo.storage import run_folder
from linktomo.storage.result import FAILED
from linktomo.storage.table_file import Row, write_table
from linktomo.testbed.backends import VmBackend
from linktomo.testbed.memory import check_memory

TRIALS = "trials"  # the folder for the probes of trials on real packets
_BATCHES_A_WORKER = 4  # fewer would leave cores idle at the end; each one loads users' code anew
_DASK_WORKERS = 64  # assumed, since a cluster may grow


class Failure(NamedTuple):
    """A function that failed, with the cause and traceback of the first trial in which it did."""

    name: str
    trials: list[int]
    cause: str
    traceback: str

    def __str__(self) -> str:
        trials = count(len(self.trials), "trial")
        return f"{self.name} failed in {trials}. In trial {self.trials[0]}: {self.cause}"


def run_experiment(
    experiment: Experiment, folder: Path, workers: int | None, dask: str | None, progress: Progress
) -> tuple[list[dict[str, Any]], list[Failure]]:
    """Write the results and the report, and return the methods' ranking and what failed."""
    trials = experiment.trials
    processes = _DASK_WORKERS if dask else workers or usable_cores()
    batches = _batches(trials, folder, processes)
    if not dask:
        _check_memory(batches, processes)
    with open_journal(
        folder, experiment.identity, lambda line: set(line) == OUTCOME_FIELDS
    ) as journal:
        if testbeds := sum(batch.work is not run_simulated for batch in batches):
            progress(f"real packets, on {count(testbeds, 'network')} to build and probe")
        if (workers or dask) and any(batch.alone for batch in batches):
            progress("trials on the real clock run here, one at a time, as load disturbs them")
        sweep(batches, journal, progress, workers, dask)
        progress("writing the results and the report")
        outcomes = [(trial, journal.outcomes[trial.key]) for trial in trials]
        write_table((row for each in outcomes for row in _rows(*each)), folder / RESULTS)
        if failed := [trial.key for trial, outcome in outcomes if outcome["verdict"] == FAILED]:
            where = folder / TRIALS / failed[0] / run_folder.RESULT
            progress(f"warning: {count(len(failed), 'trial')} failed run's checks; see {where}")
        errors, failures = read_errors(folder, experiment.varied), _failures(outcomes)
        named = [(str(failure), failure.traceback) for failure in failures]
        title, ranked = experiment.path.name, ranking(errors, experiment.varied)
        write_experiment_report(folder, title, errors, ranked, experiment.varied, named)
        return ranked, failures


def _batches(trials: Sequence[Trial], folder: Path, workers: int) -> list[TrialBatch]:
    """A batch for each network on a testbed, and equal batches of the simulated trials."""
    simulated, networks = [], defaultdict(list)
    for trial in sorted(trials, key=_plan_order):
        if trial.setup.testbed["backend"] == SIMULATED:
            simulated.append(trial)
        else:
            ends = tuple((link.source, link.target) for link in trial.topology.links)
            networks[ends, repr(trial.setup.testbed)].append(trial)
    work = partial(run_on_testbeds, folder.absolute() / TRIALS)
    batches = [
        TrialBatch(work, group, alone=group[0].setup.testbed["clock"] == "real")
        for group in networks.values()
    ]
    size = math.ceil(len(simulated) / (_BATCHES_A_WORKER * workers)) or 1
    starts = range(0, len(simulated), size)
    return batches + [TrialBatch(run_simulated, simulated[i : i + size]) for i in starts]


def _plan_order(trial: Trial) -> tuple[object, ...]:
    """Trials with the same plan follow each other, so it is made, and its paths are found, once."""
    setup = trial.setup
    return trial.topology.name, repr(setup.planning), setup.values.get("method"), trial.seed


def _check_memory(batches: Sequence[TrialBatch], workers: int) -> None:
    """For the VMs that may be up at once. Each one checks only for itself."""
    sizes = []
    for batch in batches:
        if batch.work is not run_simulated and not batch.alone:
            first = batch.trials[0]
            vm = VmBackend("virtual", "", first.setup.testbed["routing"])
            sizes.append(vm.megabytes(len(first.topology.nodes)))
    if len(largest := sorted(sizes)[-workers:]) > 1:
        check_memory(sum(largest), f"running {len(largest)} VMs at once (see --workers)")


def _rows(trial: Trial, outcome: Outcome) -> Iterator[Row]:
    setup, links = trial.setup, trial.topology.links
    blank = [None] * len(links)
    runs_on = {key: setup.testbed[key] for key in ("backend", "clock")}
    keys = {"trial": trial.number, **setup.values, **runs_on, "seed": trial.seed}
    for name in setup.estimators:
        for link, true_ms, estimated_ms, identifiable in zip(
            links,
            outcome["true_ms"] or blank,
            outcome["estimated_ms"].get(name, blank),
            outcome["identifiable"] or blank,
            strict=True,
        ):
            yield keys | {
                "estimator": name,
                "source": link.source,
                "target": link.target,
                "true_ms": true_ms,
                "estimated_ms": estimated_ms,
                "identifiable": bool(identifiable),
                "monitor_count": len(outcome["monitors"] or ()),
                "verdict": outcome["verdict"],
                "failure": outcome["failures"].get(name, {}).get("cause"),
            }


def _failures(outcomes: Sequence[tuple[Trial, Outcome]]) -> list[Failure]:
    failures: dict[str, Failure] = {}
    for trial, outcome in outcomes:
        # A placement's failure is stored under each of the trial's estimators.
        by_name = {each["name"]: each for each in outcome["failures"].values()}
        for name, fields in by_name.items():
            failures.setdefault(name, Failure(trials=[], **fields)).trials.append(trial.number)
    return list(failures.values())
