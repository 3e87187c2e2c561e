"""What a plan says of each link: its noise gain, or why it cannot be identified."""

from collections.abc import Sequence, Set

from linktomo.tomography.network import LinkEnds
from linktomo.tomography.plan import PlannedLink
from linktomo.tomography.planning.identifiability.noise_gains import noise_gains
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing

UNUSED = "on no shortest path: a route of lower weight joins its ends"
ONE_WAY = "carries traffic one way only, from {} to {}"
TIED = "on no path without a tie: another route of the same weight joins its ends"
BYPASSED = "left out: the plan's paths keep off it"
NOT_ON_A_PATH = "on no {} between two monitors"
ONLY_IN_SUMS = "measured only in sums with other links, which no {} between monitors split"
LOST = "the paths that would identify it could not be measured"


def planned_links(
    routing: Routing, routes: Sequence[Route], rank: int, forbidden: Set[int]
) -> tuple[PlannedLink, ...]:
    """A ``PlannedLink`` for every link, when these routes, of this ``rank``, are measured."""
    network, forwarding = routing.network, routing.forwarding
    gains = noise_gains([route.links for route in routes], rank)
    crossed = {link for route in routes for link in route.links}
    kind = "shortest path{}" if forwarding.symmetric else "two-way shortest path{}"
    kind += " without a tie" if routing.avoid_ties else ""

    def one_way(link: int) -> LinkEnds | None:
        if forwarding.symmetric:
            return None
        there, back = forwarding.carries(link)
        source, target = network.links[link].source, network.links[link].target
        return None if there == back else (source, target) if there else (target, source)

    def reason(link: int) -> str:
        if ends := one_way(link):
            return ONE_WAY.format(*ends)
        if not any(forwarding.carries(link)):
            return UNUSED
        if link not in routing.usable:
            return BYPASSED if link in routing.bypassed else TIED
        names = " and ".join(network.nodes[n] for n in routing.ends[link] if n in forbidden)
        cause = f" ({names} cannot host a monitor)" if names else ""
        if link in crossed:
            return ONLY_IN_SUMS.format(kind.format("s")) + cause
        return NOT_ON_A_PATH.format(kind.format("")) + cause

    return tuple(
        PlannedLink(
            link.source,
            link.target,
            link.weight,
            identifiable=i in gains,
            noise_gain=gains.get(i),
            reason=None if i in gains else reason(i),
            reverse_weight=link.reverse_weight,
            one_way=one_way(i),
        )
        for i, link in enumerate(network.links)
    )
