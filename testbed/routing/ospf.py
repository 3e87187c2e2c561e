"""Routing by OSPF: every node is a Linux router, and runs the BIRD daemon."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from linktomo.controller.rules import Monitor, Wire, forwarding_tables
from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import HOST_PORT, End
from linktomo.testbed.messages import Setup
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import TIMEOUT_S, Supervisor
from linktomo.testbed.namespaces.wiring import SHARED_MAC, Wiring
from linktomo.testbed.routing import router_hashing
from linktomo.testbed.routing.base import ControlPlane, Weights
from linktomo.testbed.routing.kernel_routes import KernelRoutes
from linktomo.testbed.routing.ospf_costs import check_costs, ospf_costs
from linktomo.topologies.model import Topology

_CONFIGURATION = """\
router id {router_id};
log stderr {{ warning, error, fatal, bug }};
protocol device {{ }}
protocol kernel {{ ipv4 {{ export all; }}; }}
protocol ospf v2 {{
    ecmp yes limit 255;
    area 0 {{
{lines}
    }};
}}
"""
# Frequent hellos find neighbours soon. A neighbour is never declared dead for losing them, so that
# loss on a link moves no route: a cut is noticed by its carrier.
_TIMERS = "hello 1; retransmit 2; dead 65535;"
_SETTINGS = {
    "ip_forward": 1,
    "conf/all/rp_filter": 0,  # the way back to a sender may be another
    "igmp_max_memberships": 4096,  # OSPF joins a group on each link
}
_POLL_S = 0.2


class OspfRouters(ControlPlane):
    """Links are unnumbered: a router has one address, its router id."""

    name = "the OSPF daemons"
    talks_over_links = True

    @classmethod
    def describe(cls, in_userspace: bool) -> str:
        return "Linux routers under BIRD's OSPF"

    @classmethod
    def needs(cls, in_userspace: bool) -> tools.Requirements:
        return tools.Requirements({"bird": "bird2"}, {})

    @classmethod
    def check_input(cls, topology: Topology) -> None:
        check_costs(topology)

    @classmethod
    def costs(cls, weights: Sequence[Weights]) -> Sequence[Weights]:
        return ospf_costs(weights)

    @classmethod
    def program_versions(cls) -> dict[str, str]:
        command = ["bird", "--version"]
        said = subprocess.run(command, capture_output=True, text=True, env=tools.environment())
        return {"bird": (said.stdout + said.stderr).split()[-1]}

    def __init__(self, setup: Setup, supervisor: Supervisor) -> None:
        self._layout, self._seed, self._supervisor = setup.layout, setup.seed, supervisor
        weights = tuple(link.weights for link in setup.layout.topology.links)
        self._state = RoutingState(0, frozenset(), weights)
        self._neighbours = {  # the router id at the far end of each link
            near: setup.layout.router_id(setup.layout.node(far.number))
            for ends in setup.layout.ends
            for near, far in (ends, ends[::-1])
        }
        self._daemons: dict[str, int] = {}
        self._kernels: dict[str, KernelRoutes] = {}

    def start(self, wiring: Wiring) -> None:
        layout, fields = self._layout, router_hashing.field_sets(self._layout)
        self._write_configurations()
        for node in layout.topology.nodes:
            with system.network_of(wiring.pid(layout.switch(node))):
                self._make_router(node, wiring)
                router_hashing.set_hash(fields[node], f"{self._seed} {layout.number[node]}")
                self._kernels[node] = KernelRoutes()
        for node in layout.topology.nodes:
            files = ["-c", str(self._file(node, "conf")), "-s", str(self._file(node, "ctl"))]
            with system.network_of(wiring.pid(layout.switch(node))):
                label = f"the OSPF daemon of {node} (bird)"
                self._daemons[node] = self._supervisor.start(label, ["bird", "-f", *files])
        self._wait_for_routes()

    def routes(self) -> RoutingState:
        """The kernels say which links are down, since a user can also cut one from a shell."""
        down = frozenset(
            index
            for index, ends in enumerate(self._layout.ends)
            if not all(self._kernels[self._layout.node(e.number)].is_up(e.interface) for e in ends)
        )
        if down != self._state.down:
            self._state = self._state._replace(down=down)
            self._wait_for_routes()
        return self._state

    def set_weights(self, link: int, weights: Weights) -> None:
        old = self._state.weights
        self._state = self._state._replace(weights=(*old[:link], weights, *old[link + 1 :]))
        for node in self._write_configurations():
            os.kill(self._daemons[node], signal.SIGHUP)
        self._wait_for_routes()

    def _make_router(self, node: str, wiring: Wiring) -> None:
        layout = self._layout
        own, commands = layout.router_id(node), ["link set lo up"]
        settings = dict(_SETTINGS)
        for port, interface in wiring.ports(layout.switch(node)).items():
            end = End(layout.number[node], port)
            peer = layout.address(node) if port == HOST_PORT else self._neighbours[end]
            # Without ARP, loss on a link cannot make a neighbour unreachable.
            commands.append(f"link set {interface} address {SHARED_MAC} arp off")
            commands.append(f"address add {own} peer {peer} dev {interface}")
            settings[f"conf/{interface}/rp_filter"] = 0
        for name, value in settings.items():
            Path("/proc/sys/net/ipv4", name).write_text(str(value))
        system.batch("ip", commands)

    def _write_configurations(self) -> list[str]:
        """Returns the nodes whose file has changed."""
        layout = self._layout
        lines = {node: [f"stubnet {layout.router_id(node)}/32;"] for node in layout.number}
        for monitor in layout.monitors:
            lines[monitor].append(f"stubnet {layout.address(monitor)}/32;")
        for ends, costs in zip(layout.ends, ospf_costs(self._state.weights), strict=True):
            for end, cost in zip(ends, costs, strict=True):
                line = f'interface "{end.interface}" {{ type ptp; cost {cost}; {_TIMERS} }};'
                lines[layout.node(end.number)].append(line)
        changed = []
        for node, own in lines.items():
            text = _CONFIGURATION.format(router_id=layout.router_id(node), lines="\n".join(own))
            if not (file := self._file(node, "conf")).exists() or file.read_text() != text:
                file.write_text(text)
                changed.append(node)
        return changed

    def _wait_for_routes(self) -> None:
        """Until every router's kernel has just the shortest paths to every monitor."""
        wanted = self._shortest_next_hops()
        addresses = set(map(self._layout.address, self._layout.monitors))

        def is_right(node: str) -> bool:
            found = self._kernels[node].gateways()
            return wanted[node] == {to: hops for to, hops in found.items() if to in addresses}

        for _ in self._supervisor.polling("OSPF's routes", TIMEOUT_S + len(wanted)):
            if all(map(is_right, wanted)):
                break
            time.sleep(_POLL_S)
        self._state = self._state._replace(version=self._state.version + 1)

    def _shortest_next_hops(self) -> dict[str, dict[str, set[str]]]:
        layout, costs = self._layout, ospf_costs(self._state.weights)
        wires = [
            Wire(*near, *far, costs[index])
            for index, (near, far) in enumerate(layout.ends)
            if index not in self._state.down
        ]
        monitors = [
            Monitor(layout.number[m], HOST_PORT, layout.address(m)) for m in layout.monitors
        ]
        tables = forwarding_tables(layout.number.values(), wires, monitors)

        return {
            node: {
                address: {self._neighbours[End(number, port)] for port in ports}
                for address, ports in tables[number].items()
                if ports != (HOST_PORT,)
            }
            for node, number in layout.number.items()
        }

    def _file(self, node: str, kind: str) -> Path:
        return system.RUN_DIR / f"{self._layout.switch(node)}.{kind}"
