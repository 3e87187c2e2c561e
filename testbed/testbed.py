"""A running testbed, as the user's process sees it. It is the same on every back end."""

import itertools
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pkgutil import resolve_name
from typing import Any

from linktomo.base.errors import MachineError
from linktomo.controller.rules import DISCOVERY_DSCP, MIRROR_ADDRESS
from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import FULL_TTL, Address
from linktomo.probes.batch import Batch, read_log
from linktomo.probes.flows import Flow, Outcome, Sample, ScheduledProbe, Trace
from linktomo.probes.network import Pace, ProbedNetwork, RoutingState
from linktomo.testbed.backends import Backend
from linktomo.testbed.ground_truth import GroundTruth, port_events
from linktomo.testbed.launch import Worker
from linktomo.testbed.layout import (
    FLOW_IDLE_S,
    HOST_PORT,
    MAX_BATCH_PROBES,
    PROBE_FRAME_BYTES,
    End,
    Layout,
    frame_ms,
)
from linktomo.testbed.messages import BatchRecord
from linktomo.testbed.stalls import StalledTimes, stalled_s
from linktomo.testbed.timeout import crossing_timeout_s, timeout_s
from linktomo.testbed.vm.pace import WallClockPace
from linktomo.topologies.model import Link

# Between probes: long enough that a switch has dealt with one before the next comes.
_GAP_S = {"virtual": 0.002, "real": 0.004}
_CONTROLLER_GAP_S = 0.005  # the same, for the messages by which the controller times links
_BATCH_S = {"virtual": 2.0, "real": 1.0}  # a batch is costly to start on an emulated processor
# On a rate-limited link, probes then take at most a third of the time, and seldom queue.
_GAP_IN_FRAMES = 3
# A watch's round spends much of its time waiting for the last probe, so more probes come cheaply,
# and on a busy machine one of three is likely to be on time.
_BURST = 3
# The switches' reports of a marked probe follow it by milliseconds. After this, none is coming.
_REPORT_WAIT_S = 2.0
# On the virtual clock, probes that are not timed leave so many times closer together. Open vSwitch
# then handles their reports in bulk, and not with a turn of its main loop for each.
_UNTIMED_SPEED_UP = 20

FrameSink = Callable[[list[tuple[int, bytes]]], None]


