"""Progress reports for long-running work."""

import time
from collections.abc import Callable

# A shorter interval makes logs long; a longer one makes the program look stuck.
_SECONDS_BETWEEN_COUNTS, _LONGEST_SILENCE_S = 3.0, 5.0


class Progress:
    """Reports progress as plain lines. The CLI subclasses this to draw progress bars.

    >>> Progress(print)("booting the guest")
    booting the guest
    """

    def __init__(self, say: Callable[[str], None] | None = None) -> None:
        """``say`` is called with each line. If it is None, nothing is reported."""
        self._say = say
        self._counted_at = self._said_at = time.monotonic()
        self.warned: list[str] = []

    def __call__(self, message: str) -> None:
        """Report an event, or the start of a step."""
        self._said_at = time.monotonic()
        if self._say:
            self._say(message)

    def warn(self, message: str) -> None:
        """Report now what the result's warnings will also hold."""
        if message not in self.warned:
            self.warned.append(message)
            self(f"warning: {message}")

    def advance(self, done: int, total: int, what: str) -> None:
        """Report how far the current step has got, as in "12 of 40 probes"."""
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            self._counted_at = time.monotonic()
            self(f"{done:,} of {total:,} {what}")

    def keep_alive(self, message: str) -> None:
        """Report this only if there has been no line for a while."""
        if time.monotonic() - self._said_at > _LONGEST_SILENCE_S:
            self(message)

    def clear(self) -> None:
        """Leave the terminal to another program, until the next report."""


SILENT = Progress()
