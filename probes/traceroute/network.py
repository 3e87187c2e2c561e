"""A real network: agents send the probes, and traceroute finds their paths."""

import time
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from linktomo.base.wording import some
from linktomo.probes.agent_pool import Agents, Host
from linktomo.probes.flows import Flow, Sample, ScheduledProbe, Trace
from linktomo.probes.network import Pace, ProbedNetwork, RoutingState
from linktomo.probes.traceroute.access_links import AccessLinks
from linktomo.probes.traceroute.hashing import PORTS, UNTESTED
from linktomo.probes.traceroute.link_state import LinkStateDatabase
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.path_finder import PathFinder
from linktomo.probes.traceroute.rate_limit import RateLimiter
from linktomo.probes.traceroute.rechecks import Rechecks
from linktomo.probes.traceroute.tracer import Tracer
from linktomo.tomography.inference.observations import Calibration

RECHECK_SHARE = 0.25  # TTL-limited probes per timed probe; more notice a reroute sooner
_MAX_ROUTE_CHANGES = 2  # a measurement drops a pair of monitors after this many
_LEGS_APART_S = 0.005  # between a probe and its reverse, so that they do not queue together
_IDLE_S = 0.2


class TracerouteNetwork(ProbedNetwork):
    """A ``ProbedNetwork`` whose paths are found by traceroute, and rechecked while they are timed.

    The version in ``routes`` increases when a flow leaves its path, or a monitor is lost or
    returns. Samples taken since the last ``confirm`` are then invalid, and paths must be found
    again.

    Parameters
    ----------
    agents : sends the probes
    database : the link-state database, which predicts their paths
    hosts : the monitors
    pace : its gap is the least average time between packets
    follows_reroutes : whether to use a path that contradicts the database, if every hop replied
    notes : collects warnings for the user
    """

    def __init__(
        self,
        agents: Agents,
        database: LinkStateDatabase,
        hosts: Sequence[Host],
        pace: Pace,
        follows_reroutes: bool = False,
        notes: Notes | None = None,
    ) -> None:
        self._pace = pace
        self._notes = notes or Notes()
        self._agents, self._follows_reroutes = agents, follows_reroutes
        self.limiter = RateLimiter(agents, pace.gap_s)
        self._tracer = Tracer(self.limiter, database, hosts, self._notes)
        self._finder = PathFinder(self._tracer, self._notes, follows_reroutes)
        self._rechecks = Rechecks(self._tracer, self._finder, self._notes)
        self._access_links = AccessLinks(hosts, self.limiter, self._tracer, self._notes)
        self._absent: Mapping[str, str] = {}
        self._moves: Counter[tuple[str, str]] = Counter()
        self._version = 0
        self._links = database.network.links  # those that a newer database lacks are down

    @property
    def pace(self) -> Pace:
        return self._pace

    @property
    def hashing(self) -> str:
        """A sentence on how routers were seen to choose between equal-cost paths."""
        return self._finder.hashing.kind

    @property
    def ties_get_in_the_way(self) -> bool:
        """Whether uneven hashing or per-packet load balancing may make a shortest path unusable."""
        return self.hashing not in (UNTESTED, PORTS) or bool(self._finder.per_packet_routers)

    def take_notes(self) -> list[str]:
        return self._notes.take()

    def use_database(self, database: LinkStateDatabase) -> None:
        """Switch to a newer link-state database of the same routers."""
        self._tracer.database = database
        self._version += 1

    def expect_no_icmp(self, monitor: str) -> None:
        """Spend no time on this monitor's traceroutes, and blame no router for their failure."""
        self._tracer.unheard_by[monitor].update(self._tracer.database.network.nodes)

    def start_search(self) -> None:
        self._rechecks = Rechecks(self._tracer, self._finder, self._notes)
        self._finder.hashing.forget_pairs()
        self._access_links.measure(self.routes().absent)
        if self._follows_reroutes:
            self._notes.forget("move")

    def routes(self) -> RoutingState:
        absent = self._agents.absent()
        if absent.keys() != self._absent.keys():
            self._version += 1
            for monitor in absent.keys() - self._absent.keys():
                self._notes.report(f"monitor {monitor} is left out: {absent[monitor]}")
            for monitor in self._absent.keys() - absent.keys():
                self._notes.report(f"monitor {monitor} is back")
            self._absent = absent
        listed = {link[:2]: link.weights for link in self._tracer.database.network.links}
        down = frozenset(i for i, link in enumerate(self._links) if link[:2] not in listed)
        weights = tuple(listed.get(link[:2], link.weights) for link in self._links)
        return RoutingState(self._version, down, weights, frozenset(absent))

    def known_overhead(self) -> Calibration:
        return self._access_links.calibration(max([0, *self._rechecks.min_rtt_ms.values()]) / 2)

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        """Traces go one way: measure with ``Timing.BOTH_WAYS``."""
        found = self._finder.search(flows, self._absent)
        self._rechecks.routers |= found
        if unknown := sorted(self._tracer.unknown_addresses):
            text = (
                f"routers at a tie answered from {some(unknown)}, and the topology does not say "
                "whose addresses those are; an OSPF database would"
            )
            self._notes.add("unplaced", None, text)
        paths = {flow: self._finder.path_of(routers) for flow, routers in found.items()}
        return [Trace(path, None) if (path := paths.get(flow)) else None for flow in flows]

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        """Each flow must be followed by its reverse: clock offsets cancel only in their sum."""
        if not flows:  # a watch with nothing to measure waits for a monitor to come back
            time.sleep(_IDLE_S)
            return []
        self._finder.hashing.forget_pairs()  # the search is over
        outcomes = self.limiter.send(_schedule(flows, gap_s), timed=True)
        if not all(outcome.timed_by_kernel for outcome in outcomes):
            text = "some probes got no timestamp from the kernel, and so include an agent's delay"
            self._notes.add("timestamps", None, text)
        self._rechecks.record(flows, outcomes)
        self._rechecks.check_in_background(1 + int(RECHECK_SHARE * len(flows)))
        self._handle_moved_flows()
        return [outcome.sample for outcome in outcomes]

    def confirm(self, nodes: Collection[str] | None = None) -> None:
        """Trace now all flows in use, or those through these routers. ``routes`` shows a change."""
        self._rechecks.confirm(nodes)
        self._handle_moved_flows()

    def _handle_moved_flows(self) -> None:
        moved, self._rechecks.moved = self._rechecks.moved, set()
        self._version += bool(moved)
        if not self._follows_reroutes:
            self._moves.update({(flow.source, flow.target or "") for flow in moved})
            self._finder.excluded_pairs |= {
                pair for pair, n in self._moves.items() if n >= _MAX_ROUTE_CHANGES
            }


def _schedule(flows: Sequence[Flow], gap_s: float) -> list[ScheduledProbe]:
    """One probe per gap, except that a reverse probe is sent early, to limit clock drift."""
    apart_s = min(gap_s, _LEGS_APART_S)
    return [
        ScheduledProbe(slot * gap_s if slot % 2 == 0 else (slot - 1) * gap_s + apart_s, flow)
        for slot, flow in enumerate(flows)
    ]
