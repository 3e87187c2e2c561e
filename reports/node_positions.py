"""Lays out a map's nodes, from their coordinates if known and otherwise from the graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from linktomo.base.errors import InputError
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.network import Network

Positions = Mapping[str, tuple[float, float]]

WIDTH, HEIGHT = 1000, 640
MARGIN = np.array([55, 30])
MAX_NODES = 2000  # a larger map is slow to lay out and unreadable
FEW_LINKS = 100  # with more links, there is no spacing to move nodes off the links that pass them
OUTLIER_RATIO = 2.0  # a node is an outlier beyond this multiple of the 80th-percentile radius


@dataclass(frozen=True)
class NodePlaces:
    points: Floats  # a row for each node, within WIDTH by HEIGHT; y points down
    note: str  # caption that says how the layout differs from true geography


def lay_out(network: Network, positions: Positions, geographic: bool) -> NodePlaces:
    count = len(network.nodes)
    if count > MAX_NODES:
        raise InputError(f"a map holds at most {MAX_NODES:,} nodes, and this network has {count:,}")
    if count < 2:
        return NodePlaces(np.full((count, 2), [WIDTH / 2, HEIGHT / 2]), "")
    hops = _hops(network)
    known = np.array([node in positions for node in network.nodes])
    given = np.array([positions[node] for node in network.nodes if node in positions], float)
    if 2 * known.sum() < count or len(np.unique(given, axis=0)) < 2:
        points = _fit(_stress_layout(hops), stretch=2.0)
        return NodePlaces(_spread_out(points, hops, 0.8), "Laid out by links, not by place.")

    notes = ["Geographic, with crowded regions enlarged."] if geographic else []
    points = np.zeros((count, 2))
    points[known] = _project(given) if geographic else given / abs(given).max() * [1, -1]
    if geographic:
        points[known], far = _pull_in_outliers(points[known])
        if far.any():
            names = [network.nodes[i] for i in np.flatnonzero(known)[far]]
            which = ", ".join(names) if len(names) <= 3 else f"{len(names)} distant nodes"
            notes.append(f"Drawn nearer than true: {which}.")
    if not known.all():
        points[~known] = _among_neighbours(points, known, hops)
        notes.append(f"Nodes without coordinates, placed by their links: {(~known).sum()}.")
    if geographic:
        points = _spread_out(_fit(_even_out(points), stretch=1.6), hops, 0.6)
    else:
        points = _spread_out(_fit(points, stretch=1.0), hops, 0.3)
    return NodePlaces(points, " ".join(notes))


def _hops(network: Network) -> Floats:
    from scipy import sparse
    from scipy.sparse.csgraph import shortest_path

    index = {node: i for i, node in enumerate(network.nodes)}
    graph = sparse.lil_matrix((len(index), len(index)))
    for link in network.links:
        graph[index[link.source], index[link.target]] = 1
    return np.asarray(shortest_path(graph.tocsr(), directed=False, unweighted=True))


def _stress_layout(hops: Floats) -> Floats:
    """Make distances proportional to hop counts: classical MDS, then stress majorisation."""
    from scipy.spatial.distance import cdist

    joined = np.isfinite(hops)
    wanted = np.where(joined, hops, 0.7 * hops[joined].max() + 1)
    squares = wanted**2 - (wanted**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1)[:, None] - squares)
    points = vectors[:, -2:] * np.sqrt(abs(values[-2:]) / 2)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # separate coincident nodes
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    pushes = weights * wanted
    # The Laplacian is singular; adding a constant fixes the centre and makes it invertible.
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(120):
        ratios = pushes / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (ratios.sum(axis=1)[:, None] * points - ratios @ points)
    _, axes = np.linalg.eigh(points.T @ points)
    return np.asarray(points @ axes[:, ::-1])  # rotate the longest axis to horizontal


def _project(degrees: Floats) -> Floats:
    """An equirectangular projection whose edge lies in the widest longitude gap between nodes."""
    longitudes = np.sort(degrees[:, 0] % 360)
    west = longitudes[np.diff(longitudes, prepend=longitudes[-1] - 360).argmax()]
    narrowing = max(np.cos(np.radians(np.median(degrees[:, 1]))), 0.2)
    return np.column_stack([(degrees[:, 0] % 360 - west) % 360 * narrowing, -degrees[:, 1]])


def _pull_in_outliers(points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Move outliers in to the edge, keeping their direction and order. Also return which moved."""
    centre = np.median(points, axis=0)
    radii = np.hypot(*(points - centre).T)
    usual = np.quantile(radii, 0.8, method="lower")
    far = (radii > OUTLIER_RATIO * usual) & (usual > 0) & (len(points) > 5)
    if far.any():
        rim = radii[~far].max()
        drawn = rim * (1.3 - 0.3 * rim / radii[far])
        points = points.copy()
        points[far] = centre + (points[far] - centre) * (drawn / radii[far])[:, None]
    return points, far


