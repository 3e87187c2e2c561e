"""One running testbed. Its public methods are what the worker serves; see ``Testbed``."""

import os
import platform
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter, itemgetter

from mininet.net import VERSION as MININET_VERSION

from linktomo.base.wording import link_name
from linktomo.probes.flows import Flow, Outcome, Sample, ScheduledProbe, Trace, outcome_in
from linktomo.probes.network import RoutingState
from linktomo.testbed.links.cross_traffic import CrossTraffic
from linktomo.testbed.messages import BatchRecord, Setup
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.frames import Frame
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.testbed.routing.switches import FLOW_IDLE_S
from linktomo.testbed.stalls import stalled_s
from linktomo.testbed.worker.agents import Monitors, Timetable
from linktomo.testbed.worker.capture import Capture, PortCapture
from linktomo.testbed.worker.scheduling import IdleLoops, prioritise
from linktomo.testbed.worker.stall_detector import StallDetector
from linktomo.testbed.worker.timeout import timeout_s
from linktomo.topologies.model import Link

_MOST_EXTRA_WAITS = 30  # a machine that never stops stalling must not hold a batch for ever


class Emulation:
    def __init__(self, setup: Setup, progress: Callable[[str], None]) -> None:
        self._layout = layout = setup.layout
        self._links = dict(enumerate(layout.topology.links))
        self._timeout: tuple[int | None, float] = None, 0.0  # and the routes that it is for
        self._last_used: dict[tuple[Flow, bool], float] = {}
        self._capture: Capture | None = None
        self._supervisor = supervisor = Supervisor(setup.virtual_clock)
        system.prepare()
        self._spinners = IdleLoops(setup.may_spin, progress)
        self._fabric = fabric = setup.parts.fabric(setup, supervisor)
        progress(
            f"building {len(layout.number)} switches, {len(layout.ends)} links "
            f"and {len(layout.monitors)} hosts"
        )
        self._wiring = wiring = Wiring(layout, fabric.own_namespaces)
        self._shaper = shaper = setup.parts.shaper(wiring, supervisor, setup.seed)
        progress("installing routes")
        if fabric.talks_over_links:  # loss and rate limits would only slow its start
            shaper.configure(
                {i: replace(k, loss_pct=0, rate_mbit=None) for i, k in self._links.items()}
            )
        fabric.start(wiring)
        shaper.configure(self._links)  # only now: Open vSwitch resets a new port's qdisc
        loaded = any(link.cross_mbit for link in self._links.values())
        on_batch = CrossTraffic(wiring, supervisor, setup.seed).run_until if loaded else None
        self._monitors = Monitors(wiring, supervisor, on_batch)
        self._listeners = PortCapture(wiring)
        in_use: set[int] = set()  # nothing can stall a virtual clock
        if not setup.virtual_clock:
            in_use = prioritise(shaper.pids, fabric.pids, self._monitors.pids)
        self._stalls = StallDetector(supervisor, in_use if setup.detects_stalls else ())

    def versions(self) -> dict[str, str]:
        machine = {"kernel": platform.release(), "machine": platform.machine()}
        return machine | {"mininet": MININET_VERSION} | self._fabric.versions()

    def differences(self) -> list[str]:
        self._supervisor.check()
        return [
            f"link {link_name(self._links[index])}: {fault}"
            for index, fault in self._shaper.differences(self._links).items()
        ]

    def routes(self) -> RoutingState:
        return self._fabric.routes()

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> BatchRecord:
        timetable = self._prepare_batch(gap_s, round_trip)
        self._warm_up(flows, timetable, round_trip)
        began = time.monotonic()
        self._stalls.start()
        heard: list[Frame] = []
        wait_longer = partial(self._wait_until_quiet, heard, timetable.linger_s / 2)
        sequences, log = self._monitors.send(
            flows, timetable, reflect=round_trip, wait_longer=wait_longer
        )
        stalls, seconds = self._stalls.stop(), time.monotonic() - began
        self._spinners.note_stalls(100 * stalled_s(stalls) / seconds)
        self._check()
        samples = []
        for flow, sequence in zip(flows, sequences, strict=True):
            both_ways = round_trip and flow.target not in (None, flow.source)
            left = log.probe_left.get(sequence)
            samples.append(
                Sample(
                    log.delay_ms(sequence, both_ways, attrgetter("kernel_ns")),
                    log.delay_ms(sequence, both_ways, attrgetter("user_ns")),
                    left.best_ns / 1e9 if left else None,
                )
            )
        missed = self._listeners.missed()
        delivered_ns = {sequence: at.best_ns for sequence, at in log.probe_arrived.items()}
        return BatchRecord(
            samples, log.arrival_ttl, sequences, delivered_ns, heard, missed, stalls, seconds
        )

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        timetable = self._prepare_batch(gap_s, round_trip)
        traces = self._fabric.trace(self._monitors, flows, timetable, round_trip)
        self._listeners.heard()  # these were not timed
        self._check()
        return traces

    def shoot(self, shots: Sequence[ScheduledProbe]) -> list[Outcome]:
        """Send probes that are not timed, each at its own moment and with its own TTL."""
        # A router's answer has to come back, as a reply would.
        sequences, log = self._monitors.shoot(shots, self._prepare_batch(0, True).linger_s)
        self._listeners.heard()
        self._check()
        return [outcome_in(log, n, shot.ttl) for n, shot in zip(sequences, shots, strict=True)]

    def clock_s(self) -> float:
        return time.monotonic()

    def set_link(self, index: int, link: Link) -> None:
        before, self._links[index] = self._links[index], link
        self._timeout = None, 0.0
        if replace(link, weight=before.weight, reverse_weight=before.reverse_weight) != before:
            self._shaper.configure({index: link})
        if link.weights != before.weights:
            self._fabric.set_weights(index, link.weights)

    def set_link_up(self, index: int, up: bool) -> None:
        self._wiring.set_link_up(index, up)
        self._fabric.wait_for_link(index, up)

    def execute(self, name: str, command: Sequence[str]) -> str:
        with system.network_of(self._wiring.pid(name)):
            return system.run(command)

    def launch(self, name: str, command: Sequence[str]) -> None:
        with system.network_of(self._wiring.pid(name)):
            self._supervisor.start(command[0], command)

    def start_capture(self) -> None:
        self._capture = Capture(self._wiring)

    def captured(self) -> list[tuple[int, bytes]]:
        return self._capture.drain() if self._capture else []

    def pids(self) -> dict[str, int]:
        return {name: self._wiring.pid(name) or os.getpid() for name in self._wiring.mininet}

    def _check(self) -> None:
        """Probes that a dead process swallowed must not pass for loss on a link."""
        self._supervisor.check()
        self._fabric.check()

    def _wait_until_quiet(self, heard: list[Frame], quiet_s: float) -> None:
        """Wait until no probe has moved for so long, on a machine that was running.

        A machine that is behind would otherwise pass for links that lose probes. On one that is
        not, this returns at once. What the listeners hear is added to ``heard``.
        """
        for _ in range(_MOST_EXTRA_WAITS):
            heard += self._listeners.heard()
            moved_ns = max(map(itemgetter(0), heard), default=time.time_ns() - round(quiet_s * 1e9))
            running_s = (time.time_ns() - moved_ns) / 1e9 - stalled_s(
                self._stalls.so_far(), moved_ns
            )
            if running_s >= quiet_s:
                return
            time.sleep(quiet_s)

    def _warm_up(self, flows: Sequence[Flow], timetable: Timetable, round_trip: bool) -> None:
        """A flow's first packet takes each switch's slow path, so one is sent and ignored."""
        now = time.monotonic()
        warm = {key: at for key, at in self._last_used.items() if now - at < FLOW_IDLE_S / 2}
        if cold := [flow for flow in dict.fromkeys(flows) if (flow, round_trip) not in warm]:
            self._monitors.send(cold, timetable, reflect=round_trip)
        self._last_used = warm | {(flow, round_trip): now for flow in flows}

    def _prepare_batch(self, gap_s: float, round_trip: bool) -> Timetable:
        self._spinners.start_if_stalled()
        routes = self._fabric.routes()
        if self._timeout[0] != routes.version:
            self._timeout = routes.version, timeout_s(self._layout, self._links, routes.down)
        return Timetable(gap_s, self._timeout[1] * (2 if round_trip else 1))
