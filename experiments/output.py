"""A job's output folder: claims it, and saves the plan, the result and the report in it."""

import errno
import re
import shlex
from collections.abc import Callable
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TypeVar

from linktomo.base.atomic import make_folder
from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.experiments.job import Job
from linktomo.reports.node_positions import MAX_NODES
from linktomo.reports.pages.html import write_report
from linktomo.storage import run_folder
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import Result, Survey
from linktomo.storage.result_file import write_result
from linktomo.tomography.plan import Plan
from linktomo.topologies.writers import write_csv

Outcome = TypeVar("Outcome", Result, Survey)


def claim_folder(out: str | Path | None, job: Job) -> Path:
    """Make the job's folder. An earlier job's is never reused."""
    first_file = run_folder.TOPOLOGY if job.emulated else run_folder.REQUESTED_PLAN
    folder = claim_empty_folder(out, job.topology.name, first_file)
    if job.emulated:
        write_csv(job.topology, folder / run_folder.TOPOLOGY)
    return folder


def claim_empty_folder(out: str | Path | None, name: str, first_file: str) -> Path:
    """Make the folder `out`, or else one in runs/ that is named after `name`."""
    if out is not None:
        folder = Path(out)
        if not _claim(folder, first_file):
            raise InputError("this is not an empty folder; name a new one", folder)
    else:
        name = re.sub(r"[^\w.]+", "-", Path(name).stem).strip("-.")[:40] or "network"
        stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
        candidates = (Path("runs", stem if n == 1 else f"{stem}-{n}") for n in count(1))
        folder = next(each for each in candidates if _claim(each, first_file))
    return folder


def _claim(folder: Path, first_file: str) -> bool:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        return False
    make_folder(folder)
    try:
        (folder / first_file).touch(exist_ok=False)  # of two jobs that race, one gets here first
    except FileExistsError:
        return False
    return True


def carry_out(work: Callable[[], Outcome], plan: Plan, folder: Path, progress: Progress) -> Outcome:
    """Save the plan, do the work, and save its outcome with a report.

    A job that fails keeps the probes that it has. If it has none, it leaves its folder empty.
    """
    try:
        write_plan(plan, folder / run_folder.REQUESTED_PLAN)
        outcome = work()
        write_result(outcome, folder / run_folder.RESULT)
        if len(plan.nodes) <= MAX_NODES:
            progress(f"wrote {write_report(folder)}")
        else:
            progress(f"warning: there is no report, as its map holds at most {MAX_NODES:,} nodes")
        return outcome
    except BaseException as error:
        _after_failure(folder, progress)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise MachineError(f"the disk that holds {folder} is full") from None
        raise


def _after_failure(folder: Path, progress: Progress) -> None:
    if not (folder / run_folder.MEASUREMENTS).exists():  # so that a retry can use the folder
        for name in (run_folder.TOPOLOGY, run_folder.REQUESTED_PLAN, run_folder.PLAN):
            (folder / name).unlink(missing_ok=True)
    elif not (folder / run_folder.RESULT).exists():
        files = [str(folder / name) for name in (run_folder.PLAN, run_folder.MEASUREMENTS)]
        progress(f"the probes so far are kept: linktomo solve {shlex.join(files)}")
