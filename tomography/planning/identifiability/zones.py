"""Tests a few undetermined links of a huge component by searching only a small zone around them.

An undetermined link has a null-space vector: a change to link delays that alters no chosen route's
delay. A segment raises the rank if it *detects* that change, that is, has a nonzero dot product
with the vector. To look for one, treat every node outside a small *zone* as a monitor. Each real
segment is a chain of the resulting short segments, so if no short one detects the change, no real
one does. If a short one does and ends at real monitors, it is the answer. Otherwise one of its ends
is added to the zone, and the search repeats.
"""

from collections import defaultdict
from collections.abc import Mapping, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.segments import (
    monitor_adding_rank,
    spanning_segments,
)
from linktomo.tomography.routing.graph import Route, hops
from linktomo.tomography.routing.usable_paths import Routing

SWEEP_STEPS_PER_NODE = 20  # about what ``spanning_segments`` costs in a sparse network
LEAST_NODES = 1000  # a zone may always cost as much as a sweep over this many


class TooWide(Exception):
    """The zone has cost more than a search of the whole component would."""


def detecting_segment(
    routing: Routing, inner: Set[int], solution: Mapping[int, int], effort: Effort
) -> tuple[Route | None, Set[int]]:
    """A segment that detects the null-space vector ``solution`` (or None), and the final zone.

    A result of None holds until a node of the zone becomes a monitor. Raises ``TooWide`` if the
    zone grows too large, as it does where monitors are far apart.

    >>> from linktomo.tomography.network import Network
    >>> row = Routing(Network.sketch("ab bc cd"))
    >>> detecting_segment(row, {1, 2}, {0: 1, 1: -1}, Effort())
    (None, {1})
    >>> detecting_segment(row, {1, 2}, {0: 1}, Effort())
    (Route(source=0, target=3, links=(0, 1, 2)), {1, 2})
    """

    def cost(node: int) -> int:
        """The extra search work if the node joined the zone, or 0 for a monitor, which cannot."""
        return len(routing.arcs[node]) if node in inner else 0

    def cheaper(ends: tuple[int, int]) -> int:
        return min(filter(cost, ends), key=cost)

    def check_cost() -> None:
        if effort.spent > most_spent:
            raise TooWide

    def source_over(link: int) -> int | None:
        check_cost()
        return monitor_adding_rank(routing, link, zone, effort, values)

    most_spent = effort.spent + SWEEP_STEPS_PER_NODE * max(len(inner), LEAST_NODES)
    values, links = defaultdict(int, solution), sorted(solution)
    zone = {cheaper(routing.ends[link]) for link in links}
    while True:
        source = next((node for node in map(source_over, links) if node is not None), None)
        if source is None:
            return None, zone
        # Extend this segment at either end, for as long as it detects the change.
        while routes := spanning_segments(routing, source, zone, effort, values):
            route = min(routes, key=lambda route: (cost(route.target), hops(route)))
            if inner.isdisjoint(route.ends):
                return route, zone
            check_cost()
            zone.add(taken := cheaper(route.ends))
            source = route.source + route.target - taken
