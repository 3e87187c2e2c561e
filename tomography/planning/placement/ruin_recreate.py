"""Ruin-and-recreate search, for regions that ``swaps`` cannot handle.

Each attempt removes some monitors, adds others greedily, and then drops the redundant ones.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from random import Random

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.placement.problem import JointCoverage, Region

# More trials, or fewer monitors kept, make each attempt better and slower.
TRIALS = 4  # nodes tried for each new monitor
KEPT = 0.5, 0.9  # an attempt keeps a share of the monitors from this range; the first keeps none


def search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Offer the region smaller placements, yielding after each piece of work."""
    empty = JointCoverage(region.problem, region.nodes, effort)
    for attempt in count():
        yield
        share = rng.uniform(*KEPT) if attempt else 0
        kept = rng.sample(sorted(region.monitors), int(share * len(region.monitors)))
        coverage = empty.with_monitors(kept)
        while coverage.missing:
            trials = [coverage.with_monitors([node]) for node in _candidates(region, coverage, rng)]
            coverage = max(trials, key=JointCoverage.progress)
            yield
        monitors = set(region.nodes - coverage.inner)
        try:
            _drop_redundant(empty, rng.sample(sorted(monitors), len(monitors)), monitors)
        finally:  # if the effort runs out, what was dropped so far still counts
            region.offer(monitors)


def _candidates(region: Region, coverage: JointCoverage, rng: Random) -> list[int]:
    """Allowed nodes at the ends of missing links or, failing that, nearest to them."""
    graph, forbidden = region.problem.graph, region.problem.forbidden
    ends = sorted(node for link in coverage.missing for node in graph.ends[link])
    if near := [node for node in ends if node in coverage.inner and node not in forbidden]:
        return sorted(set(rng.choices(near, k=TRIALS)))
    return [n for n in graph.nearest_first(ends, coverage.inner) if n not in forbidden][:TRIALS]


def _drop_redundant(without: JointCoverage, tested: Sequence[int], monitors: set[int]) -> None:
    """Remove from ``monitors`` each of ``tested`` that the others make redundant.

    ``without`` is the coverage of the untested monitors. Adding a monitor to a coverage is fast and
    removing one is not, so this divides and conquers: n log n additions test n monitors.
    """
    if not without.missing:
        monitors.difference_update(tested)
    elif len(tested) > 1:
        first, second = tested[: len(tested) // 2], tested[len(tested) // 2 :]
        _drop_redundant(without.with_monitors(second), first, monitors)
        kept = [node for node in first if node in monitors]
        _drop_redundant(without.with_monitors(kept), second, monitors)
