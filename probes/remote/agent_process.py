"""One agent on another machine, and the local command that leads to it.

The command runs as a background job, in a process group of its own. If it turns to the terminal,
as ssh does for a password, the kernel stops it before it prompts, and so we know that it needs to.
"""

import os
import signal
import subprocess
import tempfile
import time
from collections import deque
from contextlib import suppress

from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import ListeningAddress
from linktomo.probes.agent_pool import Host
from linktomo.probes.remote import bootstrap, shipping
from linktomo.probes.remote.faults import BY_HAND, LOGIN, PROMPTS, PYTHON, Fault, failed_start

# A person takes many seconds to answer a prompt, and a slow router to compile Scapy.
START_TIMEOUT_S = 90.0
ANSWER_TIMEOUT_S = 8.0  # an answer needs only a round trip; this allows five TCP retransmissions
_EXIT_TIMEOUT_S = 2.0
_CLOCK_READINGS = 16  # enough for one to be prompt, and few enough that drift does not matter
_ERROR_TAIL_BYTES = 2000
_PYTHON_PROMPT = b">>>"
_LINES_AT_ONCE = 20  # a command that prints for ever must not hold up the others


class AgentLost(Exception):
    """The agent did not start. Its argument is the ``Fault``."""


class RemoteAgent:
    def __init__(self, host: Host, address: ListeningAddress, login_s: float | None) -> None:
        """Start the command. ``starting`` must then be called until it is false.

        The login may take ``login_s``. With None, it runs in the foreground and may prompt.
        """
        self.logged_in = False
        self.port: int | None = None  # that it listens on, once it has started
        self._address = address
        self._began_s, self._login_s = time.monotonic(), login_s
        self._readings: deque[tuple[float, float]] = deque(maxlen=_CLOCK_READINGS)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed by close)
        try:
            self._process = subprocess.Popen(
                [*host.command, *shipping.PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                bufsize=0,
                preexec_fn=os.setpgrp if login_s else None,
            )
        except OSError as error:
            self._errors.close()
            cause = f"cannot run {host.command[0]}: {error.strerror}"
            raise AgentLost(Fault(LOGIN, cause, "Install it, or correct the command")) from None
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
        if self._wants_terminal():
            self.close(at_once=True)
            raise AgentLost(PROMPTS)
        try:
            with suppress(BlockingIOError):
                while self._unsent:
                    self._unsent = self._unsent[os.write(self.pipe.writing, self._unsent) :]
            for _ in range(_LINES_AT_ONCE):
                if self.port is None and self.pipe.poll(0):
                    self._read_while_starting()
        except (EOFError, OSError, ValueError):
            raise AgentLost(failed_start(*self.last_words())) from None
        limit_s = START_TIMEOUT_S if self.logged_in else self._login_s or START_TIMEOUT_S
        if self.port is None and time.monotonic() - self._began_s > limit_s:
            self.close(at_once=True)
            step, what = (PYTHON, "its agent's start") if self.logged_in else (LOGIN, "its login")
            raise AgentLost(Fault(step, f"{what} froze, with no answer in {limit_s:g} s", BY_HAND))
        return self.port is None

    def _wants_terminal(self) -> bool:
        events = os.WSTOPPED | os.WEXITED | os.WNOHANG | os.WNOWAIT
        event = os.waitid(os.P_PID, self._process.pid, events)
        stop = event and event.si_code == os.CLD_STOPPED and event.si_status
        return stop in (signal.SIGTTIN, signal.SIGTTOU)

    def _read_while_starting(self) -> None:
        if self._address_sent:
            port = self.pipe.receive()
            if type(port) is not int or not 0 < port < 2**16:
                raise ValueError
            self.port = port
        elif (line := self.pipe.receive_line()) == bootstrap.WANTS_MODULES:
            self.logged_in, self._banner = True, b""
            self._unsent = shipping.modules_line()
        elif line == bootstrap.WANTS_ADDRESS:
            self.pipe.send(["listen", self._address], ANSWER_TIMEOUT_S)
            self._address_sent = True
        else:
            self._banner = line.strip() or self._banner

    def clock_offset_s(self, reading_s: float, asked_s: float, answered_s: float) -> float:
        """How far its clock is ahead of ours, given its reading between our two.

        As in NTP, the recent reading with the shortest round trip is the best. This only starts a
        batch: no measured delay depends on it.
        """
        ahead_s = reading_s - (asked_s + answered_s) / 2
        self._readings.append((answered_s - asked_s, ahead_s))
        _, best_ahead_s = min(self._readings)
        return best_ahead_s

    def last_words(self) -> tuple[list[str], bool]:
        """End the command. Returns the last lines that it printed, and whether Python ran.

        What came before Python's prompt is then the login's banner, and is left out.
        """
        self._end()
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - _ERROR_TAIL_BYTES, 0))
        _, prompt, said = (self._banner + b"\n" + self._errors.read()).rpartition(_PYTHON_PROMPT)
        self._errors.close()
        lines = [line.strip() for line in said.decode(errors="replace").splitlines()]
        return list(filter(None, lines)), self.logged_in or bool(prompt)

    def close_pipes(self) -> None:
        """Closing its pipes ends the agent."""
        for end in self._ends:
            end.close()

    def close(self, at_once: bool = False) -> None:
        """With ``at_once``, the command is not given time to end by itself."""
        self._end(0 if at_once else _EXIT_TIMEOUT_S)
        self._errors.close()

    def _end(self, wait_s: float = _EXIT_TIMEOUT_S) -> None:
        self.close_pipes()
        kill = os.killpg if self._login_s else os.kill  # only a background job has its own group
        for number in (signal.SIGTERM, signal.SIGKILL):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(wait_s)
                return
            with suppress(PermissionError, ProcessLookupError):  # the first, under sudo
                kill(self._process.pid, number)
                kill(self._process.pid, signal.SIGCONT)  # or a stopped command would not end
            wait_s = _EXIT_TIMEOUT_S
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait_s)
