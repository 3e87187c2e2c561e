"""Starts the testbed's long-lived processes, and notices when one dies or stops answering."""

import multiprocessing
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.errors import MachineError
from linktomo.testbed.namespaces.system import RUN_DIR

TIMEOUT_S = 30.0  # for any one answer from a part of the testbed
_CHECK_EVERY_S = 0.25  # for a dead child, while waiting; soon enough for a person


class _Watched(NamedTuple):
    label: str
    exit_status: Callable[[], int | None]
    log: Path


class Child(NamedTuple):
    """A forked part of the testbed, and our end of the pipe to it."""

    label: str
    pipe: Connection
    pid: int


class Supervisor:
    def __init__(self, virtual_clock: bool, progress: Callable[[str], None]) -> None:
        self.progress = progress
        # A virtual clock leaps ahead whenever the guest waits for a file, so timeouts mean
        # nothing on it. The user's process keeps one in real time.
        self.timeout_s = None if virtual_clock else TIMEOUT_S
        self.virtual_clock = virtual_clock
        self._watched: list[_Watched] = []

    def start(
        self, label: str, command: Sequence[str], environment: Mapping[str, str] | None = None
    ) -> int:
        log = self._next_log()
        try:
            with log.open("w") as output:
                process = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env={**os.environ, **(environment or {})},
                )
        except OSError as error:
            raise MachineError(f"cannot start {label}: {command[0]}: {error.strerror}") from None
        self._watched.append(_Watched(label, process.poll, log))
        return process.pid

    def fork(self, label: str, name: str, serve: Callable[[Connection], None]) -> Child:
        """Forking spares each child the imports, which take seconds under emulation."""
        log = self._next_log()
        ours, theirs = multiprocessing.Pipe()

        def main() -> None:
            Path("/proc/self/comm").write_text(name)
            os.dup2(os.open(log, os.O_WRONLY), 2)
            serve(theirs)

        log.touch()
        process = multiprocessing.get_context("fork").Process(target=main)
        process.start()
        theirs.close()
        self._watched.append(_Watched(label, lambda: process.exitcode, log))
        return Child(label, ours, process.pid or 0)

    def check(self) -> None:
        for label, exit_status, log in self._watched:
            if (status := exit_status()) is not None:
                if status < 0:
                    raise MachineError(f"{label} died: {signal.strsignal(-status)}")
                last_line = log.read_text(errors="replace").strip().splitlines()[-1:]
                raise MachineError(": ".join([f"{label} died with status {status}", *last_line]))

    def polling(self, what: str, seconds: float = TIMEOUT_S) -> Iterator[float]:
        """Yield how long to wait each time round; fail once a process dies or time is up."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline or self.timeout_s is None:
            yield _CHECK_EVERY_S
            self.check()
        raise MachineError(f"gave up waiting for {what} after {seconds:g} s")

    def explain(self, symptom: str) -> MachineError:
        """The error for a symptom. Often a process has died, which shows a moment later."""
        time.sleep(_CHECK_EVERY_S)
        self.check()
        return MachineError(symptom)

    def lost(self, label: str) -> MachineError:
        return self.explain(f"lost the connection to {label}")

    def tell(self, child: Child, message: object) -> None:
        try:
            child.pipe.send(message)
        except OSError:
            raise self.lost(child.label) from None

    def hear(self, child: Child) -> Any:
        try:
            for wait_s in self.polling(child.label):
                if child.pipe.poll(wait_s):
                    return child.pipe.recv()
        except (EOFError, OSError):
            raise self.lost(child.label) from None

    def _next_log(self) -> Path:
        return RUN_DIR / f"{len(self._watched)}.log"
