"""Settling a few undetermined links in a huge component, without searching all of it.

An undetermined link has a *solution*: a change to some links' delays that no route so far would
notice. The question is whether any segment would notice it. Pretend that every node outside a small
*zone* is a monitor. Each real segment is then a chain of pretended ones. So if no pretended segment
notices the change, no real one does. If one does, and it ends at real monitors, it is the answer.
Otherwise one of its ends joins the zone, and the question is asked again.
"""

from collections import defaultdict
from collections.abc import Mapping, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.segments import (
    revealing_monitor,
    spanning_segments,
)
from linktomo.tomography.routing.graph import Route, hops
from linktomo.tomography.routing.usable_paths import Routing

SWEEP_STEPS_A_NODE = 20  # about what step_costs.sweeping charges in a sparse network
LEAST_NODES = 1000  # a zone may always cost as much as a sweep over this many


class TooWide(Exception):
    """The zone has cost more than a search of the whole component would."""


def noticing_segment(
    routing: Routing, inner: Set[int], solution: Mapping[int, int], effort: Effort
) -> tuple[Route | None, Set[int]]:
    """A segment over which the solution does not sum to zero, if there is one, and the last zone.

    If there is none, that stays so until a node of the zone becomes a monitor. Where monitors are
    far apart the zone has to grow large, and ``TooWide`` is raised.

    >>> from linktomo.tomography.network import Network
    >>> row = Routing(Network.sketch("ab bc cd"))
    >>> noticing_segment(row, {1, 2}, {0: 1, 1: -1}, Effort())
    (None, {1})
    >>> noticing_segment(row, {1, 2}, {0: 1}, Effort())
    (Route(source=0, target=3, links=(0, 1, 2)), {1, 2})
    """

    def cost(node: int) -> int:
        """What taking the node into the zone would add to each search. A monitor is never taken."""
        return len(routing.arcs[node]) if node in inner else 0

    def cheaper(ends: tuple[int, int]) -> int:
        return min(filter(cost, ends), key=cost)

    def check_cost() -> None:
        if effort.spent > most_spent:
            raise TooWide

    def source_over(link: int) -> int | None:
        check_cost()
        return revealing_monitor(routing, link, zone, effort, values)

    most_spent = effort.spent + SWEEP_STEPS_A_NODE * max(len(inner), LEAST_NODES)
    values, links = defaultdict(int, solution), sorted(solution)
    zone = {cheaper(routing.ends[link]) for link in links}
    while True:
        source = next((node for node in map(source_over, links) if node is not None), None)
        if source is None:
            return None, zone
        # Follow this one segment outwards, at either end in turn, for as long as it notices.
        while routes := spanning_segments(routing, source, zone, effort, values):
            route = min(routes, key=lambda route: (cost(route.target), hops(route)))
            if inner.isdisjoint(route.ends):
                return route, zone
            check_cost()
            zone.add(taken := cheaper(route.ends))
            source = route.source + route.target - taken
