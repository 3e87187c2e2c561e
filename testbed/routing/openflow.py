"""Routing by an OpenFlow controller, on either of Open vSwitch's two datapaths."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

from linktomo.controller.rules import DISCOVERY_DSCP
from linktomo.probes.agent import stamp
from linktomo.probes.flows import Flow, Trace
from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import HOST_PORT, End, Layout
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import PATIENCE_S, Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.testbed.routing.base import ControlPlane
from linktomo.testbed.routing.controller_process import ControllerProcess, PacketIn
from linktomo.testbed.routing.switches import Daemon, start_switches

if TYPE_CHECKING:
    from linktomo.testbed.messages import Setup
    from linktomo.testbed.worker.agents import Monitors, Timetable

_OPEN_VSWITCH = {
    "ovs-dpctl": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-common",
}
# The switches' reports of a marked probe trail it by milliseconds. After this, none is coming.
_REPORT_WAIT_S = 2.0


class OpenFlow(ControlPlane):
    """Open vSwitch at every node, with rules from the controller app."""

    datapath: ClassVar[str]  # as Open vSwitch names it

    def __init__(self, setup: "Setup", supervisor: Supervisor) -> None:
        self._layout, self._seed, self._supervisor = setup.layout, setup.seed, supervisor
        self._controller = ControllerProcess(supervisor, setup.controller_command)

    def routes(self) -> RoutingState:
        return self._controller.wait_for_routes()

    def set_weights(self, link: int, weights: tuple[Fraction, Fraction]) -> None:
        self._controller.tell(wire=link, weights=list(map(str, weights)))
        self._controller.wait_for_routes(lambda routes: routes.weights[link] == weights)

    def wait_for_link(self, link: int, up: bool) -> None:
        self._controller.wait_for_routes(lambda routes: (link not in routes.down) == up)

    def trace(
        self, monitors: "Monitors", flows: Sequence[Flow], timetable: "Timetable", round_trip: bool
    ) -> list[Trace | None]:
        """Send a marked probe on each flow. Every switch that it crosses tells the controller."""

        sightings = self._controller.sightings
        sightings.clear()
        sequences, log = monitors.send(flows, timetable, DISCOVERY_DSCP, round_trip)
        arrived = log.reply_arrived if round_trip else log.probe_arrived
        delivered = sum(sequence in arrived for sequence in sequences)
        while True:
            traces = traces_of(self._layout, sightings, flows, sequences, round_trip)
            if sum(map(bool, traces)) >= delivered or not self._controller.read(_REPORT_WAIT_S):
                return traces

    def check(self) -> None:
        self._controller.read(0)

    def versions(self) -> dict[str, str]:
        return {
            "openvswitch": system.run(["ovs-vswitchd", "--version"]).splitlines()[0].split()[-1],
            "controller": self._controller.framework,
        }

    def _start_daemons(self, wiring: Wiring, daemons: Sequence[Daemon]) -> tuple[int, ...]:
        controller = self._controller
        controller.describe(self._layout, self._seed)
        address = controller.address_for_switches(self.own_namespaces)
        pids = start_switches(wiring, self._supervisor, daemons, self.datapath, address)
        controller.wait_for_routes(seconds=PATIENCE_S + len(self._layout.number))
        return tuple(pids)


class KernelSwitches(OpenFlow):
    """One daemon serves all the switches, and the kernel forwards."""

    needs = tools.Requirements(_OPEN_VSWITCH, {"openvswitch": ("ovs-dpctl", "add-dp", "check")})
    own_namespaces = False
    datapath = "system"

    def start(self, wiring: Wiring) -> None:
        everything = Daemon("the switch daemon", self._layout.topology.nodes, "db.sock", None)
        self._start_daemons(wiring, [everything])


class UserspaceSwitches(OpenFlow):
    """The daemons forward. One slows with its port count, so each switch gets its own."""

    needs = tools.Requirements(_OPEN_VSWITCH, {"tun": ("ip", "tuntap", "add", "mode", "tap")})
    own_namespaces = True
    datapath = "netdev"

    def start(self, wiring: Wiring) -> None:
        switches = {node: self._layout.switch(node) for node in self._layout.topology.nodes}
        daemons = [
            Daemon(f"the switch of {node}", [node], f"{switch}.db.sock", wiring.pid(switch))
            for node, switch in switches.items()
        ]
        self.pids = self._start_daemons(wiring, daemons)


def traces_of(
    layout: Layout,
    sightings: Iterable[PacketIn],
    flows: Sequence[Flow],
    sequences: Sequence[int],
    round_trip: bool,
) -> list[Trace | None]:
    """Each probe's trace, or None where it was not seen all the way."""
    neighbour = {near: far.number for pair in layout.ends for near, far in (pair, pair[::-1])}
    in_ports: dict[tuple[int, bool], dict[int, int]] = {}
    for sequence, source_port, entry in sightings:
        in_ports.setdefault((sequence, source_port == stamp.PORT), {})[entry.number] = entry.port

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
    for flow, sequence in zip(flows, sequences, strict=True):
        outward = walk_back(sequence, False, flow.target)
        back = walk_back(sequence, True, flow.source)
        traces.append(Trace(outward, back) if outward and (back or not round_trip) else None)
    return traces
