"""Drives the agents on all monitors through a batch of probes.

A testbed's agents (``testbed.worker.agents``) and those on other machines (``remote.pool``) speak
the same protocol. They differ in how they are started, and in what the loss of one means.
"""

import math
import select
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

from linktomo.probes.agent.json_pipe import JsonPipe, json_line
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe

T = TypeVar("T")

_LEAD_S = 0.005  # before a batch starts, beyond the time that it takes to reach every agent


class Host(NamedTuple):
    node: str
    address: str  # that its agent listens on and sends from
    command: Sequence[str]  # a prefix that runs a program on the monitor, such as ssh HOST
    access_ms: float | None = None  # one-way delay to its router, if the user gave one
    # For a router without a loopback: the addresses to which each other monitor sends its probes.
    link_addresses: Mapping[str, Sequence[str]] = {}

    @property
    def other_addresses(self) -> list[str]:
        return sorted(set().union(*self.link_addresses.values()) - {self.address})

    def address_for(self, flow: Flow) -> str:
        """The source port picks the address, and with it the last link of the flow's path."""
        choices = self.link_addresses.get(flow.source) or [self.address]
        return choices[flow.port % len(choices)]


class Agents(Protocol):
    """All that traceroute needs of the monitors."""

    def send(self, probes: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        """Send one batch, given in time order. Unless it is ``timed``, delays go unused."""

    def clock_s(self) -> float:
        """The time as it passes in the network."""

    def absent(self) -> Mapping[str, str]:
        """The monitors that have no agent at present, and why."""


class AgentPool(ABC):
    def __init__(self, timeout_s: float | None) -> None:
        """An agent that takes longer than ``timeout_s`` to answer is lost."""
        self.pipes: dict[str, JsonPipe] = {}  # by monitor
        self._timeout_s = timeout_s

    def clock_s(self) -> float:
        return time.monotonic()

    def run_batch(
        self,
        requests: Mapping[str, bytes],
        wait: Callable[[float], None],
        read_log: Callable[[bytes], T],
    ) -> dict[str, T]:
        """Have the agents prepare a batch, start it together, and return their logs.

        ``wait`` is given the batch's start on ``clock_s``, and returns when it is over.
        """
        asked_s = self.clock_s()
        clocks = self.ask(requests, lambda line: (read_number(line), self.clock_s()))
        slowest_s = max((answered_s - asked_s for _, answered_s in clocks.values()), default=0)
        start_s = self.clock_s() + slowest_s + _LEAD_S
        for monitor, (reading_s, answered_s) in clocks.items():
            ahead_s = self._clock_offset_s(monitor, reading_s, asked_s, answered_s)
            self._send(monitor, json_line(["start", start_s + ahead_s]))
        wait(start_s)
        return self.ask(dict.fromkeys(requests, json_line(["finish", None])), read_log)

    def ask(self, requests: Mapping[str, bytes], read: Callable[[bytes], T]) -> dict[str, T]:
        """Send each monitor its line, and collect the answers. ``read`` may raise ValueError."""
        for monitor, line in requests.items():
            self._send(monitor, line)
        return self._collect(requests, read)

    @abstractmethod
    def _lose(self, monitor: str, cause: str) -> None:
        """Either remove the agent from ``pipes``, or raise an error."""

    def _lose_frozen(self, monitor: str) -> None:
        self._lose(monitor, f"its agent gave no answer in {self._timeout_s:g} s")

    def _clock_offset_s(
        self, monitor: str, reading_s: float, asked_s: float, answered_s: float
    ) -> float:
        """How far an agent's clock is ahead, given its reading between our two."""
        return 0.0

    def _send(self, monitor: str, line: bytes) -> None:
        if pipe := self.pipes.get(monitor):
            try:
                pipe.write(line, self._timeout_s)
            except TimeoutError:
                self._lose_frozen(monitor)
            except OSError:
                self._lose(monitor, "its agent stopped")

    def _collect(self, monitors: Collection[str], read: Callable[[bytes], T]) -> dict[str, T]:
        awaited = {self.pipes[m].reading: m for m in monitors if m in self.pipes}
        answers, deadline = {}, time.monotonic() + (self._timeout_s or math.inf)
        poller = select.poll()
        for descriptor in awaited:
            poller.register(descriptor, select.POLLIN)
        while awaited and (remaining_s := deadline - time.monotonic()) > 0:
            for descriptor, _ in poller.poll(remaining_s * 1000 if self._timeout_s else None):
                monitor = awaited[descriptor]
                try:
                    if not self.pipes[monitor].read_some():
                        continue
                    answers[monitor] = read(self.pipes[monitor].receive_line())
                except (EOFError, OSError):
                    self._lose(monitor, "its agent stopped")
                except ValueError:
                    self._lose(monitor, "its agent's answer made no sense")
                poller.unregister(descriptor)
                del awaited[descriptor]
        for monitor in awaited.values():
            self._lose_frozen(monitor)
        return answers


def read_number(line: bytes) -> float:
    """A clock's reading or a count. Raises ValueError for anything else."""
    if not 0 <= (number := float(line)) < 2**53:
        raise ValueError
    return number
