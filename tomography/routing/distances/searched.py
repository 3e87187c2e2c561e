"""Distances in a large network, each found when it is first read.

The planner mostly asks about nodes a few hops apart, and a search from both of them meets after
seeing little of the network. A source that is asked about often gets its whole row instead.
"""

import heapq
import math
from collections.abc import Sequence, Set

from linktomo.tomography.routing.distances.rows import DistanceRow, WholeRows
from linktomo.tomography.routing.graph import Arcs

# These are judgements, and bear only on time and memory.
MOST_BYTES = 500 * 2**20  # past this, all that was found is forgotten
ENTRY_BYTES = 80  # a distance in a dictionary, with its share of the dictionary itself
BIG_NUMBER_BYTES = 40  # a distance in a list of Python's own integers
QUERY_WORK = 50  # the call, in units of one node put into a set; a whole row takes one for each arc
RELAXING_WORK = 6  # one arc in Dijkstra's algorithm, in the same units
RING_A_LINK = 30  # widening a ring of this many nodes costs about as much as one distant query


class SearchedDistances(dict[int, DistanceRow]):
    """``reverse`` holds the same arcs turned round."""

    def __init__(self, arcs: Arcs, reverse: Arcs) -> None:
        self.arcs, self._reverse = arcs, reverse
        self.row_work = sum(map(len, arcs))
        self._whole_rows = WholeRows(arcs)
        self._bytes = 0
        self.neighbours: list[set[int]] = []  # only if every weight is 1
        if all(arc.weight == 1 for around in arcs for arc in around):
            self.neighbours = [{arc.neighbour for arc in around} for around in arcs]
        self.search = self._count_hops if self.neighbours else self._weigh

    def __missing__(self, source: int) -> DistanceRow:
        row = self[source] = SearchedRow(self, source)
        return row

    def expect(self, source: int, queries: int) -> None:
        """Find the whole row now, if so many queries would come to more."""
        if queries * QUERY_WORK > self.row_work and isinstance(self[source], SearchedRow):
            self.whole_row(source)

    def whole_row(self, source: int) -> Sequence[int]:
        (row,) = self._whole_rows.of([source])
        self.keep(row.nbytes if isinstance(row, memoryview) else BIG_NUMBER_BYTES * len(row))
        self[source] = row
        return row

    def keep(self, size: int) -> None:
        self._bytes += size
        if self._bytes > MOST_BYTES:
            self.clear()
            self._bytes = 0

    def _count_hops(self, source: int, target: int, work: int) -> tuple[int, int]:
        """The distance and the work left, which is negative if the search gave up.

        Each side holds the nodes at the end of every walk of some length from its own end. The
        sides first meet when those lengths add up to the distance.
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

    def _weigh(self, source: int, target: int, work: int) -> tuple[int, int]:
        """The same by Dijkstra's algorithm from both ends, until no better meeting is possible."""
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

    def last_but_one(self, node: int) -> Set[int] | None:
        """A set that holds, of the node's neighbours, just those one hop nearer to the source.

        None if it is quicker to ask for each neighbour's distance.
        """
        neighbours = self._all.neighbours
        if not neighbours or (hops := self[node]) == 0:
            return None
        around = neighbours[node]
        ring = neighbours[self._source] if hops > 1 else {self._source}
        for widenings_left in range(hops - 2, 0, -1):
            if widenings_left == 1 and len(ring) > len(around):  # quicker from the node's side
                return {each for each in around if not neighbours[each].isdisjoint(ring)}
            if len(ring) > RING_A_LINK * len(around):
                return None
            ring = set().union(*[neighbours[each] for each in ring])
        return ring
