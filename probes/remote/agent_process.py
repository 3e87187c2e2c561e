"""One agent on another machine, and the local command that leads to it."""

import os
import subprocess
import tempfile
import time
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from linktomo.base.wording import one_line
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import ListeningAddress
from linktomo.probes.agent_pool import Host
from linktomo.probes.remote import bootstrap, shipping

# A slow router takes many seconds to compile Scapy; an answer needs only a round trip.
START_TIMEOUT_S, ANSWER_TIMEOUT_S = 90.0, 15.0
_EXIT_TIMEOUT_S = 2.0
_CLOCK_READINGS = 16  # enough for one to be prompt, and few enough that drift does not matter
_ERROR_TAIL_BYTES = 2000
_LINES_AT_ONCE = 20  # a command that prints for ever must not hold up the others


class AgentLost(Exception):
    """The agent did not start, or has stopped answering. The message says why."""


class _ClockReading(NamedTuple):
    round_trip_s: float
    ahead_s: float


class RemoteAgent:
    def __init__(self, host: Host, address: ListeningAddress) -> None:
        """Start the command. ``starting`` must then be called until it is false."""
        self.port: int | None = None  # that it listens on, once it has started
        self._address = address
        self._deadline = time.monotonic() + START_TIMEOUT_S
        self._readings: deque[_ClockReading] = deque(maxlen=_CLOCK_READINGS)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed by close)
        try:
            self._process = subprocess.Popen(
                [*host.command, *shipping.PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                bufsize=0,
            )
        except OSError as error:
            self._errors.close()
            raise AgentLost(f"cannot run {host.command[0]}: {error.strerror}") from None
        assert self._process.stdin
        assert self._process.stdout
        self._ends = self._process.stdin, self._process.stdout
        self.pipe = JsonPipe(self._process.stdout.fileno(), self._process.stdin.fileno())
        os.set_blocking(self.pipe.writing, False)
        self._unsent = shipping.first_line()
        self._address_sent = False
        self._banner = b""  # the last line that was not for us, such as a login's greeting

    def starting(self) -> bool:
        """Take the start as far as it goes without waiting. Raises ``AgentLost``."""
        if time.monotonic() > self._deadline:
            raise self.lost(f"the agent did not start in {START_TIMEOUT_S:g} s")
        try:
            with suppress(BlockingIOError):
                while self._unsent:
                    self._unsent = self._unsent[os.write(self.pipe.writing, self._unsent) :]
            for _ in range(_LINES_AT_ONCE):
                if self.port is None and self.pipe.poll(0):
                    self._read_while_starting()
        except (EOFError, OSError, ValueError):
            raise self.lost("the agent did not start") from None
        return self.port is None

    def _read_while_starting(self) -> None:
        if self._address_sent:
            port = self.pipe.receive()
            if type(port) is not int or not 0 < port < 2**16:
                raise ValueError
            self.port = port
        elif (line := self.pipe.receive_line()) == bootstrap.WANTS_MODULES:
            self._unsent = shipping.modules_line()
        elif line == bootstrap.WANTS_ADDRESS:
            self.pipe.send(["listen", self._address], ANSWER_TIMEOUT_S)
            self._address_sent = True
        else:
            self._banner = line.strip() or self._banner

    def clock_offset_s(self, reading_s: float, asked_s: float, answered_s: float) -> float:
        """How far its monotonic clock is ahead of ours, given its reading between our two.

        As in NTP, the recent reading with the shortest round trip is the best. This only starts a
        batch: no measured delay depends on it.
        """
        ahead_s = reading_s - (asked_s + answered_s) / 2
        self._readings.append(_ClockReading(answered_s - asked_s, ahead_s))
        return min(self._readings).ahead_s

    def lost(self, cause: str) -> AgentLost:
        """End the command, and add the last line that it printed to the cause."""
        self._end()
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - _ERROR_TAIL_BYTES, 0))
        said = (self._banner * (self.port is None) + b"\n" + self._errors.read()).replace(
            b">>>",
            b"",  # Python's prompt
        )
        self._errors.close()
        lines = [line.strip() for line in said.decode(errors="replace").splitlines()]
        last = one_line(next(filter(None, reversed(lines)), "")[:200])
        return AgentLost(f"{cause} ({last})" if last else cause)

    def close_pipes(self) -> None:
        """Closing its pipes ends the agent."""
        for end in self._ends:
            end.close()

    def close(self) -> None:
        self._end()
        self._errors.close()

    def _end(self) -> None:
        self.close_pipes()
        for stop in (self._process.terminate, self._process.kill):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_TIMEOUT_S)
                return
            with suppress(PermissionError):  # under sudo
                stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_TIMEOUT_S)
