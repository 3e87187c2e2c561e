"""The paper's mixed integer program (section II-B), as written."""

import math
from collections.abc import Sequence, Set
from itertools import combinations, islice

from linktomo.base.errors import InputError
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.lips import lips
from linktomo.tomography.planning.placement.integer_program import IntegerProgram
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span

MAX_COEFFICIENTS = 100_000  # shortest paths times links; HiGHS is unlikely to finish with more
BRANCHES = 1_000_000  # so many that the time limit comes first


def mip(
    routing: Routing, start: Set[int], seconds: float = math.inf, branches: int = BRANCHES
) -> tuple[set[int], bool]:
    """Place the fewest monitors by the paper's mixed integer program.

    The program picks as many shortest paths as there are links, so that each link is a combination
    of them, and counts the nodes at which they end. The solver works in floating point, so its
    paths are checked by exact rank. If they fall short, or it finds none, the answer is ``start``.

    Parameters
    ----------
    routing : Routing
        Which paths may be used.
    start : set of int
        Monitors that identify every usable link, for the solver to start from.
    seconds, branches : optional
        Limits on the solver's time, and on the nodes of its search tree.

    Returns
    -------
    monitors : set of int
    finished : bool
        Whether the solver showed that the program has no better solution.

    Raises
    ------
    InputError
        If the network has too many shortest paths.

    Examples
    --------
    >>> from linktomo.tomography.network import Network
    >>> mip(Routing(Network.sketch("ax bx cx")), {0, 1, 2, 3})
    ({0, 1, 2}, True)

    References
    ----------
    X. Wang, M. Malboubi, S. Wang, S. Xu and C.-N. Chuah, "Practical Approach to Identifying
    Additive Link Metrics with Shortest Path Routing", section II-B.
    """
    if not routing.usable:
        return set(), True
    routes = all_routes(routing)
    nodes, paths = len(routing.arcs), len(routes)
    program, effort = _program(routing, routes), Effort(seconds=seconds)
    # Any feasible monitors have a basis, so branching on paths is wasted. First solve with u
    # relaxed. That bound holds for the whole program, which is then solved with v fixed.
    relaxed = program.solve(seconds, branches, _known(routes, start, nodes), relaxed=True)
    if relaxed.values is None:
        return set(start), False
    placed = {node for node in range(nodes) if relaxed.values[node] > 0.5}
    for node in range(nodes):
        program.require(node in placed, {node: 1}, node in placed)
    solution = program.solve(max(1, effort.seconds_left), branches, _known(routes, placed, nodes))
    if solution.values is not None:
        used = solution.values[nodes : nodes + paths]
        chosen = [route for route, value in zip(routes, used, strict=True) if value > 0.5]
        if len(lips(chosen, Span(), Effort())) == len(routing.usable):
            monitors = {node for route in chosen for node in route.ends}
            return monitors, relaxed.lower_bound >= len(monitors)
    return set(start), False


def all_routes(routing: Routing) -> list[Route]:
    """The paper's P: every shortest route, in one direction."""
    most = MAX_COEFFICIENTS // max(1, len(routing.usable))
    pairs = combinations(sorted(routing.linked), 2)
    routes = list(islice((route for pair in pairs for route in routing.routes(*pair)), most + 1))
    if len(routes) > most:
        raise InputError(
            f"this network is too large for the MIP, which has a variable for each link and each "
            f"shortest path, and takes at most {MAX_COEFFICIENTS:,}: use the method 'best'"
        )
    return routes


def _known(routes: Sequence[Route], monitors: Set[int], nodes: int) -> dict[int, int]:
    """A starting solution: the variables v and u that are 1 for these monitors and a basis."""
    basis = set(lips((route for route in routes if monitors >= set(route.ends)), Span(), Effort()))
    chosen = [nodes + p for p, route in enumerate(routes) if route in basis]
    return dict.fromkeys([*monitors, *chosen], 1)


def _program(routing: Routing, routes: Sequence[Route]) -> IntegerProgram:
    """The variables are v for each node, u for each path, and σ for each link and path."""
    links = sorted(routing.usable)
    nodes, paths = len(routing.arcs), len(routes)
    large = len(links)  # the paper's C
    program = IntegerProgram(counted=nodes, binaries=nodes + paths, reals=len(links) * paths)  # (1)
    over = {link: [p for p, route in enumerate(routes) if link in route.links] for link in links}
    for i, link in enumerate(links):
        sigma = nodes + paths + i * paths
        for other in links:  # (2)
            entry = int(other == link)
            program.require(entry, {sigma + p: 1 for p in over[other]}, entry)
        for p in range(paths):
            program.require(0, {nodes + p: large, sigma + p: -1})  # (3)
            program.require(0, {nodes + p: large, sigma + p: 1})  # (4)
    program.require(len(links), {nodes + p: 1 for p in range(paths)}, len(links))  # (5)
    for node in range(nodes):  # (6)
        ending = {nodes + p: -1 for p, route in enumerate(routes) if node in route.ends}
        program.require(0, {node: large, **ending})
    return program
