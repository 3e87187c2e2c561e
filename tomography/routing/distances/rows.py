"""Single-source distances: their interface, Dijkstra's algorithm, and updates after a failure."""

import heapq
from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from linktomo.tomography.routing.graph import Arcs

V = TypeVar("V")

SMALL = 600  # nodes; up to here, plain Python takes less time than importing SciPy
EXACT_DOUBLES = 2**53  # doubles hold whole numbers exactly only below this


class DistanceRow(Protocol):
    """The distances from one node."""

    def __getitem__(self, node: int, /) -> int: ...


class Distances(Protocol):
    def __getitem__(self, source: int, /) -> DistanceRow: ...


class OnDemand(dict[int, V]):
    """A dictionary that computes each entry when it is first read.

    >>> OnDemand(lambda number: number**2)[3]
    9
    """

    __slots__ = ("_compute",)

    def __init__(self, compute: Callable[[int], V]) -> None:
        self._compute = compute

    def __missing__(self, key: int) -> V:
        value = self[key] = self._compute(key)
        return value


class WholeRows:
    """Computes the distances from a source to every node, with SciPy if doubles are exact."""

    def __init__(self, arcs: Arcs) -> None:
        self._arcs = arcs
        heaviest = max((arc.weight for around in arcs for arc in around), default=0)
        self._compiled = len(arcs) > SMALL and heaviest < EXACT_DOUBLES

    def of(self, sources: Sequence[int]) -> list[Sequence[int]]:
        if self._compiled:
            from scipy.sparse import csgraph

            block = csgraph.dijkstra(self._matrix, indices=sources)
            block[np.isinf(block)] = 0
            if block.max() < EXACT_DOUBLES:
                return [row.data for row in block.astype(np.min_scalar_type(int(block.max())))]
        nodes = range(len(self._arcs))
        found = (dijkstra(self._arcs, {source: 0}, nodes) for source in sources)
        return [[row.get(node, 0) for node in nodes] for row in found]

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_matrix

        arcs = self._arcs
        weights = np.array([arc.weight for around in arcs for arc in around], float)
        heads = np.array([arc.neighbour for around in arcs for arc in around], np.int32)
        starts = np.cumsum([0, *map(len, arcs)], dtype=np.int32)
        return csr_matrix((weights, heads, starts), shape=(len(arcs), len(arcs)))


def dijkstra(arcs: Arcs, starts: Mapping[int, int], within: Container[int]) -> dict[int, int]:
    """The distances of the reachable nodes in ``within``, given those of the start nodes."""
    best = dict(starts)
    queue = sorted((distance, node) for node, distance in starts.items())
    while queue:
        distance, node = heapq.heappop(queue)
        if distance == best[node]:
            for arc in arcs[node]:
                hop, onward = arc.neighbour, distance + arc.weight
                if onward < best[hop] if hop in best else hop in within:
                    best[hop] = onward
                    heapq.heappush(queue, (onward, hop))
    return best


def row_after_failure(row: DistanceRow, beyond: int, arcs: Arcs, reverse: Arcs) -> DistanceRow:
    """A source's distances after the failure of a shortest route's link into node ``beyond``.

    ``arcs`` no longer hold the link, and ``reverse`` are the same arcs reversed. Only nodes that
    had a shortest route over the link are searched again.
    """
    cut_off, order = {beyond}, [beyond]
    for node in order:
        for arc in arcs[node]:
            if arc.neighbour not in cut_off and row[arc.neighbour] == row[node] + arc.weight:
                cut_off.add(arc.neighbour)
                order.append(arc.neighbour)
    entrances = {}
    for node in order:
        ways_in = [row[a.neighbour] + a.weight for a in reverse[node] if a.neighbour not in cut_off]
        if ways_in:
            entrances[node] = min(ways_in)
    repaired = OnDemand(row.__getitem__)
    repaired.update(dict.fromkeys(order, 0) | dijkstra(arcs, entrances, cut_off))
    return repaired
