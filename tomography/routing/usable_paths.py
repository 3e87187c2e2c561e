"""Which paths a plan may use.

A path may be used if it is a shortest one in both directions, so that a probe and its reverse can
both take it. Two things narrow or change that: ties may be ruled out, and a link may have failed.
In every case a part of an allowed path is allowed too, and the planner needs no more than that.

One table describes them all. ``distance[a][b]`` is what an allowed path between two nodes weighs,
and a path is allowed exactly when its links add up to that. Where directions differ, a link's
weight is the sum of both, and so is a distance: a path meets that sum only by being shortest each
way. Where a tie rules out every path between two nodes the table reads 0, which no path weighs.
"""

import copy
from collections.abc import Iterable, Iterator, Set
from functools import cached_property

from linktomo.tomography.network import Network, Path
from linktomo.tomography.routing.distances.rows import DistanceRow, Distances, OnDemand
from linktomo.tomography.routing.distances.searched import SearchedDistances
from linktomo.tomography.routing.forwarding import Forwarding
from linktomo.tomography.routing.graph import Arc, Graph, Route, arcs_of, arcs_without


class Routing(Graph):
    """The allowed paths of a network, and the graph of the links that lie on them.

    >>> routing = Routing(Network.sketch("ab bc cd da"), avoid_ties=True)
    >>> list(routing.routes(0, 2)), list(routing.without(3).routes(0, 2))
    ([], [Route(source=0, target=2, links=(0, 1))])
    """

    def __init__(
        self, network: Network, avoid_ties: bool = False, bypassed: Set[int] = frozenset()
    ) -> None:
        """No allowed path crosses a ``bypassed`` link, though other traffic still does."""
        self.network, self.avoid_ties, self.bypassed = network, avoid_ties, bypassed
        self.freed: frozenset[int] = frozenset()  # links that are usable only since a failure
        self.forwarding = forwarding = Forwarding(network)
        self.ends, self.index = forwarding.ends, forwarding.index
        self.weights = forwarding.there
        if not forwarding.symmetric:
            self.weights = [a + b for a, b in zip(forwarding.there, forwarding.back, strict=True)]
        self.distance = self._allowed_distances()
        links = range(len(self.ends))
        usable = [link for link in links if self._is_allowed(link)]
        if forwarding.symmetric and len(usable) == len(links):
            self.arcs = forwarding.arcs
        else:
            self.arcs = arcs_of(len(network.nodes), self.ends, usable, self.weights, self.weights)

    @cached_property
    def usable(self) -> frozenset[int]:
        """The links that lie on some allowed path."""
        return frozenset(self.links_at(self.linked))

    def without(self, link: int) -> "Routing":
        """The routing once this link has failed and routes have settled."""
        after = copy.copy(self)
        for cached in ("usable", "linked", "_spares"):
            vars(after).pop(cached, None)
        after.forwarding = self.forwarding.without(link)
        after.distance = after._allowed_distances()
        after.arcs = arcs = arcs_without(self.arcs, self.ends, link)
        # A failure makes no other path longer, so other links stay usable. More may join them.
        after.freed = frozenset(filter(after._is_allowed, self._spares.get(link, [])))
        for spare in sorted(after.freed):
            for node, neighbour in (self.ends[spare], self.ends[spare][::-1]):
                arcs[node] = [*arcs[node], Arc(neighbour, spare, self.weights[spare])]
        return after

    def distance_for_sweep(self, source: int, within: Set[int]) -> DistanceRow:
        """The same as ``distance[source]``, for a reader of these nodes and their neighbours."""
        if isinstance(self.distance, SearchedDistances):
            self.distance.expect(source, len(within))
        return self.distance[source]

    def routes(self, source: int, target: int) -> Iterator[Route]:
        """Every allowed route between two different nodes. There can be exponentially many."""
        left = self.distance[target]
        stack: list[tuple[int, tuple[int, ...]]] = [(source, ())]
        # Where directions differ, a way that starts well may not arrive. A node that comes up
        # again, with no arrival since it was last tried, is such a dead end.
        tried: set[int] = set()
        while stack:
            node, links = stack.pop()
            if node == target:
                tried.clear()
                yield Route(source, target, links)
            elif node not in tried:
                tried.add(node)
                for arc in self.arcs[node]:
                    rest = left[arc.neighbour]
                    if rest + arc.weight == left[node] and (rest or arc.neighbour == target):
                        stack.append((arc.neighbour, (*links, arc.link)))

    def odds(self, route: Route) -> int:
        """One five-tuple in this many takes the route."""
        return 1 if self.avoid_ties else self.forwarding.odds(route)

    def easier_way(self, route: Route) -> Route:
        """The route or its reverse, whichever hashing takes more often."""
        odds = self.odds(route)
        if odds > 1 and self.odds(reverse := route.reversed()) < odds:
            return reverse
        return route

    def path(self, route: Route) -> Path:
        nodes = [route.source]
        for link in route.links:
            nodes.append(sum(self.ends[link]) - nodes[-1])
        return tuple(self.network.nodes[node] for node in nodes)

    def _allowed_distances(self) -> Distances:
        forwarding, avoid_ties = self.forwarding, self.avoid_ties
        to = forwarding.distance_to
        if forwarding.symmetric and not avoid_ties:
            return to

        def between(a: int, b: int) -> int:
            if avoid_ties and forwarding.is_tied(b, a):
                return 0
            if forwarding.symmetric:
                return to[a][b]
            return 0 if avoid_ties and forwarding.is_tied(a, b) else to[a][b] + to[b][a]

        return OnDemand(lambda a: OnDemand(lambda b: between(a, b)))

    def _is_allowed(self, link: int) -> bool:
        """A link lies on some allowed path exactly when it is one itself."""
        a, b = self.ends[link]
        return link not in self.bypassed and self.distance[a][b] == self.weights[link]

    @cached_property
    def _spares(self) -> dict[int, list[int]]:
        """For each link, the unusable links that its failure might make usable."""
        spares: dict[int, list[int]] = {}
        for spare in sorted(set(range(len(self.ends))) - self.usable):
            # The failure must break every route that beats or ties the spare, so any one will do.
            a, b = self.ends[spare]
            for link in {*self._rival(a, b, spare), *self._rival(b, a, spare)}:
                spares.setdefault(link, []).append(spare)
        return spares

    def _rival(self, node: int, target: int, link: int) -> Iterable[int]:
        """The links of one shortest route between a link's ends, other than that link."""
        while others := [a for a in self.forwarding.next_hops(node, target) if a.link != link]:
            yield others[0].link
            node = others[0].neighbour
