"""For each unidentified link, the shortest chain of links through it whose sum is known."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import islice

from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.span import PRIME, Span

# The number of chains grows exponentially with their length. This many covers a small network, and
# takes a fraction of a second.
MOST_TRIED = 200_000


def shortest_known_chains(
    plan: Plan, trips: Sequence[Path], span: Span, unknown: Set[int]
) -> dict[int, Path]:
    """For each unknown link, the nodes of a chain with the fewest links whose sum is determined.

    A chain's sum is determined when its row lies in the span of the measured rows. Every part of a
    measured trip is tried, so each link that a trip crosses gets a chain, at worst that trip.
    Then other paths are tried, shortest first, until ``MOST_TRIED`` have been.

    Parameters
    ----------
    plan : Plan
    trips : sequence of node sequences
        The nodes that each probe passed, there and back for a round trip.
    span : Span
        The span of the trips' rows.
    unknown : set of int
        The links that some trip crosses, and that the span does not determine.

    Returns
    -------
    dict
        A chain of nodes, by the index of each unknown link.

    Examples
    --------
    Two paths from a differ only in their last link, so neither splits into known parts.

    >>> from linktomo.tomography.plan import PlannedLink
    >>> links = tuple(PlannedLink(leaf, "x", 1, False) for leaf in "abc")
    >>> trips = ("a", "x", "b"), ("a", "x", "c")
    >>> plan, span = Plan(tuple("abcx"), tuple("abc"), trips, links, 3, False, "by hand"), Span()
    >>> span.add({0: 1, 1: 1}), span.add({0: 1, 2: 1})
    (True, True)
    >>> shortest_known_chains(plan, trips, span, {0, 1, 2})[2]
    ('a', 'x', 'c')
    """
    shortest: dict[int, Path] = {}

    def offer(chain: Path) -> None:
        for link in plan.links_on(chain):
            if link in unknown and (link not in shortest or len(chain) < len(shortest[link])):
                shortest[link] = chain

    for trip in trips:
        for chain in _known_parts(plan, trip, span, unknown):
            offer(chain)
    longest = max(map(len, shortest.values()), default=0)
    crossed = {link for trip in trips for link in plan.links_on(trip)}
    for chain, known in islice(_all_chains(plan, crossed, span, unknown), MOST_TRIED):
        if len(chain) >= longest:
            break
        if known:
            offer(chain)
    return shortest


# Both searches use the span's null vector. It gives each link a number, such that the numbers
# along a chain add up to zero (modulo PRIME) if and only if its total delay is determined.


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


def _all_chains(
    plan: Plan, crossed: Iterable[int], span: Span, unknown: Set[int]
) -> Iterator[tuple[Path, bool]]:
    """Each path that begins with an unknown link, shortest first, and whether its sum is known."""
    neighbours = defaultdict(list)
    chains: list[tuple[Path, int]] = []
    for link in sorted(crossed):
        ends, number = (plan.links[link].source, plan.links[link].target), span.null_vector[link]
        for here, there in (ends, ends[::-1]):
            neighbours[here].append((there, number))
            if link in unknown:
                chains.append(((here, there), number))
    while chains:
        shorter, chains = chains, []
        for chain, total in shorter:
            for node, number in neighbours[chain[-1]]:
                if node not in chain:
                    longer, longer_total = (*chain, node), (total + number) % PRIME
                    yield longer, longer_total == 0
                    if longer_total:  # what follows a known chain is a shorter chain by itself
                        chains.append((longer, longer_total))
