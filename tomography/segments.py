"""Segments: shortest routes between two monitors that pass through no third.

Part of a shortest route is a shortest route, so segments span everything that monitors can
measure. Throughout, ``inner`` holds the nodes without a monitor.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.routing import Route, Routing
from linktomo.tomography.span import PRIME

Exit = tuple[int, int, tuple[int, ...]]  # a monitor, its distance, and the links from it


def spanning_segments(
    routing: Routing,
    source: int,
    inner: Set[int],
    effort: Effort,
    null_vector: Mapping[int, int] | None = None,
) -> list[Route]:
    """Segments that span all those from ``source`` into ``inner``, however many there are.

    There is one for each arc of the shortest-path graph: a fixed way in, the arc, and a fixed way
    out. Those that sum to zero over a span's ``null_vector`` add nothing to it, and are left out.
    """
    distance, arcs = routing.distance[source], routing.arcs
    value = null_vector if null_vector is not None else defaultdict(int)
    before = {source: 0}  # the sum over each node's way in
    after: dict[int, int] = {}  # and over its way out
    entered_by: dict[int, int] = {}
    left_by: dict[int, int] = {}
    order, steps = [source], 30
    for node in order:
        here, total = distance[node], before[node]
        for hop, link, weight in arcs[node]:
            if hop in inner and distance[hop] == here + weight and hop not in before:
                before[hop], entered_by[hop] = total + value[link], link
                order.append(hop)
        steps += 6 + 2 * len(arcs[node])

    wanted = []
    for node in sorted(order, key=distance.__getitem__, reverse=True):
        here, total = distance[node], before[node]
        for hop, link, weight in arcs[node]:
            if distance[hop] != here + weight:
                continue
            if hop in after:
                rest = value[link] + after[hop]
            elif hop in inner or node == source:
                continue
            else:
                rest = value[link]
            if node not in after or hop not in inner:
                after[node], left_by[node] = rest, link
            if null_vector is None or (total + rest) % PRIME:
                wanted.append((node, link, hop))

    found: dict[Route, None] = {}
    for node, link, hop in wanted:
        _, way_in = _follow(routing, node, entered_by)
        target, way_out = _follow(routing, hop, left_by)
        found[source, target, (*way_in[::-1], link, *way_out)] = None
        steps += 10 + len(way_in) + len(way_out)
    effort.spend(steps)
    return sorted(found, key=hops)


def short_segments(
    routing: Routing, inner: Set[int], links: Iterable[int], breadth: int, effort: Effort
) -> list[Route]:
    """Short segments over each of the links, between the ``breadth`` nearest monitors."""
    exits = _exits(routing, inner, breadth)
    found: dict[Route, None] = {}
    for link in sorted(links):
        a, b = routing.ends[link]
        weight = routing.weights[link]
        # One for each way of turning onto and off the link: like segments add little.
        turns: dict[tuple[tuple[int, ...], ...], Route] = {}
        for source, left, before in exits[a]:
            distance = routing.distance[source]
            for target, right, after in exits[b]:
                if distance[target] == left + weight + right:
                    turn = before[-1:], after[-1:]
                    if turn not in turns:
                        turns[turn] = source, target, (*before, link, *after[::-1])
        for source, target, over in turns.values():
            found[(source, target, over) if source < target else (target, source, over[::-1])] = (
                None
            )
        effort.spend(50 + 2 * len(exits[a]) * len(exits[b]))
    return sorted(found, key=hops)


def revealing_monitor(
    routing: Routing, link: int, inner: Set[int], effort: Effort, null_vector: Mapping[int, int]
) -> int | None:
    """A monitor with a segment over this link that adds to the null vector's span, if any has."""
    a, b = routing.ends[link]
    near = _beyond(routing, b, a, inner, effort, null_vector)
    far = _beyond(routing, a, b, inner, effort, null_vector)
    from_a = routing.distance[a]
    for near_sum, sources in near.items():
        for far_sum, targets in far.items():
            if (
                near_sum is None
                or far_sum is None
                or (near_sum + null_vector[link] + far_sum) % PRIME
            ):
                effort.spend(len(sources) * (len(targets) // 2 + 3))
                for source in sources:
                    distance, lead = routing.distance[source], from_a[source]
                    if any(distance[target] == lead + from_a[target] for target in targets):
                        return source
    return None


def hops(route: Route) -> int:
    return len(route[2])


def _beyond(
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
    distance = routing.distance[behind]
    sums: dict[int, int | None] = {start: 0}
    monitors: dict[int | None, list[int]] = {}
    queue, steps = [(distance[start], start)], 0
    while queue:
        here, node = heapq.heappop(queue)
        total = sums[node]
        if node not in inner:
            monitors.setdefault(total, []).append(node)
            continue
        steps += 10 + 3 * len(routing.arcs[node])
        for hop, link, weight in routing.arcs[node]:
            if distance[hop] == here + weight:
                onward = None if total is None else (total + null_vector[link]) % PRIME
                if hop not in sums:
                    sums[hop] = onward
                    heapq.heappush(queue, (here + weight, hop))
                elif sums[hop] != onward:
                    sums[hop] = None
    effort.spend(steps)
    return monitors


def _follow(routing: Routing, node: int, pointers: Mapping[int, int]) -> tuple[int, list[int]]:
    links = []
    while node in pointers:
        links.append(link := pointers[node])
        a, b = routing.ends[link]
        node = a + b - node
    return node, links


def _exits(routing: Routing, inner: Set[int], most: int) -> dict[int, list[Exit]]:
    """For each node, shortest routes from nearby monitors, spread over the node's links."""
    exits: dict[int, list[Exit]] = {node: [] for node in inner}
    carried: Counter[tuple[int, int]] = Counter()
    queue = []
    for monitor in routing.neighbours(inner):
        exits[monitor] = [(monitor, 0, ())]
        queue.append((monitor, exits[monitor][0]))
    for node, (monitor, length, links) in queue:
        distance = routing.distance[monitor]
        for hop, link, weight in routing.arcs[node]:
            has_room = hop in inner and len(exits[hop]) < most
            if has_room and distance[hop] == length + weight and carried[node, hop] < most // 3:
                carried[node, hop] += 1
                exits[hop].append((monitor, length + weight, (*links, link)))
                queue.append((hop, exits[hop][-1]))
    return exits
