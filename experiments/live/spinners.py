"""Keeps a virtual machine's processors awake, where sleeping makes probes late.

An idle virtual processor is handed back to the hypervisor, and a busy host takes milliseconds to
return it. A probe wakes a processor at every hop. A loop that runs only when nothing else wants
the processor prevents that.
"""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linktomo.experiments.records import Progress, Stopwatch
from linktomo.testbed.tools import DIE_WITH_PARENT

_STALLED_PCT = 3
_MOST_PROCESSORS = 4  # with more, the waste is out of proportion


class Spinners:
    def __init__(self, allowed: bool, progress: Progress) -> None:
        self._processors = os.sched_getaffinity(0)
        self._allowed = allowed and len(self._processors) <= _MOST_PROCESSORS
        self._progress = progress
        self._running: list[subprocess.Popen[bytes]] = []

    @contextmanager
    def started_if_stalled(self) -> Iterator[None]:
        """They start, for good, if the hypervisor takes much time during this block."""
        stopwatch = Stopwatch()
        with stopwatch.phase("block"):
            yield
        stolen_pct = stopwatch.stolen_pct["block"]
        if self._allowed and not self._running and stolen_pct >= _STALLED_PCT:
            self._progress(
                f"the hypervisor took {stolen_pct:g}% of this machine's time, so idle processors "
                "will now spin to keep probes on time; --no-spin prevents this"
            )
            for processor in self._processors:
                self._start(processor)

    def close(self) -> None:
        for process in self._running:
            process.kill()
            process.wait()

    def _start(self, processor: int) -> None:
        command = [*DIE_WITH_PARENT, "sh", "-c", "while :; do :; done"]
        self._running.append(process := subprocess.Popen(command, start_new_session=True))
        os.sched_setaffinity(process.pid, [processor])
        os.sched_setscheduler(process.pid, os.SCHED_IDLE, os.sched_param(0))
        with suppress(OSError):  # where the kernel shares time by session, take the least share
            Path(f"/proc/{process.pid}/autogroup").write_text("19")
