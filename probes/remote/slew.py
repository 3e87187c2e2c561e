"""Takes a slew of a monitor's clock out of its agent's log. See ``agent.raw_clock``."""

from typing import Any

from linktomo.probes.agent.messages import AgentLog
from linktomo.probes.remote.faults import CLOCK, Fault

# Quartz is specified to 100 ppm, so a correction of twice that is a slew. ntpd's is 500 ppm.
_SLEW_PPM = 200
# Slow clock hardware takes some microseconds to read, and a tighter bound would blame that.
_TOLERANCE_NS = 20_000


class ClockFit:
    """The straight line through the first and the last of a batch's clock readings."""

    def __init__(self, readings: list[tuple[int, int]]) -> None:
        """Raises ValueError for readings that no clock gives."""
        (self._real_ns, first_raw_ns), *_, (last_real_ns, last_raw_ns) = readings
        real_ns, raw_ns = last_real_ns - self._real_ns, last_raw_ns - first_raw_ns
        self._raw_per_real = raw_ns / (real_ns or 1)
        # If the clock was set, or changed its rate, no single rate can correct the batch.
        self.is_straight = all(
            abs(self._corrected(real) - self._real_ns - (raw - first_raw_ns)) <= _TOLERANCE_NS
            for real, raw in readings
        )
        is_slewed = abs(real_ns - raw_ns) > raw_ns * _SLEW_PPM / 1e6 + _TOLERANCE_NS
        self._slew_ppm = 1e6 * (real_ns / (raw_ns or 1) - 1) if is_slewed else 0

    def fault(self) -> Fault | None:
        if not self.is_straight:
            cause = "its clock was set or changed its rate, so a batch of probes is set aside"
        elif self._slew_ppm:
            cause = (
                f"its clock is being slewed by {self._slew_ppm:+,.0f} ppm, which is corrected for"
            )
        else:
            return None
        return Fault(CLOCK, cause, "Let NTP settle there: see `chronyc tracking`")

    def correct(self, log: AgentLog) -> AgentLog:
        """The log as if the real-time clock had run at the raw one's rate during the batch."""
        if not self.is_straight:
            return log

        def rows(own: list[Any]) -> list[Any]:
            return [
                (first, self._corrected(user), kernel and self._corrected(kernel), *rest)
                for first, user, kernel, *rest in own
            ]

        return log._replace(sent=rows(log.sent), probes=rows(log.probes), expired=rows(log.expired))

    def _corrected(self, real_ns: int) -> int:
        return self._real_ns + round((real_ns - self._real_ns) * self._raw_per_real)
