"""A way to route that the product does not know: Linux routers with static routes."""

from pathlib import Path

import networkx as nx

from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import HOST_PORT, End
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.wiring import SHARED_MAC
from linktomo.testbed.routing.base import ControlPlane


class StaticRoutes(ControlPlane):
    name = "static routes"

    @classmethod
    def describe(cls, in_userspace):
        return "Linux routers with static routes"

    @classmethod
    def needs(cls, in_userspace):
        return tools.Requirements({}, {})

    def __init__(self, setup, supervisor):
        self.layout = setup.layout

    def start(self, wiring):
        layout, graph = self.layout, nx.DiGraph()
        for link, (near, far) in zip(layout.topology.links, layout.ends, strict=True):
            graph.add_edge(link.source, link.target, weight=link.weights[0], end=near)
            graph.add_edge(link.target, link.source, weight=link.weights[1], end=far)
        for node, number in layout.number.items():
            commands = ["link set lo up", f"address add {layout.router_id(node)} dev lo"]
            for interface in wiring.ports(layout.switch(node)).values():
                commands.append(f"link set {interface} address {SHARED_MAC} arp off")
            for monitor in layout.monitors:
                path = nx.shortest_path(graph, node, monitor, "weight")
                end = graph.edges[path[:2]]["end"] if path[1:] else End(number, HOST_PORT)
                commands.append(f"route add {layout.address(monitor)} dev {end.interface}")
            with system.network_of(wiring.pid(layout.switch(node))):
                Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
                for setting in Path("/proc/sys/net/ipv4/conf").glob("*/rp_filter"):
                    setting.write_text("0")
                system.batch("ip", commands)

    def routes(self):
        return RoutingState(1, frozenset(), tuple(k.weights for k in self.layout.topology.links))

    def set_weights(self, link, weights):
        raise NotImplementedError
