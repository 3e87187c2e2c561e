"""Local search: swap one monitor for another, and drop any that becomes redundant.

Floating-point algebra finds all of a monitor's possible swaps at once. Each improvement is checked
in exact arithmetic before it is accepted.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.effort import Effort
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.planning.placement.problem import Region
from linktomo.tomography.routing.graph import Route

# Past these sizes, ruin_recreate.py is faster.
MAX_LINKS = 1200  # the inverse is dense, with a row and a column for each
MAX_ROUTES = 150_000  # every move filters them all
MAX_ROUTES_AT_NODE = 1200  # a move's time is cubic in this
ZERO = 1e-7  # a smaller eigenvalue counts as zero; a mistake only wastes a move
TEMPERATURE = 0.5  # higher accepts worse swaps more often, and so explores more
REFRESH = 40  # updates between full inversions, which are slow but clear rounding errors


def search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Offer the region smaller placements, yielding after each move.

    It needs one dense matrix of full rank, so it skips a region that is large, has an unwanted
    link, or must survive failures.
    """
    problem = region.problem
    links = sorted(problem.routing.links_at(region.nodes))
    if len(links) > MAX_LINKS or problem.failures or not problem.wanted >= set(links):
        return
    routes = _all_routes(region, effort)
    if routes is None:
        return
    state = _SwapState(region, links, routes, effort)
    queue: list[int] = []
    while not region.proven:
        if len(state.monitors) > len(region.monitors):
            state.restart()
        if not queue:
            queue = rng.sample(sorted(state.monitors), len(state.monitors))
        node = queue.pop()
        try:
            if node in state.monitors:
                state.move(node, rng)
        except np.linalg.LinAlgError:  # rounding let a bad swap through
            state.restart()
        if len(state.monitors) < len(region.monitors):
            if problem.find_violation(region.nodes - state.monitors, effort):
                state.restart()
            else:
                region.offer(state.monitors)
        yield


def _all_routes(region: Region, effort: Effort) -> list[Route] | None:
    """Every shortest route that stays in the region between its ends, or None if too many."""
    routing = region.problem.routing
    routes = []
    for source in [*sorted(region.nodes), *routing.neighbours(region.nodes)]:
        distance = routing.distance[source]
        queue: list[tuple[int, tuple[int, ...]]] = [(source, ())]
        for node, links in queue:
            from_inside = node in region.nodes
            for arc in routing.arcs[node]:
                hop, inside = arc.neighbour, arc.neighbour in region.nodes
                if distance[hop] == distance[node] + arc.weight and (inside or from_inside):
                    onward = (*links, arc.link)
                    if source < hop:
                        routes.append(Route(source, hop, onward))
                    if inside:
                        queue.append((hop, onward))
            if len(routes) + len(queue) > MAX_ROUTES:
                return None
        effort.spend(15 * len(queue))
    ending = Counter(node for route in routes for node in route.ends if node in region.nodes)
    return routes if max(ending.values()) <= MAX_ROUTES_AT_NODE else None


