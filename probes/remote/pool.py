"""The agents on a real network's monitors. One that fails is left out, and the rest go on."""

import itertools
import math
import resource
import secrets
import select
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from linktomo.probes.agent.messages import BatchLog, BatchRequest, ListeningAddress, Send
from linktomo.probes.flows import Outcome, ScheduledProbe, outcome_in
from linktomo.probes.remote.agent_process import ANSWER_PATIENCE_S, AgentLost, RemoteAgent
from linktomo.probes.remote.hosts import Host

T = TypeVar("T")

PROBE_PORT = 8620  # STAMP's own, 862, needs root
LOST_AFTER_S = 1.0  # over three times the delay of a path by geostationary satellite
_STARTING_AT_ONCE = 8  # an sshd that is a jump host starts to refuse at 10 unfinished logins
_RETRY_S = 10.0  # between tries to get an agent back; a judgement, to spare the login logs
_NOTICE_S = 0.005  # before a batch starts, beyond the time that it takes to reach every agent
_TICK_S = 0.01
_FILES_FOR_EACH = 3  # an agent's two pipes, and the file of its errors


class RemoteAgents:
    """``Agents`` that are reached through commands. Use it in a ``with`` statement."""

    def __init__(self, hosts: Sequence[Host], revive: bool = False) -> None:
        """With ``revive``, it keeps trying to start an agent wherever there is none."""
        self._hosts = {host.node: host for host in hosts}
        self._revive = revive
        _allow_open_files(_FILES_FOR_EACH * len(hosts))
        # A stranger would have to guess both of these for its packet to count.
        self._session = 1 + secrets.randbelow(2**16 - 1)
        self._sequences = itertools.count(secrets.randbits(32))
        self._agents: dict[str, RemoteAgent] = {}
        self._starting: dict[str, RemoteAgent] = {}
        self._absent = dict.fromkeys(self._hosts, "it has not started")
        self._next_try_s = dict.fromkeys(self._hosts, -math.inf)

    def __enter__(self) -> "RemoteAgents":
        return self

    def __exit__(self, *_: object) -> None:
        agents = [*self._agents.values(), *self._starting.values()]
        for agent in agents:
            agent.hang_up()
        for agent in agents:
            agent.close()

    def start(self, on_count: Callable[[int], None] = lambda _: None) -> None:
        """Try every monitor once. ``on_count`` is told how many have been tried."""
        untried = set(self._hosts)
        while untried:
            self._advance_starts(untried)
            untried &= self._starting.keys() | self._never_tried()
            on_count(len(self._hosts) - len(untried))
            time.sleep(_TICK_S)

    def clock_s(self) -> float:
        return time.monotonic()

    def absent(self) -> Mapping[str, str]:
        if self._revive:
            self._advance_starts(self._absent)
        return dict(self._absent)

    def send(self, shots: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        """A probe is sent only to an address at which one of our own agents is listening."""
        sequences = [next(self._sequences) % 2**32 for _ in shots]
        sends: dict[str, list[Send]] = {}
        for (after_s, flow, ttl), sequence in zip(shots, sequences, strict=True):
            if flow.source in self._agents and flow.target in self._agents:
                to = self._hosts[flow.target].address, self._agents[flow.target].port
                sends.setdefault(flow.source, []).append(
                    Send(after_s, sequence, to, flow.port, ttl)
                )
                sends.setdefault(flow.target, [])
        logs = self._run_batch(sends) if sends else {}
        log = BatchLog()
        for each in logs.values():
            log.merge(each)
        stepped = {monitor for monitor, each in logs.items() if each.clock_steps}
        outcomes = []
        for shot, sequence in zip(shots, sequences, strict=True):
            outcome = outcome_in(log, sequence, shot.ttl)
            spoilt = sequence in log.late_ns or stepped & {shot.flow.source, shot.flow.target}
            if spoilt and outcome.sample.kernel_ms is not None:
                outcome = outcome._replace(sample=outcome.sample._replace(stalled=True))
            if shot.flow.source in stepped:
                outcome = outcome._replace(expiry_ms=None)
            outcomes.append(outcome)
        return outcomes

    def _run_batch(self, sends: Mapping[str, list[Send]]) -> dict[str, BatchLog]:
        asked_s = time.monotonic()
        for monitor, own in sends.items():
            self._tell(monitor, "prepare", BatchRequest(own))
        clocks = self._hear(sends, lambda reading: (_number(reading), time.monotonic()))
        for monitor, (reading_s, answered_s) in clocks.items():
            self._agents[monitor].note_clock(reading_s, asked_s, answered_s)
        now = time.monotonic()
        start = now + (now - asked_s) + _NOTICE_S
        for monitor in clocks:
            self._tell(monitor, "start", self._agents[monitor].on_its_clock(start))
        last_sent = start + max(own[-1].after_s for own in sends.values() if own)
        # Asking costs the agents time, so the pauses grow while a probe is still missing.
        pause_s, due = 2 * _TICK_S, sum(map(len, sends.values()))
        while True:
            time.sleep(max(last_sent + min(pause_s, LOST_AFTER_S) - time.monotonic(), 0))
            if pause_s >= LOST_AFTER_S or sum(self._ask(sends, "count", _number).values()) >= due:
                return self._ask(sends, "finish", BatchLog.from_json)
            pause_s *= 2

    def _ask(
        self, monitors: Collection[str], request: str, read: Callable[[Any], T]
    ) -> dict[str, T]:
        for monitor in monitors:
            self._tell(monitor, request)
        return self._hear(monitors, read)

    def _tell(self, monitor: str, request: str, argument: object = None) -> None:
        if agent := self._agents.get(monitor):
            try:
                agent.pipe.send([request, argument], ANSWER_PATIENCE_S)
            except OSError:
                self._lose(monitor, "its agent stopped")

    def _hear(self, monitors: Collection[str], read: Callable[[Any], T]) -> dict[str, T]:
        """Each agent's answer, as soon as it comes. ``read`` raises ValueError for a bad one."""
        awaited = {self._agents[m].pipe.reading: m for m in monitors if m in self._agents}
        answers, deadline = {}, time.monotonic() + ANSWER_PATIENCE_S
        poller = select.poll()
        for descriptor in awaited:
            poller.register(descriptor, select.POLLIN)
        while awaited and (remaining_s := deadline - time.monotonic()) > 0:
            for descriptor, _ in poller.poll(remaining_s * 1000):
                monitor = awaited[descriptor]
                try:
                    if not self._agents[monitor].pipe.poll(0):
                        continue
                    answers[monitor] = read(self._agents[monitor].pipe.receive())
                except (EOFError, OSError):
                    self._lose(monitor, "its agent stopped")
                except ValueError:
                    self._lose(monitor, "its agent's answer made no sense")
                poller.unregister(descriptor)
                del awaited[descriptor]
        for monitor in awaited.values():
            self._lose(monitor, f"its agent gave no answer in {ANSWER_PATIENCE_S:g} s")
        return answers

    def _lose(self, monitor: str, cause: str) -> None:
        self._absent[monitor] = str(self._agents.pop(monitor).lost(cause))
        self._next_try_s[monitor] = time.monotonic() + _RETRY_S

    def _never_tried(self) -> set[str]:
        return {monitor for monitor, at in self._next_try_s.items() if at == -math.inf}

    def _advance_starts(self, monitors: Collection[str]) -> None:
        for monitor in [monitor for monitor in self._hosts if monitor in monitors]:
            host, now = self._hosts[monitor], time.monotonic()
            try:
                if monitor not in self._starting:
                    if now < self._next_try_s[monitor] or len(self._starting) >= _STARTING_AT_ONCE:
                        continue
                    post = ListeningAddress(host.address, PROBE_PORT, self._session)
                    self._starting[monitor] = RemoteAgent(host, post)
                if not self._starting[monitor].starting():
                    self._agents[monitor] = self._starting.pop(monitor)
                    del self._absent[monitor]
            except AgentLost as cause:
                self._starting.pop(monitor, None)
                self._absent[monitor] = str(cause)
            self._next_try_s[monitor] = now + _RETRY_S


def _allow_open_files(more: int) -> None:
    """The usual limit of 1,024 would stop at some 300 monitors."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if more > soft / 2 > 0:
        with suppress(ValueError):  # over the hard limit; then each monitor that fails says why
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft + more, hard))


def _number(value: Any) -> float:
    """A clock's reading or a count. Raises ValueError for anything else."""
    if type(value) not in (int, float) or not 0 <= value < 2**53:
        raise ValueError
    return float(value)
