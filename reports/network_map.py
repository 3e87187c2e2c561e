"""The nodes, links and labels of a network map, shared by the HTML pages and the figures."""

import math
from dataclasses import dataclass

import numpy as np

from linktomo.base.threads import one_thread
from linktomo.base.wording import one_line
from linktomo.reports.node_positions import HEIGHT, WIDTH, Positions, lay_out
from linktomo.reports.text.table import text_width
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan

LONGEST_LABEL = 24
ZOOMS = (1, 1.5, 2, 3, 5, 8)
_SIDES = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)])


@dataclass(frozen=True)
class MapNode:
    name: str
    monitor: bool
    x: float
    y: float
    label: str
    label_offset: tuple[float, float]  # from the node to the label's centre
    label_zoom: float  # the lowest zoom at which the label fits
    transit: bool  # a LAN that joins routers


@dataclass(frozen=True)
class NetworkMap:
    width: float
    height: float
    node_radius: float
    link_width: float
    font_size: float
    nodes: tuple[MapNode, ...]
    links: tuple[tuple[int, int], ...]  # pairs of indices into ``nodes``, in plan order
    note: str


def network_map(plan: Plan, positions: Positions, geographic: bool) -> NetworkMap:
    with one_thread():  # BLAS threads make small matrices slower
        layout = lay_out(plan.network, positions, geographic)
    index = {node: i for i, node in enumerate(plan.nodes)}
    links = tuple((index[link.source], index[link.target]) for link in plan.links)
    radius = min(max(55 / math.sqrt(len(index) + 1), 3.5), 10)
    link_width = min(max(32 / math.sqrt(len(links) + 1), 1.1), 5)
    labels = [_shortened(one_line(node)) for node in plan.nodes]
    characters = sum(text_width(label) + 2 for label in labels) or 1
    font_size = min(max(round(280 / math.sqrt(characters)), 12), 19)  # text covers 10% of the map
    places = _place_labels(layout.points, links, labels, radius, font_size)
    monitors = set(plan.monitors)
    nodes = tuple(
        MapNode(name, name in monitors, x, y, label, *place, name in plan.transit)
        for name, (x, y), label, place in zip(
            plan.nodes, layout.points.round(1).tolist(), labels, places, strict=True
        )
    )
    return NetworkMap(WIDTH, HEIGHT, radius, link_width, font_size, nodes, links, layout.note)


def _shortened(name: str) -> str:
    """Cut from the middle, because routers in one city often differ only in their suffix."""
    return name if len(name) <= LONGEST_LABEL else f"{name[: LONGEST_LABEL - 7]}…{name[-6:]}"


def _place_labels(
    points: Floats,
    links: tuple[tuple[int, int], ...],
    labels: list[str],
    radius: float,
    font_size: float,
) -> list[tuple[tuple[float, float], float]]:
    """Return each label's offset from its node, and the lowest zoom at which it overlaps nothing.

    Labels are placed greedily, highest-degree nodes first, on the free side with the fewest links.
    """
    count = len(labels)
    half_sizes = np.array([(0.3 * text_width(label) + 0.15, 0.58) for label in labels]) * font_size
    half_sizes = half_sizes.reshape(count, 2)
    directions = _SIDES / np.hypot(*_SIDES.T)[:, None]
    crowding, degrees = np.zeros((count, len(_SIDES))), np.zeros(count)
    for here, there in (*links, *(link[::-1] for link in links)):
        along = points[there] - points[here]
        crowding[here] += np.maximum(directions @ along / (np.hypot(*along) + 1e-9), 0) ** 4
        degrees[here] += 1
    candidates = _SIDES * half_sizes[:, None] + directions * (radius + 3)
    offsets = candidates[np.arange(count), crowding.argmin(axis=1)]
    zooms = np.full(count, np.inf)
    page = np.array([WIDTH, HEIGHT])
    for zoom in ZOOMS:
        nodes = points * zoom
        for i in np.argsort(-degrees, kind="stable"):
            placed = zooms <= zoom
            if placed[i]:
                continue
            centres = np.vstack([nodes, (nodes + offsets)[placed]])
            sizes = np.vstack([np.full((count, 2), radius), half_sizes[placed]])
            tried = nodes[i] + candidates[i]
            overlaps = (abs(tried[:, None] - centres) < sizes + half_sizes[i]).all(axis=2)
            overlaps[:, i] = False
            outside = ((tried < half_sizes[i]) | (tried + half_sizes[i] > page * zoom)).any(axis=1)
            free = ~(overlaps.any(axis=1) | outside)
            if free.any():
                offsets[i] = candidates[i, np.where(free, crowding[i], np.inf).argmin()]
                zooms[i] = zoom
    return [
        ((x, y), min(zoom, 2 * ZOOMS[-1]))
        for (x, y), zoom in zip(offsets.round(1).tolist(), zooms.tolist(), strict=True)
    ]
