"""Keeps a watch's virtual clock in step with the wall clock, so that a person can follow it."""

import time
from collections.abc import Callable

_STEP_S = 0.1  # of catching up; a shell's keys wait for one such step
# Time lost beyond this is not made up. Otherwise the clock would race after each slow spell.
_MOST_LAG_S = 1.0


class WallClockPace:
    def __init__(self, idle: Callable[[float], float]) -> None:
        """``idle(seconds)`` lets that much virtual time pass, and returns the virtual clock."""
        self._idle = idle
        self._offset_s = idle(0) - time.monotonic()

    def keep(self) -> None:
        """Wait if the virtual clock is ahead. If it lags, let the guest idle, which is fast."""
        lead_s = self._lead_after(0)
        if lead_s < -_MOST_LAG_S:
            self._offset_s += lead_s + _MOST_LAG_S
            lead_s = -_MOST_LAG_S
        while lead_s < -_STEP_S:
            before_s, lead_s = lead_s, self._lead_after(_STEP_S)
            if lead_s <= before_s:  # a user's command keeps the guest busy
                return
        time.sleep(max(lead_s, 0))

    def _lead_after(self, idle_s: float) -> float:
        return self._idle(idle_s) - time.monotonic() - self._offset_s
