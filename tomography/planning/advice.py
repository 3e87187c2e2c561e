"""Advice on a placement: which failures it cannot survive, and where to add a monitor."""

from collections import Counter, defaultdict
from collections.abc import Set
from contextlib import suppress

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.plan import BlindSpot, NextMonitor, Plan
from linktomo.tomography.planning.placement.problem import JointCoverage, Problem
from linktomo.tomography.routing.usable_paths import Routing

_NEXT_HOST_S = 2.0  # then the best node so far is given


def blind_spots(
    routing: Routing, monitors: Set[int], links: frozenset[int] | None
) -> tuple[BlindSpot, ...]:
    """Each link whose failure makes other links unidentifiable, with those links.

    Only the given ``links`` count (by default, all), and only if they are usable after routes
    converge. Links that were already unidentifiable before the failure are left out.

    >>> from linktomo.tomography.network import Network
    >>> star = Routing(Network.sketch("ax bx cx"))
    >>> blind_spots(star, {0, 1, 2}, None)[0]
    BlindSpot(failed=('a', 'x'), links=(('b', 'x'), ('c', 'x')))
    """
    problem = Problem.constrained(routing, links=links, survive=True)
    lost: dict[int, set[int]] = defaultdict(set)
    for inner in problem.graph.components(problem.graph.linked - monitors):
        cases = problem.cases(inner, Effort())
        _, intact = next(cases)
        for failed, case in cases:
            if failed is not None:
                lost[failed] |= case.missing - intact.missing
    ends_of = routing.network.ends_of
    return tuple(
        BlindSpot(ends_of([failed])[0], ends_of(lost[failed]))
        for failed in sorted(lost)
        if lost[failed]
    )


def next_monitor(problem: Problem, monitors: Set[int], effort: Effort) -> NextMonitor | None:
    """The node where one more monitor would identify the most wanted links, or None.

    Nodes with the most unidentified links are tried first. If the effort runs out, the best so far
    is returned.

    >>> from linktomo.tomography.network import Network
    >>> star = Problem.constrained(Routing(Network.sketch("ax bx cx")))
    >>> next_monitor(star, {0, 1}, Effort())
    NextMonitor(node='c', links=(('a', 'x'), ('b', 'x'), ('c', 'x')), proven=True)
    """
    graph, network = problem.graph, problem.routing.network
    best, proven = None, False
    most: Set[int] = set()
    with suppress(Exhausted):
        coverage_at: dict[int, JointCoverage] = {}
        missing_degree: Counter[int] = Counter()
        for inner in graph.components(graph.linked - monitors):
            coverage = JointCoverage(problem, inner, effort)
            coverage_at |= dict.fromkeys(inner - problem.forbidden, coverage)
            missing_degree.update(node for link in coverage.missing for node in graph.ends[link])
        for node in sorted(coverage_at, key=lambda node: (-missing_degree[node], node)):
            missing = coverage_at[node].missing
            if len(missing) > len(most):
                gained = missing - coverage_at[node].with_monitors([node]).missing
                if len(gained) > len(most):
                    best, most = node, gained
        proven = True
    return None if best is None else NextMonitor(network.nodes[best], network.ends_of(most), proven)


def lacks_monitors(plan: Plan) -> bool:
    """Whether a link is unidentified that a monitor at each of its ends would identify."""
    unknown = {index for index, link in enumerate(plan.links) if not link.identifiable}
    return bool(unknown and unknown & _routing(plan).usable)


def next_host(plan: Plan) -> NextMonitor | None:
    """As ``next_monitor``, among all routers: also those that cannot host a monitor yet."""
    if not lacks_monitors(plan):
        return None
    routing = _routing(plan)
    problem = Problem.constrained(routing, forbidden=routing.forwarding.transit)
    monitors = {routing.forwarding.index[monitor] for monitor in plan.monitors}
    return next_monitor(problem, monitors, Effort(seconds=_NEXT_HOST_S))


def _routing(plan: Plan) -> Routing:
    bypassed = frozenset(plan.link_index[ends] for ends in plan.bypass)
    return Routing(plan.network, avoid_ties=plan.ecmp == "avoid", bypassed=bypassed)
