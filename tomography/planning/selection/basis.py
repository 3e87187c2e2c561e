"""Selects a basis: independent paths that span all the allowed paths between the monitors."""

import math
from collections.abc import Set
from contextlib import suppress

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.planning.identifiability.segments import short_segments, spanning_segments
from linktomo.tomography.planning.selection.exchanges import MAX_PATHS, lower_noise
from linktomo.tomography.routing.graph import Route, hops
from linktomo.tomography.routing.usable_paths import Routing

# A larger pool of candidates gives lower noise gains, and takes longer.
POOL_LIMIT = 100_000  # monitors times inner nodes; past this only short segments are candidates
BREADTH, THOROUGH_BREADTH = 3, 6  # nearby monitors tried on each side of a link


def select_routes(routing: Routing, monitors: Set[int], refine: Effort | None) -> list[Route]:
    """Choose a basis of the allowed routes between the monitors.

    Segments that are short, and that many five-tuples take, are preferred. If ``refine`` is given,
    that effort is spent on exchanges that lower the links' noise gains. Each route is returned in
    the direction that more five-tuples take.

    Examples
    --------
    >>> from linktomo.tomography.network import Network
    >>> star = Routing(Network.sketch("ax bx cx"))
    >>> sorted("".join(star.path(route)) for route in select_routes(star, {0, 1, 2}, None))
    ['axb', 'axc', 'bxc']
    """
    routes: list[Route] = [
        Route(*routing.ends[link], (link,))
        for link in sorted(routing.usable)
        if monitors >= set(routing.ends[link])
    ]
    for component in sorted(routing.components(routing.linked - monitors), key=len):
        pool = _candidates(routing, component, thorough=refine is not None)
        coverage = Coverage(routing, component, Effort(), preferred=pool)
        basis = [routing.easier_way(route) for route in coverage.basis]
        if refine and basis:
            with suppress(Exhausted):
                lower_noise(routing, basis, coverage.span, pool, refine)
        routes += basis
    return [routing.easier_way(route) for route in routes]


def _candidates(routing: Routing, component: Set[int], thorough: bool) -> list[Route]:
    links = routing.links_at(component)
    if len(links) > MAX_PATHS:
        return []  # too many to exchange, and the coverage itself tries short segments first
    found = short_segments(
        routing, component, links, THOROUGH_BREADTH if thorough else BREADTH, Effort()
    )
    sources = routing.neighbours(component)
    if thorough and len(sources) * len(component) <= POOL_LIMIT:
        for source in sources[:-1]:
            spanning = spanning_segments(routing, source, component, Effort())
            found += [route for route in spanning if source < route.target]
    unique = [routing.easier_way(route) for route in dict.fromkeys(found)]
    return sorted(unique, key=lambda route: hops(route) + math.log2(routing.odds(route)))
