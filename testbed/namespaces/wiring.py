"""The testbed's namespaces, and the veth pairs between them."""

from collections import defaultdict
from collections.abc import Sequence
from ipaddress import IPv4Interface
from typing import NamedTuple

from linktomo.testbed.layout import ADDRESS_PREFIX, HOST_PORT, End, Layout
from linktomo.testbed.namespaces import system

# Hosts share one MAC address and send no ARP, so the switches route on IP alone.
SHARED_MAC = "02:00:00:00:00:01"


class VethEnd(NamedTuple):
    """One end of a veth pair."""

    interface: str
    pid: int | None  # a process in its namespace; None for the worker's own

    def __str__(self) -> str:
        """As ``ip link add`` takes it."""
        return f"name {self.interface}" + (f" netns {self.pid}" if self.pid else "")


class Wiring:
    """A switch for each node, and a host on each monitor. A ``Shaper`` creates the links."""

    def __init__(self, layout: Layout, own_namespaces: bool) -> None:
        # The user's process imports this module, and needs no Mininet.
        from linktomo.testbed.namespaces import mininet_nodes

        self.layout = layout
        self._bare_node = mininet_nodes.BareNode
        self.mininet = mininet_nodes.build_mininet(
            layout, mininet_nodes.BareHost, mininet_nodes.BareSwitch, own_namespaces
        )
        for pid in filter(None, map(self.pid, self.mininet)):
            with system.network_of(pid):
                system.disable_ipv6()

    def pid(self, name: str) -> int | None:
        """A process in that host's or switch's namespace, or None if it has none of its own."""
        pid: int | None = self.mininet[name].pid
        return pid

    def plug(self, end: End) -> VethEnd:
        return VethEnd(end.interface, self.pid(end.switch))

    def plugs(self, link: int) -> list[VethEnd]:
        """At a link's source, and at its target."""
        return [self.plug(end) for end in self.layout.ends[link]]

    def ports(self, switch: str) -> dict[int, str]:
        return {port: intf.name for port, intf in self.mininet[switch].intfs.items() if port}

    def add_namespace(self, name: str) -> int:
        """An empty network, known by the id of a process in it."""
        pid: int = self._bare_node(name).pid
        with system.network_of(pid):
            system.disable_ipv6()
        return pid

    def lay(self, cables: Sequence[tuple[VethEnd, VethEnd]]) -> None:
        """Make these veth pairs and one for each monitor's host, and bring them all up."""
        layout = self.layout
        plugs = [plug for cable in cables for plug in cable]
        commands = []
        for monitor in layout.monitors:
            access, host = self.plug(End(layout.number[monitor], HOST_PORT)), self._host(monitor)
            commands.append(f"link add {access} type veth peer {host} address {SHARED_MAC}")
            plugs.append(access)
        commands += [f"link add {near} type veth peer {far}" for near, far in cables]
        system.batch("ip", commands)
        for monitor in layout.monitors:
            self._configure_host(monitor)
        _set_state(plugs, "up")

    def set_link_up(self, link: int, up: bool) -> None:
        _set_state(self.plugs(link), "up" if up else "down")

    def _host(self, monitor: str) -> VethEnd:
        host = self.layout.host(monitor)
        return VethEnd(f"{host}-eth0", self.pid(host))

    def _configure_host(self, monitor: str) -> None:
        interface, pid = self._host(monitor)
        address = IPv4Interface((self.layout.address(monitor), ADDRESS_PREFIX))
        with system.network_of(pid):
            system.bring_up("lo")
            system.bring_up(interface, address)
            system.compute_checksums_in_software(interface)


def _set_state(plugs: Sequence[VethEnd], state: str) -> None:
    commands = defaultdict(list)
    for interface, pid in plugs:
        commands[pid].append(f"link set {interface} {state}")
    for pid, lines in commands.items():
        with system.network_of(pid):
            system.batch("ip", lines)
