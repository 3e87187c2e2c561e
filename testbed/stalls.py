"""Stalls: spells in which a hypervisor or the host took a processor away from the testbed.

A probe that is waiting on a link needs no processor, so a stall does it no harm. It is set aside
only if it passed a switch's port during a stall, or in the backlog just after. That depends on when
the stalls came, and never on the delay that the probe measured.
"""

from bisect import bisect_right
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

# Frames pile up during a stall. Each takes about 0.1 ms to clear, and one comes about every
# millisecond, so the backlog lasts a tenth of the stall. A fixed part covers the probe's next hop.
_BACKLOG_NS, _BACKLOG_SHARE = 300_000, 0.1


class Stall(NamedTuple):
    """On the real-time clock, like the frames' timestamps."""

    start_ns: int
    end_ns: int


class StalledTimes:
    """
    >>> times = StalledTimes([Stall(10_000_000, 15_000_000)])
    >>> [at_ns in times for at_ns in (9_000_000, 12_000_000, 15_200_000, 17_000_000)]
    [False, True, True, False]
    """

    def __init__(self, stalls: Iterable[Stall]) -> None:
        self._spans = merged(
            Stall(start, end + _BACKLOG_NS + round(_BACKLOG_SHARE * (end - start)))
            for start, end in stalls
        )
        self._starts = [span.start_ns for span in self._spans]

    def __contains__(self, at_ns: int) -> bool:
        latest = bisect_right(self._starts, at_ns) - 1
        return latest >= 0 and at_ns <= self._spans[latest].end_ns


def merged(stalls: Iterable[Stall]) -> list[Stall]:
    """In order, with those that overlap made one."""
    spans: list[Stall] = []
    for stall in sorted(stalls):
        if spans and stall.start_ns <= spans[-1].end_ns:
            spans[-1] = Stall(spans[-1].start_ns, max(spans[-1].end_ns, stall.end_ns))
        else:
            spans.append(stall)
    return spans


def stalled_s(stalls: Iterable[Stall], since_ns: int = 0) -> float:
    """For how long, from that moment on, at least one processor was stalled."""
    return sum(max(end - max(start, since_ns), 0) for start, end in merged(stalls)) / 1e9


TROUBLING_PCT = 3  # of the time lost to stalls; above this, errors begin to show


class StealMeter:
    def __init__(self, counters: Path = Path("/proc/stat")) -> None:
        self._counters = counters
        self._last = _ticks(counters)

    def lap_pct(self) -> float:
        """The share that was taken since the last call, or since the start."""
        (stolen, total), self._last = self._last, _ticks(self._counters)
        return round(100 * (self._last[0] - stolen) / max(self._last[1] - total, 1), 1)


def _ticks(counters: Path) -> tuple[int, int]:
    with counters.open() as file:
        ticks = [int(word) for word in file.readline().split()[1:9]]
    return ticks[7], sum(ticks)
