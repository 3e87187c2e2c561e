"""What a placement leaves to be desired: its blind spots, and where one more monitor helps most."""

from collections import Counter, defaultdict
from collections.abc import Set
from contextlib import suppress

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.plan import BlindSpot, NextMonitor
from linktomo.tomography.planning.placement.joint_coverage import JointCoverage
from linktomo.tomography.planning.placement.problem import Problem
from linktomo.tomography.routing.usable_paths import Routing


def blind_spots(
    routing: Routing, monitors: Set[int], links: frozenset[int] | None
) -> tuple[BlindSpot, ...]:
    """Each link whose failure leaves the monitors unable to identify some other.

    Only the given ``links`` count (by default, all), and only if they are usable once routes have
    settled. A link that the monitors miss in the intact network is not blamed on any failure.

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
    """The node at which one more monitor would gain the most wanted links, if any gains one.

    Nodes at which most missing links meet are tried first, in case the effort runs out.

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
        meetings: Counter[int] = Counter()
        for inner in graph.components(graph.linked - monitors):
            coverage = JointCoverage(problem, inner, effort)
            coverage_at |= dict.fromkeys(inner - problem.forbidden, coverage)
            meetings.update(node for link in coverage.missing for node in graph.ends[link])
        for node in sorted(coverage_at, key=lambda node: (-meetings[node], node)):
            missing = coverage_at[node].missing
            if len(missing) > len(most):
                gained = missing - coverage_at[node].with_monitors([node]).missing
                if len(gained) > len(most):
                    best, most = node, gained
        proven = True
    return None if best is None else NextMonitor(network.nodes[best], network.ends_of(most), proven)
