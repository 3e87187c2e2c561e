"""Segments: shortest routes between two monitors that pass through no third.

Part of a shortest route is a shortest route, so segments span everything that monitors can
measure. Throughout, ``inner`` holds the nodes without a monitor.
"""

from collections.abc import Iterator, Mapping, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.routing import Route, Routing
from linktomo.tomography.span import PRIME

EXITS = 6  # nearby monitors remembered for each inner node
SHORT_PER_LINK = 4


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
    way_in: dict[int, tuple[tuple[int, ...], int]] = {source: ((), 0)}  # links, and their sum
    order, onward, steps = [source], {}, 20
    for node in order:
        here = distance[node]
        ahead = [(hop, link) for hop, link, weight in arcs[node] if distance[hop] == here + weight]
        onward[node] = ahead if node != source else [arc for arc in ahead if arc[0] in inner]
        links, total = way_in[node]
        for hop, link in ahead:
            if hop in inner and hop not in way_in:
                way_in[hop] = (
                    (*links, link),
                    total + (0 if null_vector is None else null_vector[link]),
                )
                order.append(hop)
        steps += 12 + len(arcs[node]) // 2 + 3 * len(ahead)

    found = []
    way_out: dict[int, tuple[tuple[int, ...], int, int]] = {}  # links, their sum, the monitor
    for node in sorted(order, key=distance.__getitem__, reverse=True):
        before, total_before = way_in[node]
        for hop, link in onward[node]:
            if hop not in inner:
                after, total, target = (), 0, hop
            elif hop in way_out:
                after, total, target = way_out[hop]
            else:
                continue
            if null_vector is not None:
                total += null_vector[link]
            if node not in way_out or len(after) + 1 < len(way_out[node][0]):
                way_out[node] = (link, *after), total, target
            if null_vector is None or (total_before + total) % PRIME:
                found.append((source, target, (*before, link, *after)))
    effort.spend(steps + 3 * len(found))
    return sorted(dict.fromkeys(found), key=hops)


def short_segments(routing: Routing, inner: Set[int], effort: Effort) -> list[Route]:
    """A few short segments over each link at ``inner``, shortest first. They need not span."""
    exits = _exits(routing, inner)
    found = {}
    for link in sorted(routing.links_at(inner)):
        a, b = routing.ends[link]
        weight = routing.weights[link]
        joined = [
            (len(before) + len(after), source, target, before, after)
            for source, left, before in exits[a]
            for target, right, after in exits[b]
            if routing.distance[source][target] == left + weight + right
        ]
        for _, source, target, before, after in sorted(joined)[:SHORT_PER_LINK]:
            route = source, target, (*before, link, *after[::-1])
            found[route if source < target else (target, source, route[2][::-1])] = None
        effort.spend(50 + len(exits[a]) * len(exits[b]))
    return sorted(found, key=hops)


def nearer_ends(routing: Routing, link: int, inner: Set[int]) -> list[int]:
    """Monitors among which every segment over this link has an end: those of its smaller side."""
    a, b = routing.ends[link]
    sides = [_beyond(routing, a, b, inner), _beyond(routing, b, a, inner)]
    found: list[list[int]] = [[], []]
    while True:
        for side, nodes in zip(sides, found, strict=True):
            if (node := next(side, None)) is None:
                return [node for node in nodes if node not in inner]
            nodes.append(node)


def hops(route: Route) -> int:
    return len(route[2])


def _beyond(routing: Routing, behind: int, start: int, inner: Set[int]) -> Iterator[int]:
    distance = routing.distance[behind]
    order, seen = [start], {start}
    for node in order:
        yield node
        if node in inner:
            for hop, _, weight in routing.arcs[node]:
                if distance[hop] == distance[node] + weight and hop not in seen:
                    seen.add(hop)
                    order.append(hop)


def _exits(routing: Routing, inner: Set[int]) -> dict[int, list[tuple[int, int, tuple[int, ...]]]]:
    """For each node, shortest routes from nearby monitors, as (monitor, length, links)."""
    exits: dict[int, list[tuple[int, int, tuple[int, ...]]]] = {node: [] for node in inner}
    queue = []
    for monitor in routing.neighbours(inner):
        exits[monitor] = [(monitor, 0, ())]
        queue.append((monitor, exits[monitor][0]))
    for node, (monitor, length, links) in queue:
        distance = routing.distance[monitor]
        for hop, link, weight in routing.arcs[node]:
            if hop in inner and len(exits[hop]) < EXITS and distance[hop] == length + weight:
                exits[hop].append((monitor, length + weight, (*links, link)))
                queue.append((hop, exits[hop][-1]))
    return exits
