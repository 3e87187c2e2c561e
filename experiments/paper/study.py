"""Runs the study: the trials not yet in the journal, then the figures and tables."""

from collections import defaultdict
from pathlib import Path

from linktomo.base.progress import SILENT, Progress
from linktomo.experiments.paper.outputs import Row, write_outputs
from linktomo.experiments.paper.settings import FULL, QUICK, isp_trials, random_trials
from linktomo.experiments.paper.trials import is_outcome, run_trials
from linktomo.experiments.sweep.engine import sweep
from linktomo.experiments.sweep.journal import open_journal
from linktomo.experiments.sweep.workers import TrialBatch


def reproduce(
    folder: Path,
    *,
    rocketfuel: Path | None = None,
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    dask: str | None = None,
    progress: Progress = SILENT,
) -> list[Row]:
    """Write the results to ``folder``, and return a summary row for each setting and ISP."""
    scale = QUICK if quick else FULL
    trials = isp_trials(scale, seed, rocketfuel) if rocketfuel else []
    trials += random_trials(scale, seed)
    batches = [TrialBatch(run_trials, [trial]) for trial in trials]
    with open_journal(folder, {"seed": seed, "quick": quick}, is_outcome) as journal:
        sweep(batches, journal, progress, workers, dask)
        progress("drawing the figures")
        outcomes = defaultdict(list)
        for trial in trials:
            outcomes[trial.name].append(journal.outcomes[trial.key])
        return write_outputs(outcomes, folder)
