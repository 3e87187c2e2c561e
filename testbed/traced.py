"""A testbed whose routers report no paths, so that it is measured as a real network is."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from linktomo.probes.agent_pool import Host
from linktomo.probes.flows import Flow, Outcome, Sample, ScheduledProbe, Trace
from linktomo.probes.network import Pace, RoutingState
from linktomo.probes.traceroute.access_links import ACCESS
from linktomo.probes.traceroute.link_state import LinkStateDatabase
from linktomo.probes.traceroute.network import TracerouteNetwork
from linktomo.probes.traceroute.notes import Notes
from linktomo.testbed.backends import Backend
from linktomo.testbed.launch import Worker
from linktomo.testbed.layout import Layout
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.inference.observations import Calibration
from linktomo.tomography.network import Network, NetworkLink
from linktomo.topologies.model import Link


class TracedTestbed(Testbed):
    """A ``TracerouteNetwork`` does the measuring, and this class is its ``Agents``."""

    def __init__(self, worker: Worker, layout: Layout, backend: Backend) -> None:
        super().__init__(worker, layout, backend)
        self._gap_s = self.pace.gap_s
        self._known_routes = self._routes
        hosts = [Host(node, layout.address(node), command=()) for node in layout.monitors]
        fastest = Pace(self.pace.gap_s / self.pace.burst)
        notes = Notes(unwanted=[ACCESS])  # on a testbed, every monitor is a host beside its router
        self._network = TracerouteNetwork(
            self, self._database(), hosts, fastest, follows_reroutes=True, notes=notes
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
        """After a change by the user, the database is read again, as an operator would read it."""
        if (routes := self._converged_routes()) != self._known_routes:
            self._known_routes = routes
            self._network.use_database(self._database())
        return routes._replace(version=self._network.routes().version)

    def set_links(self, links: Mapping[int, Link]) -> None:
        changed = tuple(links.get(index, old) for index, old in enumerate(self.links))
        self.backend.control_plane.check_input(replace(self.layout.topology, links=changed))
        super().set_links(links)

    def send(self, probes: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        if timed:  # these keep the testbed's own schedule, and are checked for stalls
            return list(self._time([probe.flow for probe in probes], self._gap_s, False))
        return self._send(probes, reflect=False)[0].outcomes()

    def absent(self) -> Mapping[str, str]:
        return {}  # here, the death of an agent ends the job

    def _database(self) -> LinkStateDatabase:
        routes, nodes = self._known_routes, self.layout.topology.nodes
        links = tuple(
            NetworkLink.weighing(self.links[index], costs)
            for index, costs in enumerate(self.backend.control_plane.costs(routes.weights))
            if index not in routes.down
        )
        addresses = {node: [self.layout.router_id(node)] for node in nodes}
        return LinkStateDatabase(Network(nodes, links), addresses, subnets={})
