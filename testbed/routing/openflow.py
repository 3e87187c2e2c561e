"""Routing by an OpenFlow controller, on either of Open vSwitch's two datapaths."""

from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import Layout
from linktomo.testbed.messages import Setup
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import TIMEOUT_S, Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.testbed.routing.base import ControlPlane, PathReport, TimedAnswer, Weights
from linktomo.testbed.routing.controller_process import (
    OUR_PORT,
    USERS_PORT,
    ControllerProcess,
    address_for_switches,
)
from linktomo.testbed.routing.switches import Daemon, plan_daemons, start_daemons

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
    reports_paths = has_controller = True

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
    def program_versions(cls) -> dict[str, str]:
        first_line = system.run(["ovs-vswitchd", "--version"]).splitlines()[0]
        return {"openvswitch": first_line.split()[-1]}

    @classmethod
    def prepare(cls, layout: Layout, in_userspace: bool, with_app: bool) -> list[Daemon]:
        ports = [OUR_PORT, USERS_PORT] if with_app else [OUR_PORT]
        controllers = [address_for_switches(port, own_namespaces=in_userspace) for port in ports]
        return plan_daemons(layout, in_userspace, controllers)

    def __init__(self, setup: Setup, supervisor: Supervisor) -> None:
        self._layout, self._seed, self._supervisor = setup.layout, setup.seed, supervisor
        self.own_namespaces = self._in_userspace = setup.in_userspace
        self._daemons: list[Daemon] = setup.prepared
        self._controller = ControllerProcess(supervisor, setup.controller_command)
        self._app = (
            ControllerProcess(supervisor, setup.controller_command, setup.app)
            if setup.app
            else None
        )

    def start(self, wiring: Wiring) -> None:
        controller = self._controller
        controller.describe(self._layout, self._seed)
        if self.own_namespaces:
            for process in filter(None, [controller, self._app]):
                process.start_relay()
        daemons = start_daemons(self._daemons, wiring, self._supervisor)
        self.pids = tuple(daemons) if self._in_userspace else ()
        controller.wait_for_routes(seconds=TIMEOUT_S + len(self._layout.number))
        if self._app:
            self._app.accept()
            self._app.wait_for_switches(len(self._layout.number))

    def routes(self) -> RoutingState:
        if self._app:  # routes are asked for before every batch, so its output is passed on here
            self._app.read(0)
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

    def time_links(self, gap_s: float, wait_s: float, seconds: float) -> list[TimedAnswer]:
        return self._controller.time_links(gap_s, wait_s, seconds)

    def versions(self) -> dict[str, str]:
        return {"controller": self._controller.framework}
