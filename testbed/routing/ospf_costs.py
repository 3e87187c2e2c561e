"""A topology's weights as OSPF's costs, which are whole numbers from 1 to 65,535."""

import math
from collections.abc import Sequence
from fractions import Fraction

MOST_COST = 65_535

Weights = tuple[Fraction, Fraction]  # of a link, from its source to its target and back
Costs = tuple[int, int]


def ospf_costs(weights: Sequence[Weights]) -> list[Costs]:
    """Costs in proportion to the weights. Only those that do not fit are rounded.

    >>> ospf_costs([(Fraction(1, 2), Fraction(1, 2)), (Fraction(3), Fraction(2))])
    [(1, 1), (6, 4)]
    """
    scale = 2 * math.lcm(*(weight.denominator for pair in weights for weight in pair))
    whole = []
    for there, back in weights:
        # A transit network becomes a router here, and cannot be left for nothing. A little of the
        # cost of entering it is charged on leaving it, which changes no route.
        shift = (there == 0) - (back == 0)
        whole += [int(there * scale) + shift, int(back * scale) - shift]
    unit = max(Fraction(math.gcd(*whole)), Fraction(max(whole), MOST_COST))
    costs = [max(round(cost / unit), 1) for cost in whole]
    return list(zip(costs[::2], costs[1::2], strict=True))
