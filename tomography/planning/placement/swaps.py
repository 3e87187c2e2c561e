"""Local search: swap one monitor for another, and drop any that the swaps make spare.

Floating point finds every swap for a monitor at once. Exact arithmetic checks each improvement
before the region takes it.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography import step_costs
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.placement.region import Region
from linktomo.tomography.routing.graph import Route

Floats = NDArray[np.float64]

# Past these sizes a move costs more than regrowing the region does. They are judgements.
MAX_LINKS = 1200  # the inverse is dense, with a row and a column for each
MAX_ROUTES = 150_000  # every move filters them all
MAX_ROUTES_AT_NODE = 1200  # a move takes the cube of this
ZERO = 1e-7  # a smaller eigenvalue is taken for rounding; a wrong call only wastes a move
TEMPERATURE = 0.5  # how much more strain a swap readily accepts; a judgement, and higher roams more
REFRESH = 40  # changes between fresh inversions, which are slow but wipe out the rounding


def search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Offer the region ever fewer monitors, pausing after each move.

    It keeps one matrix of full rank. So it skips a region that is large, that has a link which is
    not wanted, or that must survive failures.
    """
    problem = region.problem
    links = sorted(problem.routing.links_at(region.nodes))
    if len(links) > MAX_LINKS or problem.failures or not problem.wanted >= set(links):
        return
    routes = _all_routes(region, effort)
    if routes is None:
        return
    walk = _Walk(region, links, routes, effort)
    queue: list[int] = []
    while not region.proven:
        if len(walk.monitors) > len(region.monitors):
            walk.restart()
        if not queue:
            queue = rng.sample(sorted(walk.monitors), len(walk.monitors))
        node = queue.pop()
        try:
            if node in walk.monitors:
                walk.move(node, rng)
        except np.linalg.LinAlgError:  # rounding let a bad swap through
            walk.restart()
        if len(walk.monitors) < len(region.monitors):
            if problem.shortfall(region.nodes - walk.monitors, effort):
                walk.restart()
            else:
                region.offer(walk.monitors)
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
        effort.spend(step_costs.listing_routes(len(queue)))
    ending = Counter(node for route in routes for node in route.ends if node in region.nodes)
    return routes if max(ending.values()) <= MAX_ROUTES_AT_NODE else None


class _Walk:
    """Monitors that identify every link, and the inverse of AᵀA over all their routes."""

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
        """Drop the monitor if it is spare, or else swap it if any node can take its place."""
        lost = self._routes_at(node)
        spread, overlap = self._project(lost)
        slack, directions = np.linalg.eigh(np.eye(len(lost)) - overlap)
        blind = spread.T @ directions[:, slack < ZERO]  # what the other routes cannot see
        if blind.shape[1]:
            successor = self._successor(node, np.linalg.qr(blind)[0], rng)
            if successor == node:
                return
            self._toggle(successor)
        self._toggle(node)

    def _successor(self, node: int, blind: Floats, rng: Random) -> int:
        """A node, perhaps the same one, whose routes would see all that is lost."""
        staying = self.placed.copy()
        staying[node] = False
        first, last = staying[self.ends]
        routes = np.flatnonzero(first != last)
        owners = np.where(first[routes], self.ends[1, routes], self.ends[0, routes])
        columns = self.columns[routes]
        seen = blind[columns.T].sum(axis=0)
        width = blind.shape[1]
        grams = np.empty((len(staying), width, width))
        for i, j in zip(*np.tril_indices(width), strict=True):
            grams[:, i, j] = np.bincount(owners, seen[:, i] * seen[:, j], len(staying))
        self.effort.spend(step_costs.finding_successors(len(self.columns), len(routes), width))
        free = np.flatnonzero(self.allowed & ~self.placed)
        able = [node, *free[np.linalg.eigvalsh(grams[free])[:, 0] > ZERO].tolist()]
        if len(able) == 1:
            return node
        # Favour nodes that leave few links on few routes: that makes room to drop a monitor.
        padded = self.size + 1
        common = np.bincount(self.columns[first & last].ravel(), minlength=padded)
        brought = [np.bincount(columns[owners == n].ravel(), minlength=padded) for n in able]
        strain = (1 / np.maximum(common + np.array(brought), 1))[:, :-1].sum(axis=1)
        self.effort.spend(step_costs.ranking_successors(len(able)))
        return rng.choices(able, np.exp((strain.min() - strain) / TEMPERATURE).tolist())[0]

    def _routes_at(self, node: int) -> NDArray[np.intp]:
        first, last = self.ends
        return np.flatnonzero(
            (first == node) & self.placed[last] | (last == node) & self.placed[first]
        )

    def _project(self, routes: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """For these rows B and the inverse G: BG, and BGBᵀ."""
        columns = self.columns[routes].T
        spread = self.inverse[columns].sum(axis=0)
        self.effort.spend(step_costs.projecting(len(routes), self.size))
        return spread, spread.T[columns].sum(axis=0)

    def _toggle(self, node: int) -> None:
        routes = self._routes_at(node)
        sign = -1 if self.placed[node] else 1
        self.placed[node] ^= True
        self.monitors ^= {node}
        self.changes += 1
        if self.changes >= REFRESH:
            self._invert()
        else:  # Woodbury's identity
            spread, overlap = self._project(routes)
            self.inverse -= spread.T @ (
                np.linalg.inv(overlap + sign * np.eye(len(routes))) @ spread
            )
            self.effort.spend(step_costs.updating_inverse(self.size, len(routes)))

    def _invert(self) -> None:
        columns = self.columns[self.placed[self.ends].all(axis=0)]
        padded = self.size + 1
        pairs = columns[:, :, None] * padded + columns[:, None, :]
        gram = np.bincount(pairs.ravel(), minlength=padded**2).reshape(padded, padded)
        self.inverse = np.zeros((padded, padded))
        self.inverse[:-1, :-1] = np.linalg.inv(gram[:-1, :-1])
        self.changes = 0
        self.effort.spend(step_costs.inverting_links(self.size))
