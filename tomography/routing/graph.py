"""A graph whose nodes and links are numbered from 0, and routes through it."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


@dataclass(slots=True)  # read in the innermost loops, where slots beat a named tuple
class Arc:
    """A link, seen from one of its ends."""

    neighbour: int
    link: int
    weight: int


Arcs = Sequence[Sequence[Arc]]  # for each node, the arcs at it
Ends = Sequence[tuple[int, int]]  # for each link, the nodes that it joins


class Route(NamedTuple):
    """A path, by node and link indices. ``network.Path`` is a path by node names."""

    source: int
    target: int
    links: tuple[int, ...]  # in order, from the source

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target

    def reversed(self) -> "Route":
        return Route(self.target, self.source, self.links[::-1])


def hops(route: Route) -> int:
    return len(route.links)


def arcs_of(
    nodes: int, ends: Ends, links: Iterable[int], there: Sequence[int], back: Sequence[int]
) -> list[list[Arc]]:
    """Adjacency lists for these links. ``there`` and ``back`` give each direction's weights."""
    arcs: list[list[Arc]] = [[] for _ in range(nodes)]
    for link in links:
        a, b = ends[link]
        arcs[a].append(Arc(b, link, there[link]))
        arcs[b].append(Arc(a, link, back[link]))
    return arcs


def arcs_without(arcs: Arcs, ends: Ends, link: int) -> list[Sequence[Arc]]:
    """The adjacency lists without one link. Other nodes' lists are shared, not copied."""
    fewer = list(arcs)
    for node in ends[link]:
        fewer[node] = [arc for arc in arcs[node] if arc.link != link]
    return fewer


class Graph:
    """A subgraph of a network. ``ends`` lists all links, and ``arcs`` only the subgraph's."""

    def __init__(self, ends: Ends, arcs: Arcs) -> None:
        self.ends, self.arcs = ends, arcs

    @cached_property
    def linked(self) -> frozenset[int]:
        """The nodes that have a link."""
        return frozenset(node for node, around in enumerate(self.arcs) if around)

    def links_at(self, nodes: Iterable[int]) -> set[int]:
        return {arc.link for node in nodes for arc in self.arcs[node]}

    def nodes_of(self, links: Iterable[int]) -> set[int]:
        return {node for link in links for node in self.ends[link]}

    def neighbours(self, nodes: Set[int]) -> list[int]:
        """The nodes outside this set that are adjacent to it."""
        return sorted({arc.neighbour for node in nodes for arc in self.arcs[node]} - nodes)

    def nearest_first(self, starts: Iterable[int], within: Set[int]) -> list[int]:
        """The nodes reachable inside ``within``, in breadth-first order."""
        order = [node for node in starts if node in within]
        seen = set(order)
        for node in order:
            for arc in self.arcs[node]:
                if arc.neighbour in within and arc.neighbour not in seen:
                    seen.add(arc.neighbour)
                    order.append(arc.neighbour)
        return order

    def components(self, nodes: Set[int]) -> list[frozenset[int]]:
        """The connected components of the subgraph on these nodes."""
        parts, left = [], set(nodes)
        for node in sorted(nodes):
            if node in left:
                parts.append(frozenset(self.nearest_first([node], nodes)))
                left -= parts[-1]
        return parts
