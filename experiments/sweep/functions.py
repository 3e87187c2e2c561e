"""Calls users' placements and estimators, each in a process of its own.

That process is forked from a fresh interpreter, so no link's delay is anywhere in its memory, and
whatever the function does to it costs only that call. This guards against mistakes, and is no
sandbox: the function can read the same files as its user.
"""

import faulthandler
import json
import linecache
import multiprocessing
import os
import random
import signal
import sys
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import decode_source
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from linktomo.base.limits import MAX_MAGNITUDE
from linktomo.experiments.sweep.workers import ctrl_c_blocked, exit_with_parent

_MOST_TIMEOUTS = 3  # of a function that has never answered; each further one costs the full wait
_GRACE_S = 30  # for the process to start, and to end itself at the timeout
_LONGEST_TEXT = 5000  # of a traceback, which the journal keeps for each trial
_TIMED_OUT = "Timeout ("  # how faulthandler begins


class UserFunction(NamedTuple):
    label: str  # FILE.py:NAME, relative to the experiment's file
    path: str
    source: bytes  # read once, so that workers need no file, and a later edit changes nothing
    name: str


class FunctionError(Exception):
    """Its arguments are the cause in one line, and the traceback if there is one."""


class FunctionRunner:
    """Keeps each function's process between calls, since its imports may be slow."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._processes: dict[UserFunction, _Process] = {}
        self._timeouts: Counter[UserFunction] = Counter()
        self._has_answered: set[UserFunction] = set()

    def call(
        self, function: UserFunction, seed: int, convert: Callable[[Any], Any], *args: Any
    ) -> Any:
        """Return ``convert(function(*args))``, which must be plain JSON."""
        too_slow = f"it did not return within the timeout of {self._timeout_s:g} s"
        if self._timeouts[function] >= _MOST_TIMEOUTS and function not in self._has_answered:
            raise FunctionError(f"not called, since {_MOST_TIMEOUTS} times {too_slow}", "")
        if function not in self._processes:
            with ctrl_c_blocked():
                self._processes[function] = _Process(function, self._timeout_s)
        pipe = self._processes[function].pipe
        with suppress(EOFError, OSError):
            pipe.send((seed, convert, args))
            if pipe.poll(2 * self._timeout_s + _GRACE_S):
                reply = json.loads(pipe.recv_bytes())
                self._has_answered.add(function)
                if "failure" in reply:
                    raise FunctionError(*reply["failure"])
                return reply["result"]
        status, stack = self._processes.pop(function).end()
        if stack.startswith(_TIMED_OUT):
            self._timeouts[function] += 1
            raise FunctionError(too_slow, stack)
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise FunctionError(f"its process ended ({how})", stack)

    def close(self) -> None:
        while self._processes:
            self._processes.popitem()[1].end()


class _Process:
    def __init__(self, function: UserFunction, timeout_s: float) -> None:
        context = multiprocessing.get_context("forkserver")
        # A hundred students' processes then share one copy of these.
        context.set_forkserver_preload([__name__, "networkx", "scipy.optimize"])
        multiprocessing.current_process().daemon = False  # or a Dask worker may have no children
        self.pipe, theirs = context.Pipe()
        self._stack, stack = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(function, timeout_s, theirs, stack))
        with theirs, stack:
            self._process.start()

    def end(self) -> tuple[int, str]:
        """Kill it and its children. Returns its exit status, and the stack at a crash or a hang."""
        assert self._process.pid
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.join()
        with self.pipe, self._stack:
            dump = os.read(self._stack.fileno(), _LONGEST_TEXT) if self._stack.poll() else b""
        stack = dump.decode(errors="replace").partition(f'  File "{__file__}"')[0]
        return self._process.exitcode or 0, stack


def _serve(function: UserFunction, timeout_s: float, pipe: Connection, stack: Connection) -> None:
    os.setsid()  # a process group of its own, so that its children can be killed with it
    os.dup2(2, 1)  # what it prints must not mix with the command's result
    threading.Thread(target=exit_with_parent, daemon=True).start()
    threadpool_limits(1)
    faulthandler.enable(stack.fileno())
    loaded = None
    with suppress(EOFError, ConnectionError):
        while True:
            seed, convert, args = pipe.recv()
            # This timer needs no help from Python, so it also ends a hang in compiled code.
            faulthandler.dump_traceback_later(timeout_s, exit=True, file=stack.fileno())
            try:
                loaded = loaded or _load(function)
                random.seed(seed)
                np.random.seed(seed % 2**32)
                reply = {"result": convert(loaded(*args))}
            except BaseException as error:  # sys.exit() too
                reply = {"failure": _describe(error)}
            with suppress(OSError, ValueError):  # the function may have closed it
                sys.stdout.flush()
            faulthandler.cancel_dump_traceback_later()
            pipe.send_bytes(json.dumps(reply).encode())


def _load(function: UserFunction) -> Any:
    code = compile(function.source, function.path, "exec")
    lines = decode_source(function.source).splitlines(keepends=True)
    linecache.cache[function.path] = (len(function.source), None, lines, function.path)
    module = sys.modules["user_code"] = ModuleType("user_code")
    module.__file__ = function.path
    sys.path.append(os.path.dirname(function.path))  # it may import the files beside it
    exec(code, vars(module))
    if not hasattr(module, function.name):
        raise FunctionError(f"its file has no function {function.name}")
    return getattr(module, function.name)


def _describe(error: BaseException) -> tuple[str, str]:
    """The cause, and the traceback without our own frames."""
    cause = str(error) if isinstance(error, FunctionError) else f"{type(error).__name__}: {error}"
    parts = traceback.format_exception(error)
    text = "".join(part for part in parts if not part.startswith(f'  File "{__file__}"'))
    return cause[:300], "" if isinstance(error, FunctionError) else text[-_LONGEST_TEXT:]


def as_delays(links: int, result: Any) -> list[float]:
    """Check an estimator's result."""
    try:
        delays: Any = np.ma.asarray(result, float).filled(np.nan)
    except (TypeError, ValueError):
        delays = np.empty(())
    if delays.shape != (links,):
        found = f"the shape {delays.shape}" if delays.shape else f"a {type(result).__name__}"
        raise FunctionError(f"it returned {found}, not an array of {links} delays, one a link")
    if absurd := [ms for ms in delays if abs(ms) > MAX_MAGNITUDE]:
        raise FunctionError(f"it returned a delay of {absurd[0]:g} ms; use NaN for an unknown one")
    return list(delays.tolist())


def as_nodes(result: Any) -> list[str]:
    """Check a placement's result. The planner checks that these nodes exist."""
    if isinstance(result, str) or not isinstance(result, Iterable):
        raise FunctionError(f"it returned a {type(result).__name__}, not a collection of nodes")
    return sorted(set(map(str, result)))
