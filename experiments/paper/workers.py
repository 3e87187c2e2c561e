"""Runs trials on local cores or on a Dask cluster, and yields outcomes as they finish."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module

from linktomo.base.errors import InputError, MachineError
from linktomo.experiments.paper.trials import Outcome, Trial, run_trial

Finished = Generator[tuple[Trial, Outcome], None, None]

CONNECT_SECONDS = 10  # timeout for connecting to a Dask scheduler
WORKER_SECONDS = 60  # timeout for its first worker to join


def on_cores(trials: Sequence[Trial], workers: int | None) -> Finished:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        workers = len(usable(0)) if usable else os.cpu_count() or 1
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(trials)), context, _exit_with_parent)
    try:
        futures = {pool.submit(run_trial, trial): trial for trial in trials}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        raise MachineError("a worker was killed; run the command again to resume") from None
    finally:
        pool.shutdown(cancel_futures=True)


def on_dask(trials: Sequence[Trial], address: str) -> Finished:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise MachineError("--dask needs Dask; in the checkout: pip install '.[dask]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address: {error}") from None
    except OSError as error:
        raise MachineError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
            futures = {client.submit(run_trial, trial, pure=False): trial for trial in trials}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except Exception as error:  # whatever a remote machine raises
            raise MachineError(
                f"the Dask cluster failed ({error!r}). It needs workers, with this version of "
                "linktomo on them and on the scheduler. Run the command again to resume"
            ) from None


def _exit_with_parent() -> None:
    """Make a worker ignore Ctrl-C, and exit when its parent process does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
