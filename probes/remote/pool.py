"""The agents on a real network's monitors. One that fails is left out, and the rest go on."""

import itertools
import math
import os
import resource
import secrets
import termios
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from typing import Any

from linktomo.base.progress import Progress
from linktomo.base.wording import some
from linktomo.probes.agent.json_pipe import json_line
from linktomo.probes.agent.messages import Address, AgentLog, ListeningAddress
from linktomo.probes.agent.raw_clock import raw_s
from linktomo.probes.agent_pool import AgentPool, Host, read_number
from linktomo.probes.batch import Batch, read_log
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe
from linktomo.probes.remote.agent_process import ANSWER_TIMEOUT_S, AgentLost, RemoteAgent
from linktomo.probes.remote.faults import LOGIN, PROMPTS, Fault, quoting
from linktomo.probes.remote.slew import ClockFit

PROBE_PORT = 8620  # STAMP's own, 862, needs root
LOST_AFTER_S = 1.0  # over three times the delay of a path by geostationary satellite
_STARTING_AT_ONCE = 8  # an sshd that is a jump host starts to refuse at 10 unfinished logins
RETRY_S = 10.0  # between tries to get an agent back; more often would flood the login logs
_TICK_S = 0.01
_SLOW_START_S = 3.0  # after this long, a failure is reported without waiting for the other logins
_FILES_FOR_EACH = 3  # an agent's two pipes, and the file of its errors
_RECONNECT = "Check the machine, and the connection to it"


