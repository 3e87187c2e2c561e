"""Which paths a plan may use.

A path is *allowed* if it is a shortest path in both directions, so that a probe and its reverse can
both take it. Paths with equal-cost alternatives (ties) may be excluded too. The planner relies on
just one property: every subpath of an allowed path is allowed.

``distance[a][b]`` is the weight of an allowed path between two nodes, and a path is allowed exactly
when its links' weights add up to that. With asymmetric weights, both weights and distances are sums
over the two directions, which a path matches only if it is shortest each way. If ties exclude every
path between two nodes their distance is 0, which no path matches.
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
        """The routing after this link has failed and routes have converged."""
        after = copy.copy(self)
        for cached in ("usable", "linked", "_backup_links"):
            vars(after).pop(cached, None)
        after.forwarding = self.forwarding.without(link)
        after.distance = after._allowed_distances()
        after.arcs = arcs = arcs_without(self.arcs, self.ends, link)
        # A failure lengthens no other path, so usable links stay usable, and others may become so.
        after.freed = frozenset(filter(after._is_allowed, self._backup_links.get(link, [])))
        for backup in sorted(after.freed):
            for node, neighbour in (self.ends[backup], self.ends[backup][::-1]):
                arcs[node] = [*arcs[node], Arc(neighbour, backup, self.weights[backup])]
        return after

    def distance_for_sweep(self, source: int, within: Set[int]) -> DistanceRow:
        """``distance[source]``, computed in bulk if that is faster for all of ``within``."""
        if isinstance(self.distance, SearchedDistances):
            self.distance.expect(source, len(within))
        return self.distance[source]

    def routes(self, source: int, target: int) -> Iterator[Route]:
        """Every allowed route between two different nodes. There can be exponentially many."""
        left = self.distance[target]
        stack: list[tuple[int, tuple[int, ...]]] = [(source, ())]
        # With asymmetric weights, a partial route can be a dead end. A node is one if it comes up
        # again and no route has reached the target since it was last expanded.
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
        """k, where 1 five-tuple in k takes the route."""
        return 1 if self.avoid_ties else self.forwarding.odds(route)

    def easier_way(self, route: Route) -> Route:
        """The route or its reverse, whichever more five-tuples take."""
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
        """A link lies on some allowed path exactly when it is an allowed path by itself."""
        a, b = self.ends[link]
        return link not in self.bypassed and self.distance[a][b] == self.weights[link]

    @cached_property
    def _backup_links(self) -> dict[int, list[int]]:
        """For each link, the unusable links that its failure might make usable."""
        backups: dict[int, list[int]] = {}
        for backup in sorted(set(range(len(self.ends))) - self.usable):
            # The failed link must be on every route at least as short, so checking one is enough.
            a, b = self.ends[backup]
            for link in {
                *self._alternative_route(a, b, backup),
                *self._alternative_route(b, a, backup),
            }:
                backups.setdefault(link, []).append(backup)
        return backups

    def _alternative_route(self, node: int, target: int, link: int) -> Iterable[int]:
        """The links of one shortest route between a link's ends, other than that link."""
        while others := [a for a in self.forwarding.next_hops(node, target) if a.link != link]:
            yield others[0].link
            node = others[0].neighbour
