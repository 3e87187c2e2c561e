"""Distances in a large network, each computed when it is first read.

The planner mostly reads distances between nodes a few hops apart, which a bidirectional search
finds after visiting little of the network. A source that is read often gets its whole row computed.
"""

import heapq
import math
from collections.abc import Sequence, Set

from linktomo.tomography.routing.distances.rows import DistanceRow, WholeRows
from linktomo.tomography.routing.graph import Arcs

# These constants affect only time and memory, never a distance.
MOST_BYTES = 500 * 2**20  # the cache is cleared at this size
ENTRY_BYTES = 80  # a distance in a dictionary, with its share of the dictionary itself
BIG_NUMBER_BYTES = 40  # a distance in a list of Python's own integers
QUERY_WORK = 50  # a query's overhead, in set insertions; a whole row costs one per arc
RELAXING_WORK = 6  # one arc in Dijkstra's algorithm, in the same units
FRONTIER_PER_LINK = 30  # expanding a frontier this large costs about as much as one distant query


class SearchedDistances(dict[int, DistanceRow]):
    """A cache of rows, by source. ``reverse`` holds the same arcs reversed."""

    def __init__(self, arcs: Arcs, reverse: Arcs) -> None:
        self.arcs, self._reverse = arcs, reverse
        self.row_work = sum(map(len, arcs))
        self._whole_rows = WholeRows(arcs)
        self._bytes = 0
        self.neighbours: list[set[int]] = []  # only if every weight is 1
        if all(arc.weight == 1 for around in arcs for arc in around):
            self.neighbours = [{arc.neighbour for arc in around} for around in arcs]
        self.search = self._count_hops if self.neighbours else self._bidirectional_dijkstra

    def __missing__(self, source: int) -> DistanceRow:
        row = self[source] = SearchedRow(self, source)
        return row

    def expect(self, source: int, queries: int) -> None:
        """Compute the whole row now, if that costs less than this many single queries."""
        if queries * QUERY_WORK > self.row_work and isinstance(self[source], SearchedRow):
            self.whole_row(source)

    def whole_row(self, source: int) -> Sequence[int]:
        (row,) = self._whole_rows.of([source])
        self.keep(row.nbytes if isinstance(row, memoryview) else BIG_NUMBER_BYTES * len(row))
        self[source] = row
        return row

    def keep(self, size: int) -> None:
        """Count these bytes as cached, and clear the cache if it is too large."""
        self._bytes += size
        if self._bytes > MOST_BYTES:
            self.clear()
            self._bytes = 0

    def _count_hops(self, source: int, target: int, work: int) -> tuple[int, int]:
        """Bidirectional BFS. Returns the distance, and the work left (negative if it gave up).

        Each side holds the ends of all walks of some length from its own start. The sides first
        meet when those lengths add up to the distance.
        """
        neighbours = self.neighbours
        near, far = neighbours[source], neighbours[target]
        if target in near:
            return 1, work
        if not near.isdisjoint(far):
            return 2, work
        hops = 3
        while near and work >= 0:
            if len(far) < len(near):
                near, far = far, near
            for node in near:
                if not neighbours[node].isdisjoint(far):
                    return hops, work - len(near)
            near = set().union(*[neighbours[node] for node in near])
            hops, work = hops + 1, work - 2 * len(near)
        return 0, work

    def _bidirectional_dijkstra(self, source: int, target: int, work: int) -> tuple[int, int]:
        """The same as ``_count_hops``, for unequal weights."""
        near = self.arcs, {source: 0}, [(0, source)]
        far = self._reverse, {target: 0}, [(0, target)]
        least, radius, other_radius = math.inf, 0, 0
        while radius + other_radius < least and work >= 0:
            (arcs, best, queue), (_, other_best, other_queue) = near, far
            distance, node = heapq.heappop(queue)
            for arc in arcs[node] if distance == best[node] else ():
                hop, onward = arc.neighbour, distance + arc.weight
                if hop in other_best:
                    least = min(least, onward + other_best[hop])
                if onward < best.get(hop, least) and onward + other_radius < least:
                    best[hop] = onward
                    heapq.heappush(queue, (onward, hop))
            work -= RELAXING_WORK * len(arcs[node])
            if not queue:
                break
            radius, _ = queue[0]
            if len(other_queue) < len(queue):
                near, far, radius, other_radius = far, near, other_radius, radius
        return 0 if least == math.inf else int(least), work


class SearchedRow(dict[int, int]):
    """Searches for one distance at a time, until that has cost as much as the whole row would."""

    __slots__ = ("_all", "_source", "_whole", "_work_left")

    def __init__(self, distances: SearchedDistances, source: int) -> None:
        self._all, self._source, self._work_left = distances, source, distances.row_work
        self._whole: Sequence[int] = ()
        self[source] = 0

    def __missing__(self, node: int) -> int:
        if not self._whole:
            distance, self._work_left = self._all.search(
                self._source, node, self._work_left - QUERY_WORK
            )
            if self._work_left >= 0:
                self._all.keep(ENTRY_BYTES)
                self[node] = distance
                return distance
            self._whole = self._all.whole_row(self._source)
        return self._whole[node]

    def predecessors(self, node: int) -> Set[int] | None:
        """A set that contains exactly those neighbours of the node that are nearer the source.

        It may hold non-neighbours too. None if reading each neighbour's distance would be faster.
        """
        neighbours = self._all.neighbours
        if not neighbours or (hops := self[node]) == 0:
            return None
        around = neighbours[node]
        frontier = neighbours[self._source] if hops > 1 else {self._source}
        for levels_left in range(hops - 2, 0, -1):
            if levels_left == 1 and len(frontier) > len(around):  # faster from the node
                return {each for each in around if not neighbours[each].isdisjoint(frontier)}
            if len(frontier) > FRONTIER_PER_LINK * len(around):
                return None
            frontier = set().union(*[neighbours[each] for each in frontier])
        return frontier