class Testbed(ProbedNetwork):
    """A ``ProbedNetwork`` whose links can also be changed and inspected."""

    __test__ = False  # not for pytest to collect

    def __init__(self, worker: Worker, layout: Layout, backend: Backend) -> None:
        self.layout, self.backend = layout, backend
        self.links = list(layout.topology.links)  # as they are configured now
        # The worker has its own, shorter deadlines. This one is for a worker that is stuck.
        self.deadline_s = 120.0 + 4 * len(layout.number)
        self._worker = worker
        self._virtual_clock = backend.clock == "virtual"
        self._sequences = itertools.count()
        self._routes: RoutingState = self._call("routes_since", None)
        self._timeout_s: float | None = None  # None once links or routes have changed
        self._last_used_s: dict[tuple[Flow, bool], float] = {}
        self._ports = [
            {index: layout.end_by_interface.get(name) for index, name in names.items()}
            for names in self._call("captured_interfaces")
        ]
        self._ground_truth: GroundTruth | None = None
        self._save_frames: FrameSink | None = None
        self._probing_s = self._stalled_s = 0.0
        self._wall_clock: WallClockPace | None = None
        self.shell_socket: str | None = None

    @property
    def pid(self) -> int:
        """The process on the host that holds the testbed: QEMU, or the namespaces' owner."""
        return self._worker.pid

    @property
    def pace(self) -> Pace:
        frame_s = max(frame_ms(PROBE_FRAME_BYTES, link.rate_mbit) for link in self.links) / 1000
        gap_s = max(_GAP_S[self.backend.clock], _GAP_IN_FRAMES * frame_s)
        burst = 1 if frame_s or self.backend.in_guest else _BURST
        return Pace(gap_s, burst, _BATCH_S[self.backend.clock])

    @property
    def stalled_pct(self) -> float:
        """The share of the time spent probing in which a processor was stalled.

        It is counted from the latest ``capture_ground_truth``.
        """
        return round(100 * self._stalled_s / self._probing_s, 1) if self._probing_s else 0.0

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        """Send a marked probe on each flow, and follow it by the switches' reports."""
        traces: list[Trace | None] = []
        for part in _in_batches(flows):
            batch, _ = self._send_untimed(part, gap_s, round_trip, DISCOVERY_DSCP)
            delivered = len(batch.reply_arrived if round_trip else batch.probe_arrived)
            reports = self._call("path_reports", 0)
            while (
                sum(map(bool, found := _traces(self.layout, batch, reports, round_trip)))
                < delivered
            ):
                if not (more := self._call("path_reports", _REPORT_WAIT_S)):
                    break
                reports += more
            traces += found
        return traces

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        """Send a timed probe for each entry of ``flows``, and mark those that met a stall."""
        return [outcome.sample for outcome in self._time(flows, gap_s, round_trip)]

    def time_links(self, last: bool) -> list[tuple[int, int, float]]:
        """One round of the controller's own timing. The ``last`` waits for the slowest answers."""
        gap_s = max(self.pace.gap_s, _CONTROLLER_GAP_S)
        wait_s = crossing_timeout_s(self.links) if last else 0
        seconds = gap_s * (2 * len(self.links) + len(self.layout.number)) + wait_s
        self.routes()
        return list(self._call("time_links", gap_s, wait_s, seconds, busy_s=seconds))

    def routes(self) -> RoutingState:
        return self._converged_routes()

    def clock_s(self) -> float:
        """The time on the testbed's own clock, which may be virtual."""
        return float(self._call("clock_s"))

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Meanwhile, run at a person's pace, and let ``linktomo shell`` into a VM."""
        from linktomo.testbed.shell import relay  # it loads only on Unix

        if self._virtual_clock:
            self._wall_clock = WallClockPace(partial(self._call, "clock_s"))
        with relay.serving(self._call) if self.backend.in_guest else nullcontext() as name:
            self.shell_socket = name
            yield

    def capture_ground_truth(self, statistic: str) -> GroundTruth:
        """From now on, record what each link does to every timed probe. Replays start again."""
        waits_before_sending = resolve_name(self.backend.shaper).waits_before_sending
        began_ns = self._call("restart_replays")
        self._probing_s = self._stalled_s = 0.0
        self._ground_truth = GroundTruth(self.layout, waits_before_sending, statistic, began_ns)
        return self._ground_truth

    @contextmanager
    def capturing_at_hosts(self, save: FrameSink) -> Iterator[None]:
        """Meanwhile, hand ``save`` the monitors' frames, except those that only find paths."""
        self._call("capture_at_hosts", True)
        self._save_frames = save
        try:
            yield
        finally:
            self._save_frames = None
        self._call("capture_at_hosts", False)

    def differences(self) -> list[str]:
        """Read the links' conditions back, and describe any that are not as configured."""
        return list(self._call("differences"))

    def set_links(self, links: Mapping[int, Link]) -> None:
        """Change the conditions or weights of these links, which are given by index."""
        # Noted first, because the worker finishes a call even if we are interrupted.
        self.links = [links.get(index, old) for index, old in enumerate(self.links)]
        self._timeout_s = None
        self._call("set_links", links)

    def set_link(self, index: int, link: Link) -> None:
        self.set_links({index: link})

    def set_link_up(self, index: int, up: bool) -> None:
        """Cut or restore a link, and wait until routing has noticed and converged."""
        self._call("set_link_up", index, up)

    def execute(self, name: str, command: Sequence[str], timeout_s: float | None = None) -> str:
        """Run a command in the network of a host or switch, such as h1 or s1, for its output.

        The time limit is kept here, in real time: a virtual clock leaps while the guest waits.
        """
        timeout_s = timeout_s or self.deadline_s
        deadline = time.monotonic() + timeout_s
        self._call("start_command", name, command)
        while not (ended := self._call("wait_for_command", time.monotonic() > deadline)):
            pass
        failure, output = ended
        if failure:
            late = f" after {timeout_s:g} s" if time.monotonic() > deadline else ""
            raise MachineError(f"{command[0]} {failure}{late}\n{output}".strip())
        return str(output)

    def launch(self, name: str, command: Sequence[str]) -> None:
        """Start a command there that lasts as long as the testbed."""
        self._call("launch", name, command)

    def pids(self) -> dict[str, int]:
        """A process in each host's and switch's network, numbered as inside the testbed."""
        return dict(self._call("pids"))

    def describe(self) -> dict[str, Any]:
        """All that another process needs to open a shell in the testbed, as JSON."""
        topology = self.layout.topology
        return {
            "backend": self.backend.name,
            "pid": self.pid,
            "pids": self.pids(),
            "socket": self.shell_socket,
            "nodes": topology.nodes,
            "monitors": self.layout.monitors,
            "links": [(link.source, link.target) for link in topology.links],
        }

    def versions(self) -> dict[str, str]:
        programs = self.backend.control_plane.program_versions()  # a guest runs the host's
        return {**self._call("versions"), **programs, "runs_in": self._worker.label}

    def _converged_routes(self) -> RoutingState:
        if changed := self._call("routes_since", self._routes.version):
            self._routes, self._timeout_s = changed, None
        return self._routes

    def _time(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> Iterator[Outcome]:
        for part in _in_batches(flows):
            self._warm_up(part, gap_s, round_trip)
            batch, record = self._send(self._schedule(part, gap_s), round_trip, timed=True)
            self._keep_frames(record)
            self._probing_s += record.seconds
            self._stalled_s += stalled_s(record.stalls)
            events = port_events(record.port_frames, self._ports, batch.probes)
            stalled_times = StalledTimes(record.stalls)
            stalled = {event.sequence for event in events if event.at_ns in stalled_times}
            if self._ground_truth:
                if record.missed_frames:
                    raise MachineError(
                        f"the capture had no room for {record.missed_frames:,} frames"
                    )
                delivered_ns = {number: at.best_ns for number, at in batch.probe_arrived.items()}
                self._ground_truth.add(events, stalled, delivered_ns)
            for sequence, outcome in zip(batch.probes, batch.outcomes(), strict=True):
                if sequence in stalled and outcome.sample.kernel_ms is not None:
                    outcome = outcome._replace(sample=outcome.sample._replace(stalled=True))
                yield outcome

    def _warm_up(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> None:
        """A flow's first packet takes each switch's slow path, so one is sent and ignored."""
        now = self.clock_s()
        warm = {key: at for key, at in self._last_used_s.items() if now - at < FLOW_IDLE_S / 2}
        if cold := [flow for flow in dict.fromkeys(flows) if (flow, round_trip) not in warm]:
            self._keep_frames(self._send_untimed(cold, gap_s, round_trip)[1])
        self._last_used_s = warm | {(flow, round_trip): now for flow in flows}

    def _schedule(self, flows: Sequence[Flow], gap_s: float) -> list[ScheduledProbe]:
        """At random within each gap: a fixed period could match a link's delay, and collide."""
        order = list(range(len(flows)))
        if self._virtual_clock:
            # Each change of process empties the emulator's caches, so within a round of all flows,
            # each monitor sends its probes one after another.
            round_size = len(set(flows))
            order.sort(key=lambda index: (index // round_size, flows[index].source))
        times = {index: (slot + random.random() / 2) * gap_s for slot, index in enumerate(order)}
        return [ScheduledProbe(times[index], flow) for index, flow in enumerate(flows)]

    def _send_untimed(
        self, flows: Sequence[Flow], gap_s: float, reflect: bool, dscp: int = 0
    ) -> tuple[Batch, BatchRecord]:
        short_gap_s = gap_s / _UNTIMED_SPEED_UP if self._virtual_clock else gap_s
        backlog_s = len(flows) * (gap_s - short_gap_s)
        return self._send(
            self._schedule(flows, short_gap_s), reflect, dscp=dscp, backlog_s=backlog_s
        )

    def _keep_frames(self, record: BatchRecord) -> None:
        if self._save_frames:
            self._save_frames(record.host_frames)

    def _send(
        self,
        probes: Sequence[ScheduledProbe],
        reflect: bool,
        *,
        dscp: int = 0,
        timed: bool = False,
        backlog_s: float = 0.0,
    ) -> tuple[Batch, BatchRecord]:
        if self._wall_clock:
            self._wall_clock.keep()
        down = self._converged_routes().down
        self._timeout_s = self._timeout_s or timeout_s(self.layout, self.links, down)
        # An ICMP error has to come back, as a reply does.
        legs = 2 if reflect or any(probe.ttl < FULL_TTL for probe in probes) else 1
        # On the virtual clock, an agent's own reading of the time would say nothing of real noise.
        in_bulk = self._virtual_clock and not reflect
        batch = Batch(probes, self._sequences, self._destination, dscp, reflect, in_bulk)
        times = max(probe.after_s for probe in probes), legs * self._timeout_s + backlog_s
        record = self._call("send_batch", batch.request_lines(), *times, timed, busy_s=sum(times))
        for monitor, log in record.logs.items():
            batch.add(monitor, read_log(log))
        return batch, record

    def _destination(self, flow: Flow) -> Address:
        if flow.target is None:
            return "127.0.0.1", stamp.PORT
        mirrored = flow.target == flow.source
        return MIRROR_ADDRESS if mirrored else self.layout.address(flow.target), stamp.PORT

    def _call(self, method: str, *arguments: object, busy_s: float = 0) -> Any:
        return self._worker.ask((method, arguments), self.deadline_s + 10 * busy_s)


def _in_batches(flows: Sequence[Flow]) -> Iterator[Sequence[Flow]]:
    """As few as the capture has room for, of like and even sizes: a probe stays by its reverse."""
    size = 2 * math.ceil(len(flows) / math.ceil(len(flows) / MAX_BATCH_PROBES) / 2) if flows else 1
    return (flows[start : start + size] for start in range(0, len(flows), size))


def _traces(
    layout: Layout, batch: Batch, reports: Iterable[tuple[int, int, int, int]], round_trip: bool
) -> list[Trace | None]:
    """Each probe's path from the switches' reports, or None where one of them is missing."""
    neighbour = {near: far.number for pair in layout.ends for near, far in (pair, pair[::-1])}
    in_ports: dict[tuple[int, bool], dict[int, int]] = {}
    for sequence, source_port, switch, port in reports:
        in_ports.setdefault((sequence, source_port == stamp.PORT), {})[switch] = port

    def walk_back(sequence: int, is_reply: bool, last: str | None) -> tuple[str, ...] | None:
        # Reports arrive in any order, but each names the port that the packet came in by.
        ports = in_ports.get((sequence, is_reply), {})
        path = []
        number = layout.number[last] if last is not None else None
        while number in ports:
            path.append(layout.node(number))
            if (port := ports.pop(number)) == HOST_PORT:
                return tuple(reversed(path))
            number = neighbour[End(number, port)]
        return None

    traces: list[Trace | None] = []
    for sequence, (_, flow, _) in batch.probes.items():
        outward = walk_back(sequence, False, flow.target)
        back = walk_back(sequence, True, flow.source)
        traces.append(Trace(outward, back) if outward and (back or not round_trip) else None)
    return traces
