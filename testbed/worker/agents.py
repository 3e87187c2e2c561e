"""Runs an agent on every monitor, and has them send batches of probes on one timetable."""

import gc
import itertools
import random
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from linktomo.controller.rules import MIRROR_ADDRESS
from linktomo.probes.agent import server, stamp
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import BatchLog, BatchRequest, ListeningAddress, Send
from linktomo.probes.flows import Flow, ScheduledProbe
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring

# How far ahead a batch's start is set, so that all agents hear of it in time. A judgement: more
# only slows each batch.
_NOTICE_S, _NOTICE_FOR_EACH_S = 0.005, 0.0003


class Timetable(NamedTuple):
    gap_s: float  # between one probe and the next, over all monitors
    linger_s: float  # after the last, until the rest count as lost


class Monitors:
    def __init__(
        self, wiring: Wiring, supervisor: Supervisor, on_batch: Callable[[float], None] | None
    ) -> None:
        """``on_batch`` is told, as each batch starts, when it will end."""
        self._layout = wiring.layout
        self._supervisor = supervisor
        self._on_batch = on_batch
        self._sequences = itertools.count()
        self._agents = {}
        gc.freeze()  # or each child's collector would copy all of Scapy's pages
        for monitor in self._layout.monitors:
            host = self._layout.host(monitor)
            with system.network_of(wiring.pid(host)):
                label = f"the agent on {monitor}"
                self._agents[monitor] = supervisor.fork(label, f"agent-{host}", _serve)
        self.pids = [child.pid for child in self._agents.values()]
        self._pipes = {m: _json_pipe(child.pipe) for m, child in self._agents.items()}
        for monitor in self._agents:  # every address of a test host is in its own namespace
            self._tell(monitor, "post", ListeningAddress("0.0.0.0", stamp.PORT))
        for monitor in self._agents:
            self._hear(monitor)

    def send(
        self,
        flows: Sequence[Flow],
        timetable: Timetable,
        dscp: int = 0,
        reflect: bool = False,
        wait_longer: Callable[[], None] = lambda: None,
    ) -> tuple[list[int], BatchLog]:
        """One probe for each of ``flows``, in order. Returns their numbers and the joint log.

        ``wait_longer`` is called when time is up, and may give the last probes more.
        """
        # A strict rhythm could fall in step with a link's delay, and collide every time.
        shots = [
            ScheduledProbe((slot + random.random() / 2) * timetable.gap_s, flow)
            for slot, flow in enumerate(flows)
        ]
        return self.shoot(shots, timetable.gap_s + timetable.linger_s, dscp, reflect, wait_longer)

    def shoot(
        self,
        shots: Sequence[ScheduledProbe],
        linger_s: float,
        dscp: int = 0,
        reflect: bool = False,
        wait_longer: Callable[[], None] = lambda: None,
    ) -> tuple[list[int], BatchLog]:
        """The same, for probes that each have their own moment and TTL."""
        sequences = [next(self._sequences) % 2**32 for _ in shots]
        sends: dict[str, list[Send]] = {}
        for (after_s, flow, ttl), sequence in zip(shots, sequences, strict=True):
            send = Send(after_s, sequence, (self._address(flow), stamp.PORT), flow.port, ttl)
            sends.setdefault(flow.source, []).append(send)
            sends.setdefault(flow.target or flow.source, [])
        for monitor, own in sends.items():
            self._tell(monitor, "prepare", BatchRequest(own, dscp, reflect))
        for monitor in sends:
            self._hear(monitor)
        # A start is given on the agent's own clock. These agents are forks, so theirs is ours.
        start = time.monotonic() + _NOTICE_S + _NOTICE_FOR_EACH_S * len(sends)
        end = start + (shots[-1].after_s if shots else 0) + linger_s
        if self._on_batch:
            self._on_batch(end)
        for monitor in sends:
            self._tell(monitor, "start", start)
        time.sleep(max(end - time.monotonic(), 0))
        wait_longer()
        log = BatchLog()
        for monitor in sends:
            self._tell(monitor, "finish")
        for monitor in sends:
            log.merge(BatchLog.from_json(self._hear(monitor)))
        return sequences, log

    def _tell(self, monitor: str, request: str, argument: object = None) -> None:
        try:
            self._pipes[monitor].send([request, argument])
        except OSError:
            raise self._supervisor.lost(self._agents[monitor].label) from None

    def _hear(self, monitor: str) -> Any:
        label, pipe = self._agents[monitor].label, self._pipes[monitor]
        try:
            for wait_s in self._supervisor.patiently(label):
                if pipe.poll(wait_s):
                    return pipe.receive()
        except (EOFError, OSError):
            raise self._supervisor.lost(label) from None

    def _address(self, flow: Flow) -> str:
        if flow.target is None:
            return "127.0.0.1"
        return MIRROR_ADDRESS if flow.target == flow.source else self._layout.address(flow.target)


def _json_pipe(connection: Connection) -> JsonPipe:
    return JsonPipe(connection.fileno(), connection.fileno())


def _serve(connection: Connection) -> None:
    server.serve(_json_pipe(connection))
