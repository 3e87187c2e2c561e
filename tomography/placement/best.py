"""The fewest monitors that the effort can find, with a lower bound that it can prove."""

import heapq
from collections.abc import Iterator, Set
from contextlib import suppress
from random import Random

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.placement import regrowth, swaps
from linktomo.tomography.placement.problem import GROUNDWORK_STEPS, Placement, Problem
from linktomo.tomography.placement.proof import prove
from linktomo.tomography.placement.region import Region

SEARCH_FROM = 25  # nodes; in smaller regions the proof alone is quicker


def best(problem: Problem, start: Set[int] | None, rng: Random, effort: Effort) -> Placement:
    """Improve on the monitors in ``start``, which must be enough, or else on all allowed nodes."""
    routing = problem.routing
    forced = problem.forced(Effort(GROUNDWORK_STEPS))
    monitors = routing.linked - problem.forbidden if start is None else start
    regions = [
        Region(problem, nodes, monitors)
        for nodes in sorted(routing.components(routing.linked - forced), key=len)
    ]
    if start is None:
        groundwork = Effort(GROUNDWORK_STEPS)
        with suppress(Exhausted):
            for region in regions:
                region.thin(8, groundwork)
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
    """Run every region's proof and search by turns: the one that has used the least goes next."""
    tasks: list[tuple[Region, Iterator[None], bool]] = []
    for region in regions:
        tasks.append((region, prove(region, rng, effort), True))
        if len(region.nodes) >= SEARCH_FROM:
            tasks.append((region, _search(region, rng, effort), False))
    turns = [(0.0, i) for i in range(len(tasks))]
    while turns:
        used, i = heapq.heappop(turns)
        region, task, is_proof = tasks[i]
        before = effort.spent
        if not region.proven and next(task, "done") is None:
            # A proof is worth less the further it is from closing the gap.
            price = min(4, (len(region.monitors) - region.lower_bound) / 3) if is_proof else 1
            heapq.heappush(turns, (used + price * (effort.spent - before), i))


def _search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    yield from swaps.search(region, rng, effort)
    yield from regrowth.search(region, rng, effort)
