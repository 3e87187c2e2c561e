"""A table of the distances between all pairs of nodes, for a network that is small enough."""

from typing import Any

import numpy as np

from linktomo.tomography.routing.distances.rows import EXACT_DOUBLES, SMALL, Distances, WholeRows
from linktomo.tomography.routing.graph import Arcs

# A table is the fastest to read, but grows with the square of the nodes. Past these sizes,
# computing distances on demand takes less time or far less memory.
MAX_NODES_WITH_EQUAL_WEIGHTS = 10_000  # a byte a pair
MAX_NODES = 7000  # up to 8 bytes
MAX_NODES_PAST_DOUBLES = 4000  # 40 bytes, for Python's own integers
MAX_LEVELS = 127  # past this many hops, level-by-level search loses to Dijkstra's
ROWS_AT_ONCE = 200  # scipy answers in doubles, so a block at a time keeps the memory small


def distance_table(arcs: Arcs) -> Distances | None:
    """The distances from every node, or None if they would take too much room."""
    nodes = range(len(arcs))
    if len(nodes) > MAX_NODES_WITH_EQUAL_WEIGHTS:
        return None
    heaviest = max((arc.weight for around in arcs for arc in around), default=1)
    matrix = _hop_counts(arcs) if heaviest == 1 else None
    if matrix is not None:
        return [row.tolist() if len(nodes) <= SMALL else row.data for row in matrix]
    if len(nodes) > (
        MAX_NODES if heaviest * len(nodes) < EXACT_DOUBLES else MAX_NODES_PAST_DOUBLES
    ):
        return None
    rows = WholeRows(arcs)
    return [row for i in nodes[::ROWS_AT_ONCE] for row in rows.of(nodes[i : i + ROWS_AT_ONCE])]


def _hop_counts(arcs: Arcs) -> Any:
    """Search breadth first from every node at once, with a bit for each source."""
    count = len(arcs)
    frontier = [1 << node for node in range(count)]
    seen = frontier.copy()
    planes: list[list[int]] = []  # planes[b][v]: the nodes whose distance from v has bit b set
    for level in range(1, MAX_LEVELS + 2):
        arriving = []
        for node, around in enumerate(arcs):
            reached = seen[node]
            for arc in around:
                reached |= frontier[arc.neighbour]
            arriving.append(reached ^ seen[node])
            seen[node] = reached
        frontier = arriving
        if not any(frontier):
            break
        if level.bit_length() > len(planes):
            planes.append([0] * count)
        for bit, plane in enumerate(planes):
            if level >> bit & 1:
                planes[bit] = [old | new for old, new in zip(plane, frontier, strict=True)]
    else:
        return None
    matrix = np.zeros((count, count), np.uint8)
    for bit, plane in enumerate(planes):
        for row, nodes in zip(matrix, plane, strict=True):
            packed = np.frombuffer(nodes.to_bytes(count // 8 + 1, "little"), np.uint8)
            row += np.unpackbits(packed, count=count, bitorder="little") * np.uint8(1 << bit)
    return matrix
