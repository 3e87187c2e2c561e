"""The agents on a real network's monitors. One that fails is left out, and the rest go on."""

import itertools
import math
import resource
import secrets
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

from linktomo.probes.agent.json_pipe import json_line
from linktomo.probes.agent.messages import Address, ListeningAddress
from linktomo.probes.agent_pool import AgentPool, Host, read_number
from linktomo.probes.batch import Batch, read_log
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe
from linktomo.probes.remote.agent_process import ANSWER_TIMEOUT_S, AgentLost, RemoteAgent

PROBE_PORT = 8620  # STAMP's own, 862, needs root
LOST_AFTER_S = 1.0  # over three times the delay of a path by geostationary satellite
_STARTING_AT_ONCE = 8  # an sshd that is a jump host starts to refuse at 10 unfinished logins
_RETRY_S = 10.0  # between tries to get an agent back; more often would flood the login logs
_TICK_S = 0.01
_FILES_FOR_EACH = 3  # an agent's two pipes, and the file of its errors


class RemoteAgents(AgentPool):
    """``Agents`` that are reached through commands. Use it in a ``with`` statement."""

    def __init__(self, hosts: Sequence[Host], revive: bool = False) -> None:
        """With ``revive``, it keeps trying to start an agent wherever there is none."""
        super().__init__(ANSWER_TIMEOUT_S)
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
            agent.close_pipes()
        for agent in agents:
            agent.close()

    def start(self, on_count: Callable[[int], None] = lambda _: None) -> None:
        """Try every monitor once. ``on_count`` is called with how many have been tried."""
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

    def send(self, probes: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        batch = Batch(probes, self._sequences, self._destination)
        if batch.requests:
            wait = partial(self._wait_for, batch)
            for monitor, log in self.run_batch(batch.request_lines(), wait, read_log).items():
                batch.add(monitor, log)
        outcomes = []
        for (sequence, probe), outcome in zip(batch.probes.items(), batch.outcomes(), strict=True):
            source, target, _ = probe.flow
            invalid = sequence in batch.late or batch.stepped & {source, target}
            if invalid and outcome.sample.kernel_ms is not None:
                outcome = outcome._replace(sample=outcome.sample._replace(stalled=True))
            if source in batch.stepped:
                outcome = outcome._replace(expiry_ms=None)
            outcomes.append(outcome)
        return outcomes

    def _destination(self, flow: Flow) -> Address | None:
        """A probe is sent only to an address at which one of our own agents is listening."""
        if flow.source in self._agents and flow.target in self._agents:
            return self._hosts[flow.target].address, self._agents[flow.target].port
        return None

    def _wait_for(self, batch: Batch, start_s: float) -> None:
        """Wait until every probe has arrived or expired, or the rest count as lost."""
        times = [send[0] for request in batch.requests.values() for send in request.sends]
        count = dict.fromkeys(batch.requests, json_line(["count", None]))
        pause_s = 2 * _TICK_S
        while True:
            time.sleep(max(start_s + max(times) + min(pause_s, LOST_AFTER_S) - time.monotonic(), 0))
            if pause_s >= LOST_AFTER_S or sum(self.ask(count, read_number).values()) >= len(times):
                return
            pause_s *= 2  # counting costs the agents time

    def _clock_offset_s(
        self, monitor: str, reading_s: float, asked_s: float, answered_s: float
    ) -> float:
        return self._agents[monitor].clock_offset_s(reading_s, asked_s, answered_s)

    def _lose(self, monitor: str, cause: str) -> None:
        del self.pipes[monitor]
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
                    address = ListeningAddress(host.address, PROBE_PORT, self._session)
                    self._starting[monitor] = RemoteAgent(host, address)
                if not self._starting[monitor].starting():
                    self._agents[monitor] = self._starting.pop(monitor)
                    self.pipes[monitor] = self._agents[monitor].pipe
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
