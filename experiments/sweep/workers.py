"""Runs batches of trials in this process, on local cores or on a Dask cluster.

Each trial's outcome is yielded as soon as it is known, even in the middle of a batch.
"""

import json
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, cast

from linktomo.base.errors import InputError, MachineError
from linktomo.base.interrupts import interrupts_unwrapped
from linktomo.experiments.sweep.journal import Outcome

Finished = Generator[tuple[str, Outcome], None, None]  # each trial's key and outcome

CONNECT_SECONDS = 10  # timeout for connecting to a Dask scheduler
WORKER_SECONDS = 60  # timeout for its first worker to join
_POLL_SECONDS = 0.1  # for its outcomes. A wait with a timeout would fill the scheduler's log


class TrialBatch(NamedTuple):
    """Trials that one worker runs in turn, so that they can share something costly: a testbed."""

    work: Callable[[Sequence[Any]], Finished]
    trials: Sequence[Any]  # each has a `key`, which names it in the journal
    alone: bool = False  # it runs in the main process, while no other batch does


def in_this_process(batches: Sequence[TrialBatch]) -> Finished:
    for batch in batches:
        yield from batch.work(batch.trials)


def usable_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def on_cores(batches: Sequence[TrialBatch], workers: int | None) -> Finished:
    if (workers := min(workers or usable_cores(), len(batches))) < 2:
        yield from in_this_process(batches)
        return
    # The standard library's pools neither report from within a task nor interrupt one.
    context, waiting = multiprocessing.get_context("spawn"), list(reversed(batches))
    processes, busy = [], []
    try:
        for _ in range(workers):
            ours, theirs = context.Pipe()
            with theirs, ctrl_c_blocked():
                (process := context.Process(target=_serve, args=(theirs,))).start()
                processes.append(process)
                busy.append(ours)
        while busy:
            for pipe in cast(list[Connection], wait(busy)):
                if isinstance(message := pipe.recv(), Exception):
                    raise message
                if message:
                    yield message
                elif waiting:
                    pipe.send(waiting.pop())
                else:
                    busy.remove(pipe)
    except (EOFError, ConnectionError):
        raise MachineError("a worker was killed; run the command again to resume") from None
    finally:
        for process in processes:
            process.terminate()
        for pipe in busy:  # ends a worker whose interrupt was lost, as it is in a __del__
            pipe.close()
        for process in processes:
            process.join()


def _serve(pipe: Connection) -> None:
    """A local worker. It sends None to ask for a batch, and then each outcome, or an error."""
    ending = False

    def interrupt_once(*_: object) -> None:
        """Unwind the work, so that it removes its testbed. Nothing may interrupt that."""
        nonlocal ending
        if not ending:
            ending = True
            raise KeyboardInterrupt

    threading.Thread(target=exit_with_parent, daemon=True).start()
    with suppress(KeyboardInterrupt, EOFError, ConnectionError), interrupts_unwrapped():
        try:
            signal.signal(signal.SIGTERM, interrupt_once)
            while True:
                pipe.send(None)
                batch = pipe.recv()
                with closing(batch.work(batch.trials)) as finished:
                    for each in finished:
                        pipe.send(each)
        except (InputError, MachineError, OSError, MemoryError) as error:
            pipe.send(error)
        finally:
            ending = True  # from here on, nothing would catch the interrupt


@contextmanager
def ctrl_c_blocked() -> Iterator[None]:
    """Processes started in this block never get Ctrl-C. Their parent handles it, and ends them.

    They inherit the blocked signal, so this holds even while their interpreter starts.
    """
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def on_dask(batches: Sequence[TrialBatch], address: str) -> Finished:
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
            queue = distributed.Queue(client=client)
            tasks = [
                client.submit(_to_queue, *batch[:2], queue.name, pure=False) for batch in batches
            ]
            left = {trial.key for batch in batches for trial in batch.trials}
            while left:
                time.sleep(_POLL_SECONDS)
                failed = [task for task in tasks if task.status in ("error", "cancelled")]
                for key, outcome in map(json.loads, queue.get(batch=True)):
                    if key in left:  # Dask repeats the whole batch of a worker that it has lost
                        left.remove(key)
                        yield key, outcome
                client.gather(failed)  # raises what they raised
            client.gather(tasks)
        except Exception as error:  # whatever a remote machine raises
            raise MachineError(
                f"the Dask cluster failed ({error!r}). It needs workers, with this version of "
                "linktomo on them and on the scheduler. Run the command again to resume"
            ) from None


def _to_queue(work: Callable[[Sequence[Any]], Finished], trials: Sequence[Any], name: str) -> None:
    queue = import_module("distributed").Queue(name)
    with closing(work(trials)) as finished:
        for each in finished:
            queue.put(json.dumps(each))
