"""The clock of an agent on a machine that is not ours, where NTP may be at work.

chrony corrects a clock by slewing it: by running it up to 8.3% fast or slow for a while. That
affects the real-time clock, on which the kernel timestamps packets, and the monotonic clock too.
Only the raw clock is left alone. So the agent keeps its schedule by that one, and logs how the
real-time clock moves against it.
"""

from __future__ import annotations

import math
import time
from select import select
from typing import Any

# A slewed timeout of this length is off by 4 ms at most, so no probe leaves late.
_LONGEST_WAIT_S = 0.05


def raw_s() -> float:
    return _raw_ns() / 1e9


def _raw_ns() -> int:
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


class RawClock:
    def __init__(self) -> None:
        self.readings: list[tuple[int, int]] = []  # the real-time clock and the raw one, in ns
        self.read()

    def read(self) -> None:
        """Log both clocks. Of three tries, the one that was interrupted least is kept."""
        tries = [(_raw_ns(), time.time_ns(), _raw_ns()) for _ in range(3)]
        before, real, after = min(tries, key=lambda each: each[2] - each[0])
        self.readings.append((real, (before + after) // 2))

    def select(self, readers: Any, writers: Any, errors: Any, timeout_s: float | None) -> Any:
        """Like ``select.select``, with the timeout on the raw clock. It logs readings meanwhile."""
        deadline = math.inf if timeout_s is None else raw_s() + timeout_s
        while True:
            if raw_s() - self.readings[-1][1] / 1e9 > _LONGEST_WAIT_S / 10:
                self.read()
            wait_s = min(max(deadline - raw_s(), 0), _LONGEST_WAIT_S)
            ready = select(readers, writers, errors, wait_s)
            if ready[0] or raw_s() >= deadline:
                return ready
