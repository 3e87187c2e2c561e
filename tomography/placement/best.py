"""The fewest monitors that the effort can find, with a lower bound that it can prove."""

import heapq
from collections.abc import Iterator, Set
from contextlib import suppress
from random import Random

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.placement import swaps
from linktomo.tomography.placement.problem import Placement, Problem
from linktomo.tomography.placement.proof import prove
from linktomo.tomography.placement.region import Region

SEARCH_FROM = 25  # nodes; in smaller regions the proof alone is quicker


def best(problem: Problem, start: Set[int] | None, rng: Random, effort: Effort) -> Placement:
    """Improve on the monitors in ``start``, which must be enough, or else on all allowed nodes."""
    routing = problem.routing
    forced = problem.forced()
    monitors = routing.linked - problem.forbidden if start is None else start
    regions = [
        Region(problem, nodes, monitors)
        for nodes in sorted(routing.components(routing.linked - forced), key=len)
    ]
    if start is None:
        for region in regions:
            region.thin(8, Effort())
    with suppress(Exhausted):
        if start is None:
            for largest in (32, 128):
                for region in regions:
                    region.thin(largest, effort)
        _improve(regions, rng, effort)
    return Placement(
        frozenset(forced.union(*(region.monitors for region in regions))),
        len(forced) + sum(region.lower_bound for region in regions),
    )


def _improve(regions: list[Region], rng: Random, effort: Effort) -> None:
    """Run every region's search and proof by turns, so that each gets a like share of steps."""
    tasks: list[tuple[Region, Iterator[None]]] = []
    for region in regions:
        tasks.append((region, prove(region, rng, effort)))
        if len(region.nodes) >= SEARCH_FROM:
            tasks.append((region, _search(region, rng, effort)))
    turns = [(0, i) for i in range(len(tasks))]
    while turns:
        spent, i = heapq.heappop(turns)
        region, task = tasks[i]
        before = effort.spent
        if not region.proven and next(task, "done") is None:
            heapq.heappush(turns, (spent + effort.spent - before, i))


def _search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    yield from swaps.search(region, rng, effort)
    region.prune(effort)