class _SwapState:
    """A feasible placement, and the inverse of AᵀA, where A has a row for each of its routes."""

    def __init__(self, region: Region, links: list[int], routes: list[Route], effort: Effort):
        self.region, self.effort, self.size = region, effort, len(links)
        column = {link: i for i, link in enumerate(links)}
        longest = max(len(route.links) for route in routes)
        # Short routes are padded with a spare column, which always holds zero.
        self.columns = np.array(
            [[column[k] for k in r.links] + [self.size] * (longest - len(r.links)) for r in routes]
        )
        self.ends = np.array([route.ends for route in routes]).T
        self.allowed = np.zeros(len(region.problem.routing.arcs), bool)
        self.allowed[sorted(region.nodes - region.problem.forbidden)] = True
        self.restart()

    def restart(self) -> None:
        self.monitors = set(self.region.monitors)
        self.placed = np.ones(len(self.allowed), bool)
        self.placed[sorted(self.region.nodes - self.monitors)] = False
        self._invert()

    def move(self, node: int, rng: Random) -> None:
        """Drop the monitor if it is redundant, or else swap it if any node can replace it."""
        lost = self._routes_at(node)
        product, overlap = self._project(lost)
        eigenvalues, directions = np.linalg.eigh(np.eye(len(lost)) - overlap)
        null_space = product.T @ directions[:, eigenvalues < ZERO]  # of the remaining routes
        if null_space.shape[1]:
            replacement = self._replacement(node, np.linalg.qr(null_space)[0], rng)
            if replacement == node:
                return
            self._toggle(replacement)
        self._toggle(node)

    def _replacement(self, node: int, null_space: Floats, rng: Random) -> int:
        """A node, perhaps the same one, whose routes restore full rank."""
        staying = self.placed.copy()
        staying[node] = False
        first, last = staying[self.ends]
        routes = np.flatnonzero(first != last)
        owners = np.where(first[routes], self.ends[1, routes], self.ends[0, routes])
        columns = self.columns[routes]
        seen = null_space[columns.T].sum(axis=0)
        width = null_space.shape[1]
        grams = np.empty((len(staying), width, width))
        for i, j in zip(*np.tril_indices(width), strict=True):
            grams[:, i, j] = np.bincount(owners, seen[:, i] * seen[:, j], len(staying))
        # All routes were filtered, and the rest summed for each pair of null-space directions.
        self.effort.spend(len(self.columns) // 7 + (len(routes) // 20 + 30) * width * (width + 3))
        free = np.flatnonzero(self.allowed & ~self.placed)
        candidates = [node, *free[np.linalg.eigvalsh(grams[free])[:, 0] > ZERO].tolist()]
        if len(candidates) == 1:
            return node
        # Prefer nodes that put every link on many routes, so that a monitor may become redundant.
        padded = self.size + 1
        common = np.bincount(self.columns[first & last].ravel(), minlength=padded)
        brought = [np.bincount(columns[owners == n].ravel(), minlength=padded) for n in candidates]
        penalty = (1 / np.maximum(common + np.array(brought), 1))[:, :-1].sum(axis=1)
        self.effort.spend(100 * len(candidates))  # a few NumPy calls for each
        return rng.choices(candidates, np.exp((penalty.min() - penalty) / TEMPERATURE).tolist())[0]

    def _routes_at(self, node: int) -> NDArray[np.intp]:
        first, last = self.ends
        return np.flatnonzero(
            (first == node) & self.placed[last] | (last == node) & self.placed[first]
        )

    def _project(self, routes: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """For these rows B and the inverse G: BG, and BGBᵀ."""
        columns = self.columns[routes].T
        product = self.inverse[columns].sum(axis=0)
        rows = len(routes)  # the cost includes the caller's factorisation of BGBᵀ
        self.effort.spend(700 + rows * self.size // 20 + rows**2 // 3 + rows**3 // 1500)
        return product, product.T[columns].sum(axis=0)

    def _toggle(self, node: int) -> None:
        routes = self._routes_at(node)
        sign = -1 if self.placed[node] else 1
        self.placed[node] ^= True
        self.monitors ^= {node}
        self.changes += 1
        if self.changes >= REFRESH:
            self._invert()
        else:  # Woodbury's identity
            product, overlap = self._project(routes)
            self.inverse -= product.T @ (
                np.linalg.inv(overlap + sign * np.eye(len(routes))) @ product
            )
            self.effort.spend(self.size**2 * (len(routes) + 30) // 4000)

    def _invert(self) -> None:
        columns = self.columns[self.placed[self.ends].all(axis=0)]
        padded = self.size + 1
        pairs = columns[:, :, None] * padded + columns[:, None, :]
        gram = np.bincount(pairs.ravel(), minlength=padded**2).reshape(padded, padded)
        self.inverse = np.zeros((padded, padded))
        self.inverse[:-1, :-1] = np.linalg.inv(gram[:-1, :-1])
        self.changes = 0
        self.effort.spend(self.size**3 // 2000)  # a dense inversion
