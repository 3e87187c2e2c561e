"""The fewest monitors that the effort can find, with a lower bound that it can prove."""

import heapq
from collections.abc import Iterator, Set
from contextlib import suppress
from random import Random

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning.placement import regrowth, swaps
from linktomo.tomography.planning.placement.problem import GROUNDWORK_STEPS, Placement, Problem
from linktomo.tomography.planning.placement.proof import prove
from linktomo.tomography.planning.placement.region import Region

# These are judgements, which bear on how soon a good placement is found and on nothing else.
SEARCH_FROM = 25  # nodes; in smaller regions the proof alone is quicker
# Without a start, monitors are dropped in rounds that allow ever larger groups of inner nodes.
# Small groups are quick to test, so the first round is always made.
FIRST_THINNING, LATER_THINNINGS = 8, (32, 128)
EVEN_GAP = 3  # monitors above the bound, at which a proof and a search get equal turns
MOST_PRICE = 4  # however wide the gap, a search gets at most this many times a proof's steps
LEAST_FORCING_SECONDS = 2  # to find forced nodes, however short the time: they give most of a bound


def best(problem: Problem, start: Set[int] | None, rng: Random, effort: Effort) -> Placement:
    """Find few monitors that are enough, and prove how few could be.

    A node that no others can stand in for is a monitor in every placement. The other nodes fall
    into regions that do not affect each other. In each, a proof raises a lower bound (proof.py)
    and a local search lowers the number of monitors (swaps.py, regrowth.py), until the two meet or
    the effort runs out.

    Parameters
    ----------
    problem : Problem
        The wanted links, the constraints on nodes, and the failures to survive.
    start : set of int or None
        Monitors that are enough, to improve on. By default, those around every wanted link.
    rng : Random
        Breaks ties. The same state and the same steps give the same answer.
    effort : Effort
        Limits the search. Running out of it is no error.

    Returns
    -------
    Placement
        Monitors that are enough, and a true lower bound.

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
    monitors = problem.surrounding() if start is None else start
    seconds = max(LEAST_FORCING_SECONDS, effort.seconds_left)
    forced = problem.forced(monitors, Effort(GROUNDWORK_STEPS, seconds))
    regions = [
        Region(problem, nodes, monitors)
        for nodes in sorted(graph.components(graph.linked - forced), key=len)
    ]
    if start is None:
        groundwork = Effort(GROUNDWORK_STEPS)
        with suppress(Exhausted):
            for region in regions:
                region.thin(FIRST_THINNING, groundwork)
    with suppress(Exhausted):
        if start is None:
            # With failures the local search is slow, so one more round takes groups of any size.
            for largest in (*LATER_THINNINGS, *([len(graph.arcs)] if problem.failures else [])):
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
            gap = len(region.monitors) - region.lower_bound
            price = min(MOST_PRICE, gap / EVEN_GAP) if is_proof else 1
            heapq.heappush(turns, (used + price * (effort.spent - before), i))


def _search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    yield from swaps.search(region, rng, effort)
    yield from regrowth.search(region, rng, effort)
