"""A topology's weights as OSPF's costs, which are whole numbers from 1 to 65,535."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from linktomo.base.errors import InputError
from linktomo.testbed.routing.base import Weights
from linktomo.topologies.model import Topology

MOST_COST = 65_535


def ospf_costs(weights: Sequence[Weights]) -> list[Weights]:
    """Costs in proportion to the weights. Only those that do not fit are rounded.

    >>> costs = ospf_costs([(Fraction(1, 2), Fraction(1, 2)), (Fraction(3), Fraction(2))])
    >>> [(int(there), int(back)) for there, back in costs]
    [(1, 1), (6, 4)]
    """
    scale = 2 * math.lcm(*(weight.denominator for pair in weights for weight in pair))
    whole = []
    for there, back in weights:
        # A transit network becomes a router here, whose links cannot cost 0. So a little of
        # the cost of entering it is charged on leaving it, which changes no route.
        shift = (there == 0) - (back == 0)
        whole += [int(there * scale) + shift, int(back * scale) - shift]
    unit = max(Fraction(math.gcd(*whole)), Fraction(max(whole), MOST_COST))
    costs = [Fraction(max(round(cost / unit), 1)) for cost in whole]
    return list(zip(costs[::2], costs[1::2], strict=True))


def check_costs(topology: Topology) -> None:
    """Refuse weights that OSPF's costs cannot hold without changing a route."""
    from linktomo.tomography.network import Network, NetworkLink
    from linktomo.tomography.routing.forwarding import Forwarding  # the worker needs no NumPy

    costs = ospf_costs([link.weights for link in topology.links])
    links = tuple(map(NetworkLink.weighing, topology.links, costs))
    exact, rounded = Forwarding(Network.of(topology)), Forwarding(Network(topology.nodes, links))
    if (exact.there, exact.back) == (rounded.there, rounded.back):
        return
    for node, target in itertools.product(range(len(topology.nodes)), repeat=2):
        wanted, found = ([arc.link for arc in f.next_hops(node, target)] for f in (exact, rounded))
        if wanted != found:
            raise InputError(
                f"OSPF's costs are whole numbers up to {MOST_COST:,}, and rounding the weights to "
                f"those would change the route from {topology.nodes[node]} to "
                f"{topology.nodes[target]}; give coarser weights, or use --routing openflow"
            )
