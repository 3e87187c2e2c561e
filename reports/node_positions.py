"""Where a map's nodes go: by their coordinates where there are any, else by their links."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from linktomo.base.errors import InputError
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.network import Network

Positions = Mapping[str, tuple[float, float]]

WIDTH, HEIGHT = 1000, 640
MARGIN = np.array([55, 30])
MAX_NODES = 2000  # a judgement: a larger map is slow to lay out, and cannot be read
FEW_LINKS = 100  # with more, there is no room to keep links clear of the nodes that they pass
FAR = 2.0  # times the radius that holds four nodes in five


@dataclass(frozen=True)
class NodePlaces:
    points: Floats  # a row for each node, within WIDTH by HEIGHT; y points down
    note: str  # how far the picture may be read as a map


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
        points = _fit(_by_stress(hops), stretch=2.0)
        return NodePlaces(_spread_out(points, hops, 0.8), "Laid out by links, not by place.")

    notes = ["Geographic, with crowded regions enlarged."] if geographic else []
    points = np.zeros((count, 2))
    points[known] = _project(given) if geographic else given / abs(given).max() * [1, -1]
    if geographic:
        points[known], far = _pull_in(points[known])
        if far.any():
            names = [network.nodes[i] for i in np.flatnonzero(known)[far]]
            which = ", ".join(names) if len(names) <= 3 else f"{len(names)} distant nodes"
            notes.append(f"Drawn nearer than true: {which}.")
    if not known.all():
        points[~known] = _among_neighbours(points, known, hops)
        notes.append(f"Nodes without coordinates, placed by their links: {(~known).sum()}.")
    if geographic:
        points = _spread_out(_fit(_open_up(points), stretch=1.6), hops, 0.6)
    else:
        points = _spread_out(_fit(points, stretch=1.0), hops, 0.3)
    return NodePlaces(points, " ".join(notes))


def _hops(network: Network) -> Floats:
    index = {node: i for i, node in enumerate(network.nodes)}
    graph = sparse.lil_matrix((len(index), len(index)))
    for link in network.links:
        graph[index[link.source], index[link.target]] = 1
    return np.asarray(shortest_path(graph.tocsr(), directed=False, unweighted=True))


def _by_stress(hops: Floats) -> Floats:
    """Distances on the page in step with hop counts: classical scaling, then majorisation."""
    joined = np.isfinite(hops)
    wanted = np.where(joined, hops, 0.7 * hops[joined].max() + 1)
    squares = wanted**2 - (wanted**2).mean(axis=0)
    values, vectors = np.linalg.eigh(squares.mean(axis=1)[:, None] - squares)
    points = vectors[:, -2:] * np.sqrt(abs(values[-2:]) / 2)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # part twins
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    pushes = weights * wanted
    # The constant pins the centre, which the Laplacian alone leaves free.
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(120):
        ratios = pushes / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (ratios.sum(axis=1)[:, None] * points - ratios @ points)
    _, axes = np.linalg.eigh(points.T @ points)
    return np.asarray(points @ axes[:, ::-1])  # the long way across the page


def _project(degrees: Floats) -> Floats:
    """An equirectangular projection, cut at the widest gap so that no network is torn in two."""
    longitudes = np.sort(degrees[:, 0] % 360)
    west = longitudes[np.diff(longitudes, prepend=longitudes[-1] - 360).argmax()]
    narrowing = max(np.cos(np.radians(np.median(degrees[:, 1]))), 0.2)
    return np.column_stack([(degrees[:, 0] % 360 - west) % 360 * narrowing, -degrees[:, 1]])


def _pull_in(points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Bring distant nodes to the rim, in their true direction and order."""
    centre = np.median(points, axis=0)
    radii = np.hypot(*(points - centre).T)
    usual = np.quantile(radii, 0.8, method="lower")
    far = (radii > FAR * usual) & (usual > 0) & (len(points) > 5)
    if far.any():
        rim = radii[~far].max()
        drawn = rim * (1.3 - 0.3 * rim / radii[far])
        points = points.copy()
        points[far] = centre + (points[far] - centre) * (drawn / radii[far])[:, None]
    return points, far


def _open_up(points: Floats) -> Floats:
    """Move each coordinate part of the way to its rank, so that oceans make room for cities."""
    opened = points.copy()
    for axis, values in enumerate(points.T):
        distinct, ranks = np.unique(values, return_inverse=True)
        even = np.linspace(distinct[0], distinct[-1], len(distinct))
        opened[:, axis] += 0.5 * (even[ranks] - values)
    return opened


def _among_neighbours(points: Floats, known: NDArray[np.bool_], hops: Floats) -> Floats:
    """Each node at the mean of its neighbours; one cut off from all that are known, in a corner."""
    links = (hops == 1).astype(float)
    drift = 1e-6
    laplacian = np.diag(links.sum(axis=1) + drift) - links
    pulls = links[~known][:, known] @ points[known] + drift * points[known].min(axis=0)
    return np.linalg.solve(laplacian[~known][:, ~known], pulls).astype(float)


def _fit(points: Floats, stretch: float) -> Floats:
    """Fill the page, drawing one axis at most ``stretch`` times as large as the other."""
    low, high = points.min(axis=0), points.max(axis=0)
    page = np.array([WIDTH, HEIGHT])
    scales = (page - 2 * MARGIN) / np.maximum(high - low, 1e-12)
    scales = np.minimum(scales, stretch * scales.min())
    return np.asarray((points - (low + high) / 2) * scales + page / 2)


def _spread_out(points: Floats, hops: Floats, evenness: float) -> Floats:
    """Push apart nodes that are nearer than this share of an even grid's spacing."""
    links = np.argwhere(np.triu(hops == 1))
    page = np.array([WIDTH, HEIGHT])
    room = min(evenness * (np.prod(page - 2 * MARGIN) / len(points)) ** 0.5, 100 * evenness + 10)
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for step in range(150):
        if step < 80 and len(links) <= FEW_LINKS:
            points += _off_links(points, links, clearance=0.33 * room)
        first, second = KDTree(points).query_pairs(0.98 * room, output_type="ndarray").T
        apart = points[first] - points[second]
        distance = np.maximum(np.hypot(*apart.T), 1e-9)[:, None]
        push = apart / distance * (room - distance) * 0.3
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
        # Turn back at the edge: stopping there could leave two nodes on one spot in a corner.
        points += 1.1 * (np.clip(points, MARGIN, page - MARGIN) - points)
    return points


def _off_links(points: Floats, links: NDArray[np.intp], clearance: float) -> Floats:
    """A nudge for each node away from links that pass so close that they seem to end there."""
    starts, spans = points[links[:, 0]], points[links[:, 1]] - points[links[:, 0]]
    offsets = points[:, None] - starts
    along = (offsets * spans).sum(axis=2) / np.maximum((spans**2).sum(axis=1), 1e-9)
    away = offsets - along[..., None] * spans
    distances = np.maximum(np.linalg.norm(away, axis=2), 1e-9)
    near = (abs(along - 0.5) < 0.49) & (distances < clearance)
    nudges = away * (near * 0.3 * (clearance - distances) / distances)[..., None]
    moves = nudges.sum(axis=1)
    for end, share in ((0, 1 - along), (1, along)):  # the link gives way too
        np.add.at(moves, links[:, end], -(nudges * share[..., None]).sum(axis=0))
    return np.asarray(moves)
