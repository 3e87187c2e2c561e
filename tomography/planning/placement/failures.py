"""What the failure of each single link changes for the monitors.

A failure makes no other path longer and adds no tie, so every allowed path that avoids the failed
link stays allowed. Monitors that were enough can therefore fall short in only two places: at the
failed link, and at links that could not be identified before and now can. The rank test is
repeated there, and nowhere else.
"""

from collections.abc import Iterator, Set
from functools import cache
from typing import NamedTuple

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.routing.usable_paths import Routing


class LinkFailure(NamedTuple):
    link: int
    routing: Routing  # once routes have settled
    wanted: frozenset[int]  # the links to identify then, as far as they are usable
    gained: frozenset[int]  # those of them that no placement identifies in the intact network
    near: frozenset[int]  # only groups of inner nodes that hold one of these need a new test


def single_failures(
    routing: Routing, links: frozenset[int], forbidden: Set[int]
) -> Iterator[LinkFailure]:
    """Each failure that bears on identifying these links, with no monitor on a forbidden node."""
    out_of_reach = Coverage(routing, forbidden, Effort(), links).missing
    all_but = cache(links.difference)  # most failures share one set
    for link in range(len(routing.ends)):
        if not any(routing.forwarding.carries(link)):
            continue
        after = routing.without(link)
        lost = routing.usable & {link}
        hopeful = (out_of_reach - lost) | (links & after.freed)
        barred = after.nearest_first(sorted(routing.nodes_of(lost | hopeful)), forbidden)
        unreachable = frozenset(Coverage(after, set(barred), Effort(), links).missing)
        gained = frozenset(hopeful - unreachable)
        if near := routing.nodes_of(lost | gained):
            yield LinkFailure(link, after, all_but(unreachable), gained, frozenset(near))
