"""Finds segments: shortest routes between two monitors that pass through no other monitor.

Every shortest route between monitors is a chain of segments, so segments span all that monitors can
measure. A route's *sum* is its dot product with a span's null vector. A nonzero sum means that the
route raises the rank.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

from linktomo.tomography.effort import Effort
from linktomo.tomography.routing.graph import Route, hops
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import PRIME

# A node's links can be identified only if routes enter it by at least this many of them.
MIN_ENTRY_LINKS = 3


class _Approach(NamedTuple):
    """A shortest route from a monitor to some node."""

    monitor: int
    weight: int
    links: tuple[int, ...]


def spanning_segments(
    routing: Routing,
    source: int,
    inner: Set[int],
    effort: Effort,
    null_vector: Mapping[int, int] | None = None,
) -> list[Route]:
    """Segments that span all the (perhaps exponentially many) from ``source`` into ``inner``.

    There is one for each arc of the shortest-path graph: a fixed route to the arc, the arc, and a
    fixed route on to a monitor. Those with a zero sum over ``null_vector`` are left out.
    """
    distance, arcs = routing.distance_for_sweep(source, inner), routing.arcs
    value = null_vector if null_vector is not None else defaultdict(int)
    before = {source: 0}  # the sum along the fixed route to each node
    after: dict[int, int] = {}  # the sum along the fixed route from it
    entered_by: dict[int, int] = {}
    left_by: dict[int, int] = {}
    order, arcs_seen = [source], 0
    for node in order:
        here, total = distance[node], before[node]
        for arc in arcs[node]:
            hop = arc.neighbour
            if hop in inner and hop not in before and distance[hop] == here + arc.weight:
                before[hop], entered_by[hop] = total + value[arc.link], arc.link
                order.append(hop)
        arcs_seen += len(arcs[node])

    wanted = []
    for node in sorted(order, key=distance.__getitem__, reverse=True):
        here, total = distance[node], before[node]
        for arc in arcs[node]:
            hop = arc.neighbour
            if distance[hop] != here + arc.weight:
                continue
            if hop in after:
                rest = value[arc.link] + after[hop]
            elif hop in inner or node == source:
                continue
            else:
                rest = value[arc.link]
            if node not in after or hop not in inner:
                after[node], left_by[node] = rest, arc.link
            if null_vector is None or (total + rest) % PRIME:
                wanted.append((node, arc))

    found: dict[tuple[int, ...], int] = {}  # each route's links, and its target
    links_followed = 0
    ways_in, ways_out = _TreePaths(routing, entered_by), _TreePaths(routing, left_by)
    for node, arc in wanted:
        _, way_in = ways_in[node]
        target, way_out = ways_out[arc.neighbour]
        links = (*way_in[::-1], arc.link, *way_out)
        found[links] = target
        links_followed += len(links)
    # Two passes over the nodes and arcs reached, and then each route is built link by link.
    effort.spend(30 + 6 * len(order) + 2 * arcs_seen + 9 * len(wanted) + links_followed)
    return [Route(source, found[links], links) for links in sorted(found, key=len)]


def short_segments(
    routing: Routing, inner: Set[int], links: Iterable[int], breadth: int, effort: Effort
) -> list[Route]:
    """Short segments over each of the links, between the ``breadth`` nearest monitors."""
    approaches = _approaches(routing, inner, breadth)
    found: dict[Route, None] = {}
    for link in sorted(links):
        a, b = routing.ends[link]
        weight = routing.weights[link]
        # Keep one segment per (previous link, next link): similar ones seldom raise the rank.
        turns = set()
        for onto in approaches[a]:
            distance, lead = routing.distance[onto.monitor], onto.weight + weight
            for off in approaches[b]:
                if distance[off.monitor] == lead + off.weight:
                    turn = onto.links[-1:], off.links[-1:]
                    if turn not in turns:
                        turns.add(turn)
                        first, last = (onto, off) if onto.monitor < off.monitor else (off, onto)
                        over = (*first.links, link, *last.links[::-1])
                        found[Route(first.monitor, last.monitor, over)] = None
        effort.spend(50 + 2 * len(approaches[a]) * len(approaches[b]))
    return sorted(found, key=hops)


def monitor_adding_rank(
    routing: Routing, link: int, inner: Set[int], effort: Effort, null_vector: Mapping[int, int]
) -> int | None:
    """A monitor with a segment over this link that has a nonzero sum, or None."""
    a, b = routing.ends[link]
    near = _reachable_monitors(routing, b, a, inner, effort, null_vector)
    far = _reachable_monitors(routing, a, b, inner, effort, null_vector)
    from_a = routing.distance[a]
    for near_sum, sources in near.items():
        for far_sum, targets in far.items():
            if (
                near_sum is None
                or far_sum is None
                or (near_sum + null_vector[link] + far_sum) % PRIME
            ):
                effort.spend(len(sources) * (len(targets) // 2 + 3))  # scans stop half way
                for source in sources:
                    distance, lead = routing.distance[source], from_a[source]
                    if any(distance[target] == lead + from_a[target] for target in targets):
                        return source
    return None


def _reachable_monitors(
    routing: Routing,
    behind: int,
    start: int,
    inner: Set[int],
    effort: Effort,
    null_vector: Mapping[int, int],
) -> dict[int | None, list[int]]:
    """The monitors that a segment can reach after the hop from ``behind`` to ``start``.

    They are grouped by the sum from ``start``, which is None where equal-cost routes differ in it.
    """
    distance = routing.distance_for_sweep(behind, inner)
    sums: dict[int, int | None] = {start: 0}
    monitors: dict[int | None, list[int]] = {}
    queue, nodes_seen, arcs_seen = [(distance[start], start)], 0, 0
    while queue:
        here, node = heapq.heappop(queue)
        total = sums[node]
        if node not in inner:
            monitors.setdefault(total, []).append(node)
            continue
        nodes_seen, arcs_seen = nodes_seen + 1, arcs_seen + len(routing.arcs[node])
        for arc in routing.arcs[node]:
            hop = arc.neighbour
            if distance[hop] == here + arc.weight:
                onward = None if total is None else (total + null_vector[arc.link]) % PRIME
                if hop not in sums:
                    sums[hop] = onward
                    heapq.heappush(queue, (here + arc.weight, hop))
                elif sums[hop] != onward:
                    sums[hop] = None
    effort.spend(10 * nodes_seen + 3 * arcs_seen)  # one pass with a heap
    return monitors


class _TreePaths(dict[int, tuple[int, tuple[int, ...]]]):
    """For each node of a tree of link pointers: its root, and the links that lead there.

    Paths share their tails, so each is cached and built from the next node's.
    """

    def __init__(self, routing: Routing, pointers: Mapping[int, int]) -> None:
        self._ends, self._pointers = routing.ends, pointers

    def __missing__(self, node: int) -> tuple[int, tuple[int, ...]]:
        passed = []
        while node not in self and node in self._pointers:
            passed.append(node)
            a, b = self._ends[self._pointers[node]]
            node = a + b - node
        end, links = self.get(node, (node, ()))
        for node in reversed(passed):
            links = (self._pointers[node], *links)
            self[node] = end, links
        return end, links


def _approaches(routing: Routing, inner: Set[int], most: int) -> dict[int, list[_Approach]]:
    """For each node, up to ``most`` shortest routes from nearby monitors, by varied last links."""
    approaches: dict[int, list[_Approach]] = {node: [] for node in inner}
    carried: dict[tuple[int, int], int] = {}
    most_by_one_link = most // MIN_ENTRY_LINKS
    queue = []
    for monitor in routing.neighbours(inner):
        approaches[monitor] = [_Approach(monitor, 0, ())]
        queue.append((monitor, approaches[monitor][0]))
    for node, (monitor, weight, links) in queue:
        distance = routing.distance[monitor]
        for arc in routing.arcs[node]:
            hop = arc.neighbour
            if hop in inner and len(approaches[hop]) < most:
                count = carried.get((node, hop), 0)
                if count < most_by_one_link and distance[hop] == weight + arc.weight:
                    carried[node, hop] = count + 1
                    approaches[hop].append(
                        _Approach(monitor, weight + arc.weight, (*links, arc.link))
                    )
                    queue.append((hop, approaches[hop][-1]))
    return approaches
