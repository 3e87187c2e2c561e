"""Minimum monitor placement (MMP) for networks where probes may take any simple path.

Ma et al. (IMC 2013) show that monitors suffice exactly when the graph, with two extra nodes joined
to every monitor, is 3-vertex-connected. By Menger's theorem, that means every other node has three
vertex-disjoint paths to monitors. Every minimal set with this property is also a minimum one, so
dropping monitors greedily gives as few as their algorithm on triconnected components.
"""

from collections.abc import Set
from random import Random

from linktomo.tomography.routing.usable_paths import Routing

DISJOINT_PATHS = 3  # that each node without a monitor needs, by the theorem above

Side = tuple[int, bool]  # a node split in two for max-flow: True is its outgoing half


def mmp(routing: Routing, rng: Random) -> set[int]:
    """Place the fewest monitors that would identify the usable links if probes chose their paths.

    Shortest paths are only some of those paths, so no plan for every link has fewer monitors.

    Parameters
    ----------
    routing : Routing
        Only its graph of usable links is read.
    rng : Random
        Chooses where several nodes would do.

    Returns
    -------
    set of int
        The monitors.

    Examples
    --------
    Any three nodes of a complete graph are enough.

    >>> from linktomo.tomography.network import Network
    >>> len(mmp(Routing(Network.sketch("ab ac ad bc bd cd")), Random(0)))
    3

    References
    ----------
    L. Ma, T. He, K. K. Leung, A. Swami and D. Towsley, "Identifiability of Link Metrics Based on
    End-to-end Path Measurements", IMC 2013.
    """
    monitors = set(routing.linked)
    order = [node for node in sorted(monitors) if len(routing.arcs[node]) >= DISJOINT_PATHS]
    rng.shuffle(order)
    for node in order:
        monitors.remove(node)
        entered_from: dict[int, int] = {}
        if not all(_add_path(routing, node, monitors, entered_from) for _ in range(DISJOINT_PATHS)):
            monitors.add(node)
    return monitors


def _add_path(
    routing: Routing, source: int, monitors: Set[int], entered_from: dict[int, int]
) -> bool:
    """Find an augmenting path to a monitor, and update the disjoint paths in ``entered_from``."""
    start = (source, True)
    before: dict[Side, Side] = {start: start, (source, False): start}
    queue = [start]
    for side in queue:
        node, leaving = side
        if leaving and node in monitors:
            break
        if leaving:
            moves = [(arc.neighbour, False) for arc in routing.arcs[node]]
            if node in entered_from:
                moves.append((node, False))
        else:  # cross an unused node, or go backwards along the path that uses it
            moves = [(entered_from.get(node, node), True)]
        for move in moves:
            if move not in before:
                before[move] = side
                queue.append(move)
    else:
        return False
    while side != start:
        (node, leaving), side = side, before[side]
        previous, _ = side
        if not leaving and previous == node:
            del entered_from[node]
        elif not leaving:
            entered_from[node] = previous
    return True
