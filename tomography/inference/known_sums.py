"""For a link whose delay is unknown, the shortest run of links through it whose sum is known."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice

from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.span import PRIME, Span

# The runs that are tried beyond the parts of measured paths. Their number grows exponentially with
# their length. This is a judgement: enough to try every run of a small network, in a split second.
MOST_TRIED = 200_000


def shortest_known_runs(
    plan: Plan, trips: Sequence[Path], span: Span, unknown: Set[int]
) -> dict[int, Path]:
    """For each unknown link, the nodes of a run with the fewest links whose sum is determined.

    A run's sum is determined when its row lies in the span of the measured rows. Every part of a
    measured trip is tried, so each link that a trip crosses gets a run, if only that whole trip.
    Then other paths are tried, shortest first, until ``MOST_TRIED`` have been.

    Parameters
    ----------
    plan : Plan
    trips : sequence of node sequences
        The way that each measurement went, there and back for a round trip.
    span : Span
        The span of the trips' rows.
    unknown : set of int
        The links that some trip crosses, and that the span does not determine.

    Returns
    -------
    dict
        A run of nodes, by the index of each unknown link.

    Examples
    --------
    Two paths from a differ only in their last link, so neither splits into known parts.

    >>> from linktomo.tomography.plan import PlannedLink
    >>> links = tuple(PlannedLink(leaf, "x", 1, False) for leaf in "abc")
    >>> trips = ("a", "x", "b"), ("a", "x", "c")
    >>> plan, span = Plan(tuple("abcx"), tuple("abc"), trips, links, 3, False, "by hand"), Span()
    >>> span.add({0: 1, 1: 1}), span.add({0: 1, 2: 1})
    (True, True)
    >>> shortest_known_runs(plan, trips, span, {0, 1, 2})[2]
    ('a', 'x', 'c')
    """
    shortest: dict[int, Path] = {}

    def offer(run: Path) -> None:
        for link in plan.links_on(run):
            if link in unknown and (link not in shortest or len(run) < len(shortest[link])):
                shortest[link] = run

    for trip in trips:
        for run in _known_parts(plan, trip, span, unknown):
            offer(run)
    longest = max(map(len, shortest.values()), default=0)
    crossed = {link for trip in trips for link in plan.links_on(trip)}
    for run, known in islice(_all_runs(plan, crossed, span, unknown), MOST_TRIED):
        if len(run) >= longest:
            break
        if known:
            offer(run)
    return shortest


# Both searches use the span's null vector. It gives each link a number, such that the numbers
# along a run add up to zero (modulo PRIME) just when the run's sum is determined.


def _known_parts(plan: Plan, trip: Path, span: Span, unknown: Set[int]) -> Iterator[Path]:
    """The parts of a trip that have a known sum, and do not split into two such parts."""
    total = 0
    last_start: dict[int, int] = {}  # by the running total, where an unknown link last began
    for place, link in enumerate(plan.links_on(trip)):
        if link in unknown:
            last_start[total] = place
            total = (total + span.null_vector[link]) % PRIME
            if total in last_start:
                yield trip[last_start[total] : place + 2]


def _all_runs(
    plan: Plan, crossed: Iterable[int], span: Span, unknown: Set[int]
) -> Iterator[tuple[Path, bool]]:
    """Each path that begins with an unknown link, shortest first, and whether its sum is known."""
    neighbours = defaultdict(list)
    runs: list[tuple[Path, int]] = []
    for link in sorted(crossed):
        ends, number = (plan.links[link].source, plan.links[link].target), span.null_vector[link]
        for here, there in (ends, ends[::-1]):
            neighbours[here].append((there, number))
            if link in unknown:
                runs.append(((here, there), number))
    while runs:
        shorter, runs = runs, []
        for run, total in shorter:
            for node, number in neighbours[run[-1]]:
                if node not in run:
                    longer, longer_total = (*run, node), (total + number) % PRIME
                    yield longer, longer_total == 0
                    if longer_total:  # what follows a known run is a shorter run by itself
                        runs.append((longer, longer_total))
