"""Detects stalls of this machine.

A busy laptop takes a virtual machine's processors away for milliseconds at a time, and often
reports none of it. So on each processor that handles probes, a detector process asks to be woken
every half millisecond. Whenever it wakes late, the testbed could not use that processor either.
"""

import gc
import os
import select
import statistics
import time
from collections.abc import Iterable
from multiprocessing.connection import Connection

from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.stalls import Stall
from linktomo.testbed.worker.scheduling import STALL_DETECTOR, schedule

# With these two, every stall of 0.8 ms is seen, and many shorter ones. A detector's ordinary
# lateness is under 0.1 ms.
_PERIOD_NS, _LATE_NS = 500_000, 300_000
# On a slow processor, such as an emulated one, both grow with the detector's ordinary lateness.
# It then takes a small share of the time, and does not mistake slowness for stalls.
_PERIOD_IN_USUAL_LATENESS, _LATE_IN_USUAL_LATENESS = 5, 3
_WAKE_UPS_TO_LEARN = 25


class StallDetector:
    """It measures only from ``start`` to ``stop``, and leaves an idle testbed idle."""

    def __init__(self, supervisor: Supervisor, processors: Iterable[int]) -> None:
        self._supervisor = supervisor
        self._detectors = []
        self._stalls: list[Stall] = []
        for processor in processors:
            self._detectors.append(supervisor.fork("a stall detector", "stall-detector", _serve))
            schedule(self._detectors[-1].pid, [processor], STALL_DETECTOR)

    def start(self) -> None:
        self._stalls = []
        self._ask(keep_detecting=True)

    def so_far(self) -> list[Stall]:
        return self._ask(keep_detecting=True)

    def stop(self) -> list[Stall]:
        """All the stalls since the start, on any of the processors."""
        return self._ask(keep_detecting=False)

    def _ask(self, keep_detecting: bool) -> list[Stall]:
        for detector in self._detectors:
            self._supervisor.tell(detector, keep_detecting)
        for detector in self._detectors:
            self._stalls += self._supervisor.hear(detector)
        return self._stalls


def _serve(control: Connection) -> None:
    """Answer each request from the worker with the stalls since the last one."""
    gc.disable()  # a collection would look like a stall
    os.dup2(control.fileno(), 0)  # only select() waits under a millisecond, on a low descriptor
    usual_ns = round(statistics.median(_lateness_ns() for _ in range(_WAKE_UPS_TO_LEARN)))
    period_ns = max(_PERIOD_NS, _PERIOD_IN_USUAL_LATENESS * usual_ns)
    longest_ns = period_ns + max(_LATE_NS, _LATE_IN_USUAL_LATENESS * usual_ns)
    stalls: list[Stall] = []
    awake_ns: int | None = None  # when it last ran; None while it is stopped
    while True:
        asked = select.select([0], [], [], None if awake_ns is None else period_ns / 1e9)[0]
        now_ns = time.time_ns()  # the clock of the frames' timestamps
        if awake_ns is not None and now_ns - awake_ns > longest_ns:
            stalls.append(Stall(awake_ns, now_ns))
        awake_ns = now_ns
        if asked:
            awake_ns = now_ns if control.recv() else None
            control.send(stalls)
            stalls = []


def _lateness_ns() -> int:
    began_ns = time.monotonic_ns()
    time.sleep(_PERIOD_NS / 1e9)
    return time.monotonic_ns() - began_ns - _PERIOD_NS
