"""The paper's heuristic MP-MPS (Algorithm 1), and its random baseline RMP-MPS."""

from collections.abc import Set
from random import Random

from linktomo.base.errors import InputError
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.routing.usable_paths import Routing

LONGEST_STRIDE = 8  # monitors; affects only how soon the threshold is found


def mp_mps(routing: Routing, start: Set[int], effort: Effort) -> set[int]:
    """Add monitors to MMP's until shortest paths identify every usable link.

    Links are taken in the network's order. Both ends of each that is not yet identified become
    monitors. That always succeeds, but often with more monitors than are needed.

    Parameters
    ----------
    routing : Routing
        Which paths may be used.
    start : set of int
        The monitors of ``mmp``.
    effort : Effort
        Limits the work, by raising ``Exhausted``.

    Returns
    -------
    set of int
        The monitors.

    Examples
    --------
    In a complete graph every shortest path is one link, so MMP's three monitors are too few.

    >>> from linktomo.tomography.network import Network
    >>> mp_mps(Routing(Network.sketch("ab ac ad bc bd cd")), {0, 1, 2}, Effort())
    {0, 1, 2, 3}

    References
    ----------
    X. Wang, M. Malboubi, S. Wang, S. Xu and C.-N. Chuah, "Practical Approach to Identifying
    Additive Link Metrics with Shortest Path Routing", Algorithm 1.
    """
    coverage = Coverage(routing, routing.linked - start, effort)
    for link, (source, target) in enumerate(routing.ends):
        if link in coverage.missing:
            for node in (target, source):  # the order in which the paper's stack pops them
                if node in coverage.inner and coverage.missing:
                    coverage.add_monitor(node)
    return set(routing.linked - coverage.inner)


def rmp_mps(routing: Routing, start: Set[int], count: int, rng: Random) -> set[int]:
    """The paper's baseline: MMP's monitors (``start``) plus random ones, ``count`` in all.

    They may leave links unidentified. Raises ``InputError`` if ``count`` is below the size of
    ``start``, or above the number of nodes.

    Examples
    --------
    >>> from linktomo.tomography.network import Network
    >>> len(rmp_mps(Routing(Network.sketch("ax bx cx")), {0, 1, 2}, 4, Random(0)))
    4
    """
    if not len(start) <= count <= len(routing.arcs):
        raise InputError(
            f"the random method needs from {len(start)} monitors (those of MMP) to "
            f"{len(routing.arcs)} (every node) on this network, not {count}"
        )
    return {*start, *_random_order(routing, start, rng)[: count - len(start)]}


def rmp_mps_threshold(routing: Routing, start: Set[int], rng: Random) -> int:
    """The smallest count for which ``rmp_mps``, drawing from this ``rng``, identifies every link.

    Every larger count succeeds too, so one random order serves as a trial for all counts.
    """
    order = _random_order(routing, start, rng)

    def fails(count: int) -> bool:
        return bool(Coverage(routing, set(order[count:]), Effort()).missing)

    # Rank tests are fastest with many monitors, so search downwards in growing strides.
    enough, stride = len(order), 1
    while enough and not fails(max(0, enough - stride)):
        enough, stride = max(0, enough - stride), min(2 * stride, LONGEST_STRIDE)
    coverage = Coverage(routing, set(order[max(0, enough - stride) :]), Effort())
    for node in order[max(0, enough - stride) :]:
        if coverage.missing:
            coverage.add_monitor(node)
    return len(routing.arcs) - len(coverage.inner)


def _random_order(routing: Routing, start: Set[int], rng: Random) -> list[int]:
    others = [node for node in range(len(routing.arcs)) if node not in start]
    rng.shuffle(others)
    return others
