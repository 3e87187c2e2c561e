"""Measures when this machine stands still.

A busy laptop takes a virtual machine's processors away for milliseconds at a time, and often
reports none of it. So a sentry on each processor that handles probes asks to be woken every half
millisecond. Whenever it wakes late, that processor was not available to the testbed either.
"""

import gc
import os
import select
import statistics
import time
from collections.abc import Iterable
from multiprocessing.connection import Connection

from linktomo.testbed.messages import Stall
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.worker.scheduling import SENTRY, schedule

# With these two, every stall of 0.8 ms is seen, and many shorter ones. A sentry's ordinary
# lateness is under 0.1 ms.
_PERIOD_NS, _LATE_NS = 500_000, 300_000
# On a slow processor, such as an emulated one, both grow with the sentry's ordinary lateness.
# It then takes a small share of the time, and does not mistake slowness for stalls.
_PERIOD_IN_USUAL_LATENESS, _LATE_IN_USUAL_LATENESS = 5, 3
_WAKINGS_TO_LEARN = 25


class StallDetector:
    """It measures only from ``start`` to ``stop``, and leaves an idle testbed idle."""

    def __init__(self, supervisor: Supervisor, processors: Iterable[int]) -> None:
        self._supervisor = supervisor
        self._sentries = []
        self._stalls: list[Stall] = []
        for processor in processors:
            self._sentries.append(supervisor.fork("a stall sentry", "stall-sentry", _serve))
            schedule(self._sentries[-1].pid, [processor], SENTRY)

    def start(self) -> None:
        self._stalls = []
        self._ask(keep_watching=True)

    def so_far(self) -> list[Stall]:
        return self._ask(keep_watching=True)

    def stop(self) -> list[Stall]:
        """All the stalls since the start, on any of the processors."""
        return self._ask(keep_watching=False)

    def _ask(self, keep_watching: bool) -> list[Stall]:
        for sentry in self._sentries:
            self._supervisor.tell(sentry, keep_watching)
        for sentry in self._sentries:
            self._stalls += self._supervisor.hear(sentry)
        return self._stalls


def _serve(control: Connection) -> None:
    """Answer each word from the worker with the stalls since the last one."""
    gc.disable()  # a collection would look like a stall
    waiter = select.epoll()  # select() alone can wait under a millisecond, on a low descriptor
    waiter.register(control, select.EPOLLIN)
    os.dup2(waiter.fileno(), 0)
    usual_ns = round(statistics.median(_lateness_ns() for _ in range(_WAKINGS_TO_LEARN)))
    period_ns = max(_PERIOD_NS, _PERIOD_IN_USUAL_LATENESS * usual_ns)
    longest_ns = period_ns + max(_LATE_NS, _LATE_IN_USUAL_LATENESS * usual_ns)
    stalls: list[Stall] = []
    awake_ns: int | None = None  # when it last ran; None while it is not watching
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
