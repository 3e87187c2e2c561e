"""The default placement method: local search for few monitors, with a proven lower bound."""

import heapq
from collections.abc import Iterator, Set
from contextlib import suppress
from itertools import chain
from random import Random

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning.placement import ruin_recreate, swaps
from linktomo.tomography.planning.placement.lower_bound import raise_lower_bound
from linktomo.tomography.planning.placement.problem import SETUP_STEPS, Placement, Problem, Region

# These constants affect only how soon a good placement is found.
SEARCH_FROM = 25  # nodes; in smaller regions the lower bound's hitting sets are faster alone
# Without a starting placement, monitors are pruned in rounds that allow ever larger components of
# inner nodes. Small components are fast to test, so the first round ignores the time limit.
FIRST_PRUNING, LATER_PRUNINGS = 8, (32, 128)
EVEN_GAP = 3  # at this optimality gap, the lower bound and the search get equal steps
MAX_STEP_RATIO = 4  # the search gets at most this many times the lower bound's steps
LEAST_FORCING_SECONDS = 2  # always allowed for finding forced nodes, which give most of the bound


def best(problem: Problem, start: Set[int] | None, rng: Random, effort: Effort) -> Placement:
    """Return a small feasible placement, with a lower bound on the size of any.

    Some nodes are *forced*: every feasible placement has them. The rest fall into independent
    regions. In each, lower_bound.py raises the bound and local search (swaps.py, ruin_recreate.py)
    removes monitors, until the two meet or the effort runs out, which is not an error.

    ``start`` is a feasible placement to improve, or None for the trivial one. The same ``rng``
    state and number of steps give the same answer.

    Examples
    --------
    >>> from linktomo.tomography.network import Network
    >>> from linktomo.tomography.routing.usable_paths import Routing
    >>> star = Problem.constrained(Routing(Network.sketch("ax bx cx")))
    >>> placement = best(star, None, Random(0), Effort())
    >>> sorted(placement.monitors), placement.optimal
    ([0, 1, 2], True)

    References
    ----------
    The bound is an implicit hitting set, as in E. Moreno-Centeno and R. M. Karp, "The Implicit
    Hitting Set Approach to Solve Combinatorial Optimization Problems with an Application to
    Multigenome Alignment", Operations Research 61(2), 2013.
    """
    graph = problem.graph
    monitors = problem.trivial_placement() if start is None else start
    seconds = max(LEAST_FORCING_SECONDS, effort.seconds_left)
    forced = problem.forced(monitors, Effort(SETUP_STEPS, seconds))
    regions = [
        Region(problem, nodes, monitors)
        for nodes in sorted(graph.components(graph.linked - forced), key=len)
    ]
    if start is None:
        setup = Effort(SETUP_STEPS)
        with suppress(Exhausted):
            for region in regions:
                region.prune(FIRST_PRUNING, setup)
    with suppress(Exhausted):
        if start is None:
            # With failures the local search is slow, so a last round allows any size.
            for largest in (*LATER_PRUNINGS, *([len(graph.arcs)] if problem.failures else [])):
                for region in regions:
                    region.prune(largest, effort)
        _improve(regions, rng, effort)
    return Placement(
        frozenset(forced.union(*(region.monitors for region in regions))),
        len(forced) + sum(region.lower_bound for region in regions),
    )


def _improve(regions: list[Region], rng: Random, effort: Effort) -> None:
    """Interleave every region's lower bound and search, always running the least-served task."""
    tasks: list[tuple[Region, Iterator[None], bool]] = []
    for region in regions:
        tasks.append((region, raise_lower_bound(region, rng, effort), True))
        if len(region.nodes) >= SEARCH_FROM:
            searches = swaps.search(region, rng, effort), ruin_recreate.search(region, rng, effort)
            tasks.append((region, chain(*searches), False))
    turns = [(0.0, i) for i in range(len(tasks))]
    while turns:
        used, i = heapq.heappop(turns)
        region, task, is_bound = tasks[i]
        before = effort.spent
        if not region.proven and next(task, "done") is None:
            # Give the lower bound fewer steps while it is far from closing the gap.
            gap = len(region.monitors) - region.lower_bound
            price = min(MAX_STEP_RATIO, gap / EVEN_GAP) if is_bound else 1
            heapq.heappush(turns, (used + price * (effort.spent - before), i))