class RemoteAgents(AgentPool):
    """``Agents`` that are reached through commands. Use it in a ``with`` statement."""

    def __init__(
        self, hosts: Sequence[Host], login_s: float, revive: bool, warn: Callable[[str], None]
    ) -> None:
        """A login may take ``login_s``. With ``revive``, failed and lost agents are tried again."""
        super().__init__(ANSWER_TIMEOUT_S)
        self.faults: dict[str, Fault] = {}  # why each monitor that was tried has no agent
        self.clock_faults: dict[str, Fault] = {}  # the first that each monitor has shown
        self._warn_once = cache(warn)  # for each text
        self._hosts = {host.node: host for host in hosts}
        self._login_s, self._revive, self._warn = login_s, revive, warn
        _allow_open_files(_FILES_FOR_EACH * len(hosts))
        # A stranger would have to guess both of these for its packet to count.
        self._session = 1 + secrets.randbelow(2**16 - 1)
        self._sequences = itertools.count(secrets.randbits(32))
        self._agents: dict[str, RemoteAgent] = {}
        self._starting: dict[str, RemoteAgent] = {}
        self._next_try_s = dict.fromkeys(self._hosts, -math.inf)

    def __enter__(self) -> "RemoteAgents":
        return self

    def __exit__(self, *_: object) -> None:
        for agent in self._agents.values():
            agent.close_pipes()
        self._abandon_starts()
        for agent in self._agents.values():
            agent.close()

    def start(self, progress: Progress) -> None:
        """Try every monitor: all together, and then one at a time those whose login prompts."""
        began_s = time.monotonic()
        while waiting := [m for m in self._hosts if m not in self._agents and m not in self.faults]:
            done = len(self._hosts) - len(waiting)
            progress.advance(done, len(self._hosts), f"monitors; waiting for {some(waiting)}")
            for monitor, fault in self.faults.items():
                if fault != PROMPTS and time.monotonic() - began_s > _SLOW_START_S:
                    progress.warn(f"monitor {monitor} is left out: {fault}")
            self._advance_starts(waiting)
            time.sleep(_TICK_S)
        for monitor in self._hosts:
            if self.faults.get(monitor) == PROMPTS:
                self._start_on_terminal(monitor, progress)

    def _start_on_terminal(self, monitor: str, progress: Progress) -> None:
        with open("/dev/tty", "rb", buffering=0) as terminal, ExitStack() as at_end:
            if os.tcgetpgrp(terminal.fileno()) != os.getpgrp():  # we are a background job
                return
            progress(f"logging in to {monitor}")
            progress.clear()
            at_end.callback(_restore, terminal.fileno(), termios.tcgetattr(terminal))
            at_end.callback(self._abandon_starts)
            self._advance_start(monitor, login_s=None)
            while agent := self._starting.get(monitor):
                if agent.logged_in:
                    progress.advance(len(self._agents), len(self._hosts), "monitors")
                time.sleep(_TICK_S)
                self._advance_start(monitor, login_s=None)

    def leave_out(self, monitor: str, fault: Fault) -> None:
        """End a monitor's agent for good."""
        if monitor in self._agents:
            self._drop(monitor, fault).close()
            self._next_try_s[monitor] = math.inf

    def clock_s(self) -> float:
        return raw_s()

    def absent(self) -> Mapping[str, str]:
        if self._revive:
            self._advance_starts([monitor for monitor in self._hosts if monitor in self.faults])
        return {monitor: str(fault) for monitor, fault in self.faults.items()}

    def send(self, probes: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        batch = Batch(probes, self._sequences, self._destination)
        unsteady: set[str] = set()
        if batch.requests:
            logs = self.run_batch(batch.request_lines(), partial(self._wait_for, batch), _read_log)
            unsteady = {monitor for monitor, (_, clock) in logs.items() if not clock.is_straight}
            for monitor, (log, clock) in logs.items():
                batch.add(monitor, clock.correct(log))
                if (fault := clock.fault()) and monitor not in self.clock_faults:
                    self.clock_faults[monitor] = fault
                    self._warn(f"monitor {monitor}: {fault}")
        outcomes = []
        for (sequence, probe), outcome in zip(batch.probes.items(), batch.outcomes(), strict=True):
            source, target, _ = probe.flow
            if reason := batch.unsent.get(sequence):
                cause = f"monitor {source} could not send some probes, which count as lost"
                self._warn_once(quoting(cause, [reason]))
            invalid = sequence in batch.late or unsteady & {source, target}
            if invalid and outcome.sample.kernel_ms is not None:
                outcome = outcome._replace(sample=outcome.sample._replace(stalled=True))
            if source in unsteady:
                outcome = outcome._replace(expiry_ms=None)
            outcomes.append(outcome)
        return outcomes

    def _destination(self, flow: Flow) -> Address | None:
        """A probe is sent only to an address at which one of our own agents is listening."""
        if flow.source in self._agents and flow.target in self._agents:
            return self._hosts[flow.target].address_for(flow), self._agents[flow.target].port
        return None

    def _wait_for(self, batch: Batch, start_s: float) -> None:
        """Wait until every probe has arrived or expired, or the rest count as lost."""
        times = [send[0] for request in batch.requests.values() for send in request.sends]
        count = dict.fromkeys(batch.requests, json_line(["count", None]))
        pause_s = 2 * _TICK_S
        while True:
            time.sleep(max(start_s + max(times) + min(pause_s, LOST_AFTER_S) - self.clock_s(), 0))
            if pause_s >= LOST_AFTER_S or sum(self.ask(count, read_number).values()) >= len(times):
                return
            pause_s *= 2  # counting costs the agents time

    def _clock_offset_s(
        self, monitor: str, reading_s: float, asked_s: float, answered_s: float
    ) -> float:
        return self._agents[monitor].clock_offset_s(reading_s, asked_s, answered_s)

    def _lose(self, monitor: str, cause: str) -> None:
        output, _ = self._agents[monitor].last_words()
        self._drop(monitor, Fault(LOGIN, quoting(cause, output), _RECONNECT))

    def _lose_frozen(self, monitor: str) -> None:
        cause = f"its connection or its machine froze, with no answer in {ANSWER_TIMEOUT_S:g} s"
        self._drop(monitor, Fault(LOGIN, cause, _RECONNECT)).close(at_once=True)

    def _drop(self, monitor: str, fault: Fault) -> RemoteAgent:
        del self.pipes[monitor]
        self.faults[monitor], self._next_try_s[monitor] = fault, time.monotonic() + RETRY_S
        return self._agents.pop(monitor)

    def _advance_starts(self, monitors: Sequence[str]) -> None:
        for monitor in monitors:
            is_due = time.monotonic() >= self._next_try_s[monitor]
            if monitor in self._starting or (is_due and len(self._starting) < _STARTING_AT_ONCE):
                self._advance_start(monitor, self._login_s)

    def _advance_start(self, monitor: str, login_s: float | None) -> None:
        host = self._hosts[monitor]
        try:
            if monitor not in self._starting:
                address = ListeningAddress(
                    host.address, PROBE_PORT, self._session, host.other_addresses
                )
                self._starting[monitor] = RemoteAgent(host, address, login_s)
            if not self._starting[monitor].starting():
                self._agents[monitor] = self._starting.pop(monitor)
                self.pipes[monitor] = self._agents[monitor].pipe
                self.faults.pop(monitor, None)
        except AgentLost as lost:
            self._starting.pop(monitor, None)
            [fault] = lost.args
            if fault == PROMPTS and self.faults.get(monitor) not in (None, PROMPTS):
                self._warn(f"monitor {monitor} cannot come back: {fault}")
            self.faults[monitor] = fault
        self._next_try_s[monitor] = time.monotonic() + RETRY_S

    def _abandon_starts(self) -> None:
        while self._starting:
            self._starting.popitem()[1].close(at_once=True)


def _restore(terminal: int, settings: list[Any]) -> None:
    """An interrupted prompt may leave the echo off, and half a password for the shell to read."""
    with suppress(termios.error):  # the terminal has hung up
        termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)


def _read_log(line: bytes) -> tuple[AgentLog, ClockFit]:
    log = read_log(line)
    return log, ClockFit(log.clocks)


def _allow_open_files(more: int) -> None:
    """The usual limit of 1,024 would stop at some 300 monitors."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if more > soft / 2 > 0:
        with suppress(ValueError):  # over the hard limit; then each monitor that fails says why
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft + more, hard))
