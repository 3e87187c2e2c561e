"""Runs the study: the trials not yet in the journal, then the figures and tables."""

import time
from collections import defaultdict
from contextlib import closing
from pathlib import Path

from linktomo.base.progress import SILENT, Progress
from linktomo.experiments.paper.journal import open_journal
from linktomo.experiments.paper.outputs import Row, write_outputs
from linktomo.experiments.paper.settings import FULL, QUICK, isp_trials, random_trials
from linktomo.experiments.paper.workers import on_cores, on_dask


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
    with open_journal(folder, {"seed": seed, "quick": quick}) as journal:
        left = [trial for trial in trials if trial.key not in journal.outcomes]
        earlier = len(trials) - len(left)
        progress(f"{len(trials)} trials" + (f"; resuming after {earlier}" if earlier else ""))
        if left:
            began = time.monotonic()
            with closing(on_dask(left, dask) if dask else on_cores(left, workers)) as finished:
                for done, (trial, outcome) in enumerate(finished, 1):
                    journal.record(trial.key, outcome)
                    to_go = (time.monotonic() - began) / done * (len(left) - done)
                    progress.advance(earlier + done, len(trials), f"done, about {to_go:.0f} s left")
        progress("drawing the figures")
        outcomes = defaultdict(list)
        for trial in trials:
            outcomes[trial.name].append(journal.outcomes[trial.key])
        return write_outputs(outcomes, folder)
