"""Shortest-path routing with equal-cost multipath, on nodes and links numbered from 0."""

import math
from collections.abc import Iterable, Iterator, Set
from itertools import pairwise

from linktomo.tomography.distances import Arc, all_distances
from linktomo.tomography.network import Network, Path

Route = tuple[int, int, tuple[int, ...]]  # the first node, the last node, the links in order


class Routing:
    """Where a network's packets go. Weights are scaled to whole numbers, so ties are exact.

    >>> square = Network(tuple("abcd"), tuple((*ends, 1) for ends in ["ab", "bc", "cd", "da"]))
    >>> Routing(square).hash_chance(("a", "b", "c"))
    0.5
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.index = {name: node for node, name in enumerate(network.nodes)}
        self.ends = [(self.index[a], self.index[b]) for a, b, _ in network.links]
        scale = math.lcm(*(weight.denominator for _, _, weight in network.links))
        scaled = [w.numerator * (scale // w.denominator) for _, _, w in network.links]
        unit = math.gcd(*scaled)
        self.weights = [weight // unit for weight in scaled]
        self.distance = all_distances(self._arcs(range(len(self.ends))))
        # A link lies on some shortest path exactly when it is one itself.
        self.usable = frozenset(
            link
            for link, (a, b) in enumerate(self.ends)
            if self.distance[a][b] == self.weights[link]
        )
        self.arcs = self._arcs(sorted(self.usable))
        self.linked = frozenset(node for node, around in enumerate(self.arcs) if around)
        self._fan_out: list[dict[int, int]] = [{} for _ in network.nodes]  # by target, then node

    def hash_chance(self, path: Path) -> float:
        """The chance that a five-tuple takes this path, if each hop hashes uniformly.

        It is 0 for a path that is not a shortest one, and may differ in the other direction.
        """
        nodes = [self.index[name] for name in path]
        chance = 1.0
        for node, following in pairwise(nodes):
            choices = [neighbour for neighbour, _, _ in self.next_hops(node, nodes[-1])]
            if following not in choices:
                return 0.0
            chance /= len(choices)
        return chance

    def next_hops(self, node: int, target: int) -> list[Arc]:
        left = self.distance[target]
        return [arc for arc in self.arcs[node] if left[arc[0]] + arc[2] == left[node]]

    def odds(self, route: Route) -> int:
        """One five-tuple in this many takes the route."""
        node, target, links = route
        fan_out, ends, odds = self._fan_out[target], self.ends, 1
        for link in links:
            if node not in fan_out:
                fan_out[node] = len(self.next_hops(node, target))
            odds *= fan_out[node]
            a, b = ends[link]
            node = a + b - node
        return odds

    def easier_way(self, route: Route) -> Route:
        """The route or its reverse, whichever hashing takes more often."""
        source, target, links = route
        return min(route, (target, source, links[::-1]), key=self.odds)

    def routes(self, source: int, target: int) -> Iterator[Route]:
        """Every shortest route between two different nodes. There can be exponentially many."""
        stack: list[tuple[int, tuple[int, ...]]] = [(source, ())]
        while stack:
            node, links = stack.pop()
            if node == target:
                yield source, target, links
            stack += [(hop, (*links, link)) for hop, link, _ in self.next_hops(node, target)]

    def path(self, route: Route) -> Path:
        nodes = [route[0]]
        for link in route[2]:
            nodes.append(sum(self.ends[link]) - nodes[-1])
        return tuple(self.network.nodes[node] for node in nodes)

    def links_at(self, nodes: Iterable[int]) -> set[int]:
        return {link for node in nodes for _, link, _ in self.arcs[node]}

    def neighbours(self, nodes: Set[int]) -> list[int]:
        """The nodes next to these, and not among them."""
        return sorted({other for node in nodes for other, _, _ in self.arcs[node]} - nodes)

    def nearest_first(self, starts: Iterable[int], within: Set[int]) -> list[int]:
        """The nodes that can be reached inside ``within``, in order of hops."""
        order = [node for node in starts if node in within]
        seen = set(order)
        for node in order:
            for neighbour, _, _ in self.arcs[node]:
                if neighbour in within and neighbour not in seen:
                    seen.add(neighbour)
                    order.append(neighbour)
        return order

    def components(self, nodes: Set[int]) -> list[frozenset[int]]:
        """The connected parts of the graph on these nodes."""
        parts, left = [], set(nodes)
        for node in sorted(nodes):
            if node in left:
                parts.append(frozenset(self.nearest_first([node], nodes)))
                left -= parts[-1]
        return parts

    def _arcs(self, links: Iterable[int]) -> list[list[Arc]]:
        arcs: list[list[Arc]] = [[] for _ in self.network.nodes]
        for link in links:
            a, b = self.ends[link]
            arcs[a].append((b, link, self.weights[link]))
            arcs[b].append((a, link, self.weights[link]))
        return arcs
