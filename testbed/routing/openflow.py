"""Routing by an OpenFlow controller, on either of Open vSwitch's two datapaths."""

from collections.abc import Sequence

from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import Layout
from linktomo.testbed.messages import Setup
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import TIMEOUT_S, Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.testbed.routing.base import ControlPlane, PathReport, Weights
from linktomo.testbed.routing.controller_process import ControllerProcess, address_for_switches
from linktomo.testbed.routing.switches import Daemon, plan_daemons, start_daemons
from linktomo.topologies.model import Topology

_OPEN_VSWITCH = {
    "ovs-dpctl": "openvswitch-switch",
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-common",
}


class OpenFlow(ControlPlane):
    """Open vSwitch at every node, with rules from the Ryu app.

    Each switch sends the controller a copy of every marked probe, which shows the probe's path.
    """

    name = "the controller"
    reports_paths = True

    @classmethod
    def describe(cls, in_userspace: bool) -> str:
        return f"Open vSwitch's {'userspace' if in_userspace else 'kernel'} datapath"

    @classmethod
    def needs(cls, in_userspace: bool) -> tools.Requirements:
        if in_userspace:  # each switch then has two daemons of its own
            tun = {"tun": ("ip", "tuntap", "add", "mode", "tap")}
            return tools.Requirements(_OPEN_VSWITCH, tun, megabytes_a_node=15)
        return tools.Requirements(_OPEN_VSWITCH, {"openvswitch": ("ovs-dpctl", "add-dp", "check")})

    @classmethod
    def check_input(cls, topology: Topology, controller_command: Sequence[str] | None) -> None:
        """The app routes on any weights, under any controller command."""

    @classmethod
    def program_versions(cls) -> dict[str, str]:
        first_line = system.run(["ovs-vswitchd", "--version"]).splitlines()[0]
        return {"openvswitch": first_line.split()[-1]}

    @classmethod
    def prepare(cls, layout: Layout, in_userspace: bool) -> list[Daemon]:
        return plan_daemons(layout, in_userspace, address_for_switches(own_namespaces=in_userspace))

    def __init__(self, setup: Setup, supervisor: Supervisor) -> None:
        self._layout, self._seed, self._supervisor = setup.layout, setup.seed, supervisor
        self.own_namespaces = self._in_userspace = setup.in_userspace
        self._daemons: list[Daemon] = setup.prepared
        self._controller = ControllerProcess(supervisor, setup.controller_command)

    def start(self, wiring: Wiring) -> None:
        controller = self._controller
        controller.describe(self._layout, self._seed)
        if self.own_namespaces:
            controller.start_relay()
        daemons = start_daemons(self._daemons, wiring, self._supervisor)
        self.pids = tuple(daemons) if self._in_userspace else ()
        controller.wait_for_routes(seconds=TIMEOUT_S + len(self._layout.number))

    def routes(self) -> RoutingState:
        return self._controller.wait_for_routes()

    def set_weights(self, link: int, weights: Weights) -> None:
        self._controller.send(wire=link, weights=list(map(str, weights)))
        self._controller.wait_for_routes(lambda routes: routes.weights[link] == weights)

    def wait_for_link(self, link: int, up: bool) -> None:
        self._controller.wait_for_routes(lambda routes: (link not in routes.down) == up)

    def path_reports(self, wait_s: float) -> list[PathReport]:
        controller = self._controller
        controller.read(0 if controller.path_reports else wait_s)
        reports, controller.path_reports = controller.path_reports, []
        return reports

    def versions(self) -> dict[str, str]:
        return {"controller": self._controller.framework}
