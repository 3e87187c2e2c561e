"""Where packets go: shortest-path forwarding with equal-cost multipath (ECMP)."""

import copy
import math
from collections import defaultdict
from itertools import pairwise

from linktomo.tomography.network import Network, Path
from linktomo.tomography.routing.distances.rows import (
    DistanceRow,
    Distances,
    OnDemand,
    row_after_failure,
)
from linktomo.tomography.routing.distances.searched import SearchedDistances, SearchedRow
from linktomo.tomography.routing.distances.table import distance_table
from linktomo.tomography.routing.graph import Arc, Arcs, Route, arcs_of, arcs_without


class Forwarding:
    """Each node's next hops to every target, with nodes and links numbered as in the network.

    Weights are scaled to integers, so that equal costs compare exactly.

    >>> forwarding = Forwarding(Network.sketch("ab bc cd da"))
    >>> forwarding.hash_chance(("a", "b", "c")), forwarding.without(2).hash_chance(("a", "b", "c"))
    (0.5, 1.0)
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.index = {name: node for node, name in enumerate(network.nodes)}
        self.ends = [(self.index[link.source], self.index[link.target]) for link in network.links]
        self.transit = frozenset(self.index[name] for name in network.transit)
        self.there, self.back = _integer_weights(network)  # each link's forward and reverse weight
        self.symmetric = self.there == self.back
        shape = len(network.nodes), self.ends, range(len(self.ends))
        self.arcs: Arcs = arcs_of(*shape, self.there, self.back)
        self._reverse: Arcs = (
            self.arcs if self.symmetric else arcs_of(*shape, self.back, self.there)
        )
        table = distance_table(self._reverse)
        # By target, then node.
        self.distance_to: Distances = table or SearchedDistances(self._reverse, self.arcs)
        self._clear_caches()

    def without(self, link: int) -> "Forwarding":
        """The forwarding once this link has failed. Every link keeps its number."""
        arcs = arcs_without(self.arcs, self.ends, link)
        reverse = arcs if self.symmetric else arcs_without(self._reverse, self.ends, link)
        a, b = self.ends[link]

        def row_to(target: int) -> DistanceRow:
            row = self.distance_to[target]
            for node, hop, weight in ((a, b, self.there[link]), (b, a, self.back[link])):
                if row[node] == weight + row[hop]:
                    return row_after_failure(row, node, reverse, arcs)
            return row

        after = copy.copy(self)
        after.arcs, after._reverse, after.distance_to = arcs, reverse, OnDemand(row_to)
        after._clear_caches()
        return after

    def next_hops(self, node: int, target: int) -> list[Arc]:
        """The node's outgoing arcs that lie on a shortest route to the target."""
        left = self.distance_to[target]
        here = left[node]
        if isinstance(left, SearchedRow) and (closer := left.predecessors(node)) is not None:
            return [arc for arc in self.arcs[node] if arc.neighbour in closer]
        return [arc for arc in self.arcs[node] if left[arc.neighbour] + arc.weight == here]

    def carries(self, link: int) -> tuple[bool, bool]:
        """Whether routers' traffic crosses the link from its source to its target, and back."""
        a, b = self.ends[link]
        return self._carries(a, b, self.there[link]), self._carries(b, a, self.back[link])

    def is_tied(self, source: int, target: int) -> bool:
        """Whether more than one shortest route leads from the source to the target."""
        tied, node, visited = self._tied[target], source, []
        while node not in tied:
            choices = self.next_hops(node, target)
            if len(choices) == 1:
                visited.append(node)
                node = choices[0].neighbour
            else:
                tied[node] = bool(choices)
        tied.update(dict.fromkeys(visited, tied[node]))
        return tied[source]

    def odds(self, route: Route) -> int:
        """k, where 1 five-tuple in k takes this shortest route if every router hashes evenly."""
        node, target, odds = route.source, route.target, 1
        choices = self._choices[target]
        for link in route.links:
            if node not in choices:
                choices[node] = self._count_choices(node, target)
            odds *= choices[node]
            a, b = self.ends[link]
            node = a + b - node
        return odds

    def hash_chance(self, path: Path) -> float:
        """The probability that a random five-tuple takes this path: 0 if it is not a shortest one.

        The reverse path may have a different probability.
        """
        nodes, links = [self.index[name] for name in path], []
        for node, following in pairwise(nodes):
            links += [a.link for a in self.next_hops(node, nodes[-1]) if a.neighbour == following]
        if len(links) < len(nodes) - 1:
            return 0.0
        return 1 / self.odds(Route(nodes[0], nodes[-1], tuple(links)))

    def _clear_caches(self) -> None:
        self._choices: dict[int, dict[int, int]] = defaultdict(dict)  # by target, then node
        self._tied: dict[int, dict[int, bool]] = defaultdict(dict)

    def _count_choices(self, node: int, target: int) -> int:
        """The number of ECMP next hops. A LAN does not hash: the router before it chooses."""
        if not self.transit:
            return len(self.next_hops(node, target))
        if node in self.transit:
            return 1
        choices = self.next_hops(node, target)
        lans = [arc.neighbour for arc in choices if arc.neighbour in self.transit - {target}]
        return len(choices) + sum(len(self.next_hops(lan, target)) - 1 for lan in lans)

    def _carries(self, node: int, hop: int, weight: int) -> bool:
        """An arc lies on some shortest route exactly when it is a shortest route itself.

        Traffic neither starts nor ends on a LAN, so an arc at a LAN is tested together with the
        next.
        """
        to = self.distance_to
        if hop in self.transit:
            return any(to[a.neighbour][node] == weight + a.weight for a in self.arcs[hop])
        if node in self.transit:
            return any(to[hop][a.neighbour] == a.weight + weight for a in self._reverse[node])
        return to[hop][node] == weight


def _integer_weights(network: Network) -> tuple[list[int], list[int]]:
    """Each link's forward and reverse weight, as small positive integers with the same routes."""
    weights = [weight for link in network.links for weight in link.weights]
    scale = math.lcm(*{weight.denominator for weight in weights})
    whole = [weight.numerator * (scale // weight.denominator) for weight in weights]
    if network.transit:
        # Leaving a LAN costs 0, which would let a search loop. So move half a unit of the cost of
        # entering it onto leaving it. That changes no route's total between routers.
        leaves = [end in network.transit for k in network.links for end in (k.source, k.target)]
        whole = [2 * weight + leaves[i] - leaves[i ^ 1] for i, weight in enumerate(whole)]
    unit = math.gcd(*whole)
    return [weight // unit for weight in whole[::2]], [weight // unit for weight in whole[1::2]]
