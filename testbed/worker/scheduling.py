"""Scheduling on the real clock, where every wait for a processor adds to a probe's delay."""

import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from linktomo.testbed.stalls import TROUBLING_PCT, StealMeter

# Real-time priorities. The stall detector is highest, so the testbed's own work is never a stall.
_AGENT, _SWITCH, _DELAY_LINE, STALL_DETECTOR = 1, 2, 3, 4
# A stall on any processor in use delays the probes being handled, so few are used.
_MOST_FOR_SWITCHES = 3


def prioritise(
    delay_line: Sequence[int], switches: Sequence[int], agents: Sequence[int]
) -> set[int]:
    """Put these processes ahead of all ordinary work, and return the processors that they use.

    The delay line busy-waits before each frame, so the switches get other processors. The agents
    stay with the line, so that a switch is always woken from another processor. Otherwise a
    calibration probe would cross it about 0.05 ms faster than a probe that comes in over a link,
    and every link would read that much too high. Where the kernel forwards, it does so on the
    sending agent's processor.
    """
    first, *others = sorted(os.sched_getaffinity(0))
    used = set()
    for pids, processors, priority in (
        (delay_line, [first], _DELAY_LINE),
        (switches, others[:_MOST_FOR_SWITCHES] or [first], _SWITCH),
        (agents, [first], _AGENT),
    ):
        for pid in pids:
            schedule(pid, processors, priority)
            used.update(processors)
    return used


def schedule(pid: int, processors: Iterable[int], priority: int) -> None:
    """As far as the machine allows it."""
    with suppress(PermissionError, ProcessLookupError):  # the supervisor reports deaths
        os.sched_setaffinity(pid, processors)
        policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
        os.sched_setscheduler(pid, policy, os.sched_param(priority))


_MOST_PROCESSORS = 4  # with more, the waste is out of proportion


class IdleLoops:
    """Busy loops at idle priority, which keep a virtual machine's processors awake.

    An idle virtual processor is handed back to the hypervisor, and a busy host takes milliseconds
    to return it. A probe would wait for that at every hop.
    """

    def __init__(
        self, allowed: bool, progress: Callable[[str], None], steal: StealMeter | None = None
    ) -> None:
        self._processors = os.sched_getaffinity(0)
        self._may_start = allowed and len(self._processors) <= _MOST_PROCESSORS
        self._progress = progress
        self._steal = steal or StealMeter()
        self._stalled_pct = 0.0

    def note_stalls(self, stalled_pct: float) -> None:
        """Many hypervisors report no steal time, so stalls that were measured count too."""
        self._stalled_pct = stalled_pct

    def start_if_stalled(self) -> None:
        """Once started, they last as long as the testbed."""
        lost_pct = max(self._steal.lap_pct(), self._stalled_pct)
        if self._may_start and lost_pct >= TROUBLING_PCT:
            self._may_start = False
            self._progress(
                f"this machine was stalled for {lost_pct:.0f}% of the time, so idle processors "
                "will now spin to keep probes on time; --no-spin prevents this"
            )
            for processor in self._processors:
                _spin(processor)


def _spin(processor: int) -> None:
    pid = subprocess.Popen(["sh", "-c", "while :; do :; done"], start_new_session=True).pid
    os.sched_setaffinity(pid, [processor])
    os.sched_setscheduler(pid, os.SCHED_IDLE, os.sched_param(0))
    with suppress(OSError):  # where the kernel shares time by session, take the least share
        Path(f"/proc/{pid}/autogroup").write_text("19")
