"""One running testbed, seen from inside. ``Testbed`` calls its public methods.

In the VM this code runs on an emulated processor, some fifty times slower than the host's. So it
does only what has to be done here, and returns logs and captures without parsing them.
"""

import os
import platform
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from mininet.net import VERSION as MININET_VERSION

from linktomo.base.wording import link_name
from linktomo.probes.network import RoutingState
from linktomo.testbed.links.base import Shaper
from linktomo.testbed.links.cross_traffic import CrossTraffic
from linktomo.testbed.messages import BatchRecord, Output, Setup
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.testbed.routing.base import ControlPlane, PathReport, TimedAnswer
from linktomo.testbed.shell.guest_command import GuestCommand
from linktomo.testbed.stalls import stalled_s
from linktomo.testbed.worker.agents import ForkedAgents
from linktomo.testbed.worker.capture import HostCapture, PortCapture
from linktomo.testbed.worker.command import Command
from linktomo.testbed.worker.scheduling import IdleLoops, prioritise
from linktomo.testbed.worker.stall_detector import StallDetector
from linktomo.topologies.model import Link

_MOST_EXTRA_WAITS = 30  # a machine that never stops stalling must not hold a batch for ever


class Emulation:
    def __init__(self, setup: Setup, progress: Callable[[str], None]) -> None:
        layout = setup.layout
        self._links = dict(enumerate(layout.topology.links))
        self._supervisor = supervisor = Supervisor(setup.virtual_clock, progress)
        system.prepare()
        self._idle_loops = IdleLoops(setup.may_spin, progress)
        self._routing: ControlPlane = resolve_name(setup.control_plane)(setup, supervisor)
        progress(
            f"building {len(layout.number)} switches, {len(layout.ends)} links "
            f"and {len(layout.monitors)} hosts"
        )
        self._wiring = wiring = Wiring(layout, self._routing.own_namespaces)
        self._shaper: Shaper = resolve_name(setup.shaper)(wiring, supervisor, setup.seed)
        progress("installing routes")
        if self._routing.talks_over_links:  # loss and rate limits would only slow its start
            self._shaper.configure(
                {i: replace(k, loss_pct=0, rate_mbit=None) for i, k in self._links.items()}
            )
        self._routing.start(wiring)
        self._shaper.configure(self._links)  # only now: Open vSwitch resets a new port's qdisc
        loaded = any(link.cross_mbit for link in self._links.values())
        self._cross_traffic = CrossTraffic(wiring, supervisor, setup.seed) if loaded else None
        self._agents = ForkedAgents(wiring, supervisor)
        processors: set[int] = set()  # nothing can stall a virtual clock
        if setup.virtual_clock:  # without priority, the delay line's timers would be allowed slack
            prioritise(self._shaper.pids, (), ())
        else:
            processors = prioritise(self._shaper.pids, self._routing.pids, self._agents.pids)
        self._stalls = StallDetector(supervisor, processors if setup.detects_stalls else ())
        self._ports = PortCapture(wiring)
        self._hosts: HostCapture | None = None
        self._command: Command | None = None
        self._shells: dict[int, GuestCommand] = {}

    def send_batch(
        self, requests: Mapping[str, bytes], sending_s: float, timeout_s: float, timed: bool
    ) -> BatchRecord:
        """Have the agents send for ``sending_s``, and wait ``timeout_s`` more for their probes."""

        def wait(start_s: float) -> None:
            end_s = start_s + sending_s + timeout_s
            if self._cross_traffic:
                self._cross_traffic.run_until(end_s)
            time.sleep(max(end_s - time.monotonic(), 0))
            if timed:
                self._wait_until_quiet(timeout_s / 2)

        self._idle_loops.start_if_stalled()
        began = time.monotonic()
        self._stalls.start()
        logs = self._agents.run_batch(requests, wait, read_log=bytes)
        stalls, seconds = self._stalls.stop(), time.monotonic() - began
        if timed:
            self._idle_loops.note_stalls(100 * stalled_s(stalls) / seconds)
        self._supervisor.check()  # probes that a dead process swallowed are not a link's loss
        port_frames, missed = self._ports.take()
        host_frames = self._hosts.take() if self._hosts else []
        return BatchRecord(logs, port_frames if timed else [], missed, host_frames, stalls, seconds)

    def path_reports(self, wait_s: float) -> list[PathReport]:
        return self._routing.path_reports(wait_s)

    def time_links(self, gap_s: float, wait_s: float, seconds: float) -> list[TimedAnswer]:
        if self._cross_traffic:
            self._cross_traffic.run_until(time.monotonic() + seconds)
        return self._routing.time_links(gap_s, wait_s, seconds)

    def routes_since(self, version: int | None) -> RoutingState | None:
        """None if they still have that version."""
        routes = self._routing.routes()
        return None if routes.version == version else routes

    def restart_replays(self) -> int:
        return self._shaper.restart_replays()

    def clock_s(self, idle_s: float = 0) -> float:
        time.sleep(idle_s)
        return time.monotonic()

    def set_links(self, links: Mapping[int, Link]) -> None:
        before = {index: self._links[index] for index in links}
        self._links |= links
        reshaped = {
            index: link
            for index, link in links.items()
            for old in [before[index]]
            if replace(link, weight=old.weight, reverse_weight=old.reverse_weight) != old
            or link.replay  # equal replays may start at different samples
        }
        self._shaper.configure(reshaped)
        for index, link in links.items():
            if link.weights != before[index].weights:
                self._routing.set_weights(index, link.weights)

    def set_link_up(self, index: int, up: bool) -> None:
        self._wiring.set_link_up(index, up)
        self._routing.wait_for_link(index, up)

    def differences(self) -> list[str]:
        self._supervisor.check()
        return [
            f"link {link_name(self._links[index])}: {fault}"
            for index, fault in self._shaper.differences(self._links).items()
        ]

    def start_command(self, name: str, command: Sequence[str]) -> None:
        if self._command:  # the user may have interrupted the wait for it
            self._command.stop()
        with system.network_of(self._wiring.pid(name)):
            self._command = Command(command)

    def wait_for_command(self, give_up: bool) -> tuple[str, str] | None:
        assert self._command
        return self._command.wait(give_up)

    def launch(self, name: str, command: Sequence[str]) -> None:
        with system.network_of(self._wiring.pid(name)):
            self._supervisor.start(command[0], command)

    def open_shell(self, request: dict[str, Any]) -> int:
        command = GuestCommand(request)
        self._shells[id(command)] = command
        return id(command)

    def exchange_with_shell(self, number: int, given: bytes | None, signal: int | None) -> Output:
        return self._shells[number].exchange(given, signal)

    def close_shell(self, number: int) -> None:
        self._shells.pop(number).close()

    def capture_at_hosts(self, on: bool) -> None:
        self._hosts = HostCapture(self._wiring) if on else None

    def captured_interfaces(self) -> list[dict[int, str]]:
        return self._ports.interfaces

    def pids(self) -> dict[str, int]:
        return {name: self._wiring.pid(name) or os.getpid() for name in self._wiring.mininet}

    def versions(self) -> dict[str, str]:
        machine = {"kernel": platform.release(), "machine": platform.machine()}
        return machine | {"mininet": MININET_VERSION} | self._routing.versions()

    def _wait_until_quiet(self, quiet_s: float) -> None:
        """Wait until no probe has passed a port for so long, not counting stalls.

        Otherwise a machine that is behind would look like links that lose probes. On a machine
        that keeps up, this returns at once.
        """
        for _ in range(_MOST_EXTRA_WAITS):
            moved_ns = self._ports.latest_ns()
            since_s = (time.time_ns() - moved_ns) / 1e9
            if since_s - stalled_s(self._stalls.so_far(), moved_ns) >= quiet_s:
                return
            time.sleep(quiet_s)
