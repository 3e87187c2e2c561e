"""Redundant paths, so that a wrong measurement shows up as a least-squares residual."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from itertools import combinations, islice
from random import Random

import numpy as np

from linktomo.tomography.least_squares import LeastSquares
from linktomo.tomography.planning.selection.exchanges import EASY_ODDS
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing

# More candidates check more paths of the basis, and take longer to rate.
CANDIDATES = 3000  # candidates in addition to the number requested
SECOND_CHECK = 0.01  # the value of checking a path again, relative to its previous check
LIST_ALL_PAIRS = 10  # list all pairs, not a sample, if there are at most this many times more
BATCH = 200  # routes solved for at once, each a dense column
ZERO = 1e-6  # a smaller coefficient is rounding error


def extra_routes(
    routing: Routing, monitors: Set[int], basis: Sequence[Route], count: int, rng: Random
) -> list[Route]:
    """Up to ``count`` more shortest routes, chosen greedily to check the most paths of the basis.

    An extra route is a linear combination of basis paths, and so checks each path in it.
    """
    if not count or not basis:
        return []
    taken = {frozenset(route.links) for route in basis}
    routes = _shortest_routes(routing, monitors, count + CANDIDATES + len(basis), rng)
    fresh = (route for route in routes if frozenset(route.links) not in taken)
    pool = [routing.easier_way(route) for route in islice(fresh, count + CANDIDATES)]
    checked = _combinations(basis, pool, len(routing.ends))
    checks: Counter[int] = Counter()

    def priority(i: int) -> tuple[bool, float, int, int]:
        odds = routing.odds(pool[i])
        return odds > EASY_ODDS, -sum(SECOND_CHECK ** checks[path] for path in checked[i]), odds, i

    chosen: list[Route] = []
    queue = sorted(map(priority, range(len(pool))))
    while queue and len(chosen) < count:
        stale = heapq.heappop(queue)
        if (current := priority(stale[-1])) == stale:  # lazy greedy: priorities only fall
            chosen.append(pool[stale[-1]])
            checks.update(checked[stale[-1]])
        else:
            heapq.heappush(queue, current)
    return chosen


def _shortest_routes(
    routing: Routing, monitors: Set[int], most_pairs: int, rng: Random
) -> Iterator[Route]:
    """A route for each pair of monitors (or for a sample of pairs), then a second, and so on."""
    nodes = sorted(monitors)
    if len(nodes) ** 2 <= LIST_ALL_PAIRS * most_pairs:
        pairs = list(combinations(nodes, 2))
        rng.shuffle(pairs)
    else:
        drawn = (rng.sample(nodes, 2) for _ in range(2 * most_pairs))
        pairs = list(dict.fromkeys((min(pair), max(pair)) for pair in drawn))
    sources = [routing.routes(a, b) for a, b in pairs if routing.distance[a][b]]
    while sources:
        unfinished = []
        for source in sources:
            if route := next(source, None):
                unfinished.append(source)
                yield route
        sources = unfinished


def _combinations(basis: Sequence[Route], pool: Sequence[Route], links: int) -> list[list[int]]:
    """For each route of the pool, the basis paths that it is a combination of."""
    crossing: list[dict[int, int]] = [{} for _ in range(links)]
    for i, route in enumerate(basis):
        for link in route.links:
            crossing[link][i] = 1
    fit = LeastSquares(crossing, len(basis)).weighted()
    found = []
    for start in range(0, len(pool), BATCH):
        batch = pool[start : start + BATCH]
        sides = np.zeros((links, len(batch)))
        for i, route in enumerate(batch):
            sides[list(route.links), i] = 1
        found += [np.flatnonzero(np.abs(mix) > ZERO).tolist() for mix in fit.solve(sides).T]
    return found
