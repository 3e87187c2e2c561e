"""The sweep engine, behind ``experiment``, ``reproduce`` and the noise study."""

import time
from collections.abc import Sequence
from contextlib import closing

from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.experiments.sweep.journal import Journal
from linktomo.experiments.sweep.workers import (
    Finished,
    TrialBatch,
    in_this_process,
    on_cores,
    on_dask,
)


def sweep(
    batches: Sequence[TrialBatch],
    journal: Journal,
    progress: Progress,
    workers: int | None = None,
    dask: str | None = None,
) -> None:
    """Run the trials that are not in the journal yet, and record each one as it finishes."""
    unfinished = [
        batch._replace(trials=trials)
        for batch in batches
        if (trials := [trial for trial in batch.trials if trial.key not in journal.outcomes])
    ]
    total = sum(len(batch.trials) for batch in batches)
    earlier = total - sum(len(batch.trials) for batch in unfinished)
    progress(count(total, "trial") + (f"; resuming after {earlier:,}" if earlier else ""))
    try:
        with closing(_run(unfinished, workers, dask)) as finished:
            for done, (key, outcome) in enumerate(finished, 1):
                journal.record(key, outcome)
                if done == 1:
                    began, note = time.monotonic(), "done"  # this trial also paid for start-up
                else:
                    each_s = (time.monotonic() - began) / (done - 1)
                    note = f"done, about {each_s * (total - earlier - done):.0f} s left"
                progress.advance(earlier + done, total, note)
    except KeyboardInterrupt:
        progress("finished trials are saved; repeat the command with the same folder to resume")
        raise


def _run(batches: Sequence[TrialBatch], workers: int | None, dask: str | None) -> Finished:
    if parallel := [batch for batch in batches if not batch.alone]:
        yield from on_dask(parallel, dask) if dask else on_cores(parallel, workers)
    yield from in_this_process([batch for batch in batches if batch.alone])