def _even_out(points: Floats) -> Floats:
    """Move each coordinate halfway to even spacing, which shrinks oceans and enlarges cities."""
    opened = points.copy()
    for axis, values in enumerate(points.T):
        distinct, ranks = np.unique(values, return_inverse=True)
        even = np.linspace(distinct[0], distinct[-1], len(distinct))
        opened[:, axis] += 0.5 * (even[ranks] - values)
    return opened


def _among_neighbours(points: Floats, known: NDArray[np.bool_], hops: Floats) -> Floats:
    """Put each node without coordinates at the mean of its neighbours (a corner if isolated)."""
    links = (hops == 1).astype(float)
    drift = 1e-6
    laplacian = np.diag(links.sum(axis=1) + drift) - links
    pulls = links[~known][:, known] @ points[known] + drift * points[known].min(axis=0)
    return np.linalg.solve(laplacian[~known][:, ~known], pulls).astype(float)


def _fit(points: Floats, stretch: float) -> Floats:
    """Scale to fill the page. The two axes' scales differ by at most a factor of ``stretch``."""
    low, high = points.min(axis=0), points.max(axis=0)
    page = np.array([WIDTH, HEIGHT])
    scales = (page - 2 * MARGIN) / np.maximum(high - low, 1e-12)
    scales = np.minimum(scales, stretch * scales.min())
    return np.asarray((points - (low + high) / 2) * scales + page / 2)


def _spread_out(points: Floats, hops: Floats, evenness: float) -> Floats:
    """Push apart nodes that are closer than ``evenness`` times the spacing of a uniform grid."""
    from scipy.spatial import KDTree

    links = np.argwhere(np.triu(hops == 1))
    page = np.array([WIDTH, HEIGHT])
    spacing = min(evenness * (np.prod(page - 2 * MARGIN) / len(points)) ** 0.5, 100 * evenness + 10)
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for step in range(150):
        if step < 80 and len(links) <= FEW_LINKS:
            points += _off_links(points, links, clearance=0.33 * spacing)
        first, second = KDTree(points).query_pairs(0.98 * spacing, output_type="ndarray").T
        apart = points[first] - points[second]
        distance = np.maximum(np.hypot(*apart.T), 1e-9)[:, None]
        push = apart / distance * (spacing - distance) * 0.3
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
        # Bounce off the margin, because clipping could put two nodes on the same corner point.
        points += 1.1 * (np.clip(points, MARGIN, page - MARGIN) - points)
    return points


def _off_links(points: Floats, links: NDArray[np.intp], clearance: float) -> Floats:
    """Return displacements that move nodes away from links that would appear to end at them."""
    starts, spans = points[links[:, 0]], points[links[:, 1]] - points[links[:, 0]]
    offsets = points[:, None] - starts
    along = (offsets * spans).sum(axis=2) / np.maximum((spans**2).sum(axis=1), 1e-9)
    away = offsets - along[..., None] * spans
    distances = np.maximum(np.linalg.norm(away, axis=2), 1e-9)
    near = (abs(along - 0.5) < 0.49) & (distances < clearance)
    nudges = away * (near * 0.3 * (clearance - distances) / distances)[..., None]
    moves = nudges.sum(axis=1)
    for end, share in ((0, 1 - along), (1, along)):  # the link's ends move the opposite way
        np.add.at(moves, links[:, end], -(nudges * share[..., None]).sum(axis=0))
    return np.asarray(moves)
