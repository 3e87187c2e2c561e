"""Local search for regions too large for swaps: uproot some monitors, regrow, and prune."""

from collections.abc import Iterator, Sequence
from itertools import count
from random import Random

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.placement.joint_coverage import JointCoverage
from linktomo.tomography.planning.placement.region import Region

# Judgements: more trials, or fewer monitors kept, make each attempt better and slower.
TRIALS = 4  # nodes tried for each new monitor
KEPT = 0.5, 0.9  # an attempt keeps a share of the monitors from this range; the first keeps none


def search(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Offer the region ever fewer monitors, pausing after each piece of work."""
    empty = JointCoverage(region.problem, region.nodes, effort)
    for attempt in count():
        yield
        share = rng.uniform(*KEPT) if attempt else 0
        kept = rng.sample(sorted(region.monitors), int(share * len(region.monitors)))
        coverage = empty.with_monitors(kept)
        while coverage.missing:
            trials = [coverage.with_monitors([node]) for node in _places(region, coverage, rng)]
            coverage = max(trials, key=JointCoverage.progress)
            yield
        monitors = set(region.nodes - coverage.inner)
        try:
            _drop_spare(empty, rng.sample(sorted(monitors), len(monitors)), monitors)
        finally:  # if the effort runs out, what was dropped so far still counts
            region.offer(monitors)


def _places(region: Region, coverage: JointCoverage, rng: Random) -> list[int]:
    """Nodes at missing links, or where those are forbidden, the nearest that are not."""
    graph, forbidden = region.problem.graph, region.problem.forbidden
    ends = sorted(node for link in coverage.missing for node in graph.ends[link])
    if near := [node for node in ends if node in coverage.inner and node not in forbidden]:
        return sorted(set(rng.choices(near, k=TRIALS)))
    return [n for n in graph.nearest_first(ends, coverage.inner) if n not in forbidden][:TRIALS]


def _drop_spare(without: JointCoverage, suspects: Sequence[int], monitors: set[int]) -> None:
    """Remove from ``monitors`` each suspect in turn that the others make spare.

    ``without`` covers all the monitors but the suspects. Adding a monitor to it is cheap and
    removing one is not, so the suspects are halved: n log n additions decide n of them.
    """
    if not without.missing:
        monitors.difference_update(suspects)
    elif len(suspects) > 1:
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        _drop_spare(without.with_monitors(second), first, monitors)
        kept = [node for node in first if node in monitors]
        _drop_spare(without.with_monitors(kept), second, monitors)
