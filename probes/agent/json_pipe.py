"""One JSON value a line, over a pair of pipes. What the other end sends is never executed."""

from __future__ import annotations

import json
import math
import os
import select
import time
from typing import Any

# Room for the log of 100,000 probes. A far end that never ends its line is cut off here.
MOST_LINE_BYTES = 64 * 2**20
_READ_BYTES = 65536  # all that a Linux pipe holds


_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def json_line(value: object) -> bytes:
    return _encode(value).encode() + b"\n"


class JsonPipe:
    def __init__(self, reading: int, writing: int) -> None:
        """Both are file descriptors, which stay the caller's to close. They may be one socket."""
        self.reading, self.writing = reading, writing
        self._unread = bytearray()

    def send(self, value: object, timeout_s: float | None = None) -> None:
        self.write(json_line(value), timeout_s)

    def write(self, data: bytes, timeout_s: float | None = None) -> None:
        """Raises TimeoutError if a non-blocking pipe takes nothing for ``timeout_s``."""
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self.writing, rest) :]
            except BlockingIOError:
                if not _is_ready(self.writing, select.POLLOUT, timeout_s):
                    raise TimeoutError from None

    def poll(self, seconds: float | None) -> bool:
        """Wait for a whole line, for ever if ``seconds`` is None. Raises EOFError at the end."""
        deadline = None if seconds is None else time.monotonic() + seconds
        while not self.has_line():
            if deadline is not None:
                remaining = max(deadline - time.monotonic(), 0)
                if not _is_ready(self.reading, select.POLLIN, remaining):
                    return False
            self.read_some()
        return True

    def has_line(self) -> bool:
        return b"\n" in self._unread

    def read_some(self) -> bool:
        """Read once, which may block. Returns whether a whole line has come."""
        chunk = os.read(self.reading, _READ_BYTES)
        if not chunk or len(self._unread) > MOST_LINE_BYTES:
            raise EOFError
        self._unread += chunk
        return self.has_line()

    def receive_line(self) -> bytes:
        self.poll(None)
        line, _, self._unread = self._unread.partition(b"\n")
        return bytes(line)

    def receive(self) -> Any:
        """The next value. Raises ValueError for a line that is not JSON."""
        try:
            return json.loads(self.receive_line())
        except RecursionError:
            raise ValueError("nested too deeply") from None


def _is_ready(descriptor: int, event: int, seconds: float | None) -> bool:
    poller = select.poll()
    poller.register(descriptor, event)
    return bool(poller.poll(None if seconds is None else math.ceil(seconds * 1000)))
