"""A testbed of OSPF routers. They tell us no path, so it is measured as a real network is."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from linktomo.base.errors import InputError
from linktomo.probes.flows import Flow, Outcome, Sample, ScheduledProbe, Trace
from linktomo.probes.network import Pace, RoutingState
from linktomo.probes.remote.hosts import Host
from linktomo.probes.traceroute.link_state import LinkStateDatabase
from linktomo.probes.traceroute.network import TracerouteNetwork
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.overhead import ACCESS
from linktomo.testbed.backends import Backend
from linktomo.testbed.launch import Worker
from linktomo.testbed.layout import Layout
from linktomo.testbed.routing.ospf_costs import MOST_COST, ospf_costs
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.inference.observations import Calibration
from linktomo.tomography.network import Network, NetworkLink
from linktomo.tomography.routing.forwarding import Forwarding
from linktomo.topologies.model import Link, Topology


class OspfTestbed(Testbed):
    """It is also the ``Agents`` of the ``TracerouteNetwork`` that measures it."""

    def __init__(self, worker: Worker, layout: Layout, backend: Backend) -> None:
        super().__init__(worker, layout, backend)
        self._topology = layout.topology
        self._gap_s = self.pace.gap_s
        self._daemons_routes = super().routes()
        hosts = [Host(node, layout.address(node), command=()) for node in layout.monitors]
        quickest = Pace(self.pace.gap_s / self.pace.burst)
        notes = Notes(unwanted=[ACCESS])  # that each monitor is a host beside its router is no news
        self._network = TracerouteNetwork(
            self, self._database(), hosts, quickest, follows_reroutes=True, notes=notes
        )

    def known_overhead(self) -> Calibration:
        return self._network.known_overhead()

    def start_search(self) -> None:
        self._network.start_search()

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        return self._network.trace(flows, gap_s, round_trip)

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        self._gap_s = gap_s
        return self._network.probe(flows, gap_s, round_trip)

    def confirm(self, nodes: Collection[str] | None = None) -> None:
        self._network.confirm(nodes)

    def take_notes(self) -> list[str]:
        return self._network.take_notes()

    def routes(self) -> RoutingState:
        """After a change by the user, the database is taken again, as an operator would take it."""
        if (routes := super().routes()) != self._daemons_routes:
            self._daemons_routes = routes
            self._network.use_database(self._database())
        return routes._replace(version=self._network.routes().version)

    def set_link(self, index: int, link: Link) -> None:
        links = self._topology.links
        changed = replace(self._topology, links=(*links[:index], link, *links[index + 1 :]))
        check_costs(changed)
        self._topology = changed
        super().set_link(index, link)

    def send(self, shots: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        if not timed:
            return list(self._call("shoot", shots, busy_s=shots[-1].after_s))
        # These keep the testbed's own timetable, and pass the witness and the stall meter.
        samples, crossed = self._timed_batch([shot.flow for shot in shots], self._gap_s, False)
        return list(map(Outcome, samples, crossed))

    def clock_s(self) -> float:
        return float(self._call("clock_s"))

    def absent(self) -> Mapping[str, str]:
        return {}  # here, the death of an agent ends the job

    def _database(self) -> LinkStateDatabase:
        routes, topology = self._daemons_routes, self._topology
        network = _as_routers_see_it(topology, routes.weights, routes.down)
        addresses = {node: [self.layout.router_id(node)] for node in topology.nodes}
        return LinkStateDatabase(network, addresses, subnets={})


def check_costs(topology: Topology) -> None:
    """Refuse weights that OSPF's costs cannot hold without changing a route."""
    exact = Forwarding(Network.of(topology))
    rounded = Forwarding(_as_routers_see_it(topology, [link.weights for link in topology.links]))
    if (exact.there, exact.back) == (rounded.there, rounded.back):
        return
    nodes = range(len(topology.nodes))
    for node, target in ((node, target) for node in nodes for target in nodes):
        wanted, found = ([arc.link for arc in f.next_hops(node, target)] for f in (exact, rounded))
        if wanted != found:
            raise InputError(
                f"OSPF's costs are whole numbers up to {MOST_COST:,}, and rounding the weights to "
                f"those would change the route from {topology.nodes[node]} to "
                f"{topology.nodes[target]}; give coarser weights, or use --routing openflow"
            )


def _as_routers_see_it(
    topology: Topology, weights: Sequence[tuple[Fraction, Fraction]], down: Collection[int] = ()
) -> Network:
    links = tuple(
        NetworkLink.weighing(topology.links[index], (Fraction(there), Fraction(back)))
        for index, (there, back) in enumerate(ospf_costs(weights))
        if index not in down
    )
    return Network(topology.nodes, links)
