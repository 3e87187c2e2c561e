"""Chooses new paths after routes change, or monitors are lost or added."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from linktomo.probes.network import RoutingState
from linktomo.tomography.network import Network, NetworkLink
from linktomo.tomography.plan import Plan, PlannedLink
from linktomo.tomography.planning.planner import make_plan
from linktomo.tomography.span import Span

CUT = "it is cut"
NEEDS_LOST_MONITOR = "it needs a monitor that is left out"
_PLANNING_S = 1.0  # nothing is measured meanwhile, and more time only lowers the noise gains


def plan_for(first: Plan, routes: RoutingState, seed: int) -> Plan:
    """A plan for the links and monitors that are up, with the first plan's path options.

    It has as many redundant paths as the first. The remaining options only affect placement.
    """
    links = tuple(
        NetworkLink.weighing(link, weights)
        for index, (link, weights) in enumerate(zip(first.links, routes.weights, strict=True))
        if index not in routes.down
    )
    network = Network(first.nodes, links, first.transit)
    monitors = [monitor for monitor in first.monitors if monitor not in routes.absent]
    if network == first.network and not routes.absent:
        return first
    plan = _replanned(first, network, seed, monitors=monitors)
    if network != first.network:
        return plan
    explained = tuple(
        replace(link, reason=NEEDS_LOST_MONITOR) if old.identifiable > link.identifiable else link
        for old, link in zip(first.links, plan.links, strict=True)
    )
    return replace(plan, links=explained)


def with_every_host(first: Plan, hosts: Collection[str], seed: int) -> Plan:
    """A plan like the first, with a monitor on each of these nodes and on no other."""
    others = set(first.nodes).difference(hosts, first.transit)  # named in unknown links' reasons
    return _replanned(first, first.network, seed, require=hosts, forbid=others)


def _replanned(first: Plan, network: Network, seed: int, **placement: Any) -> Plan:
    span = Span()
    spare = sum(not span.add(dict.fromkeys(first.links_on(path), 1)) for path in first.paths)
    joined = {frozenset((link.source, link.target)) for link in network.links}
    return make_plan(
        network,
        redundancy=spare,
        time_limit=_PLANNING_S,
        seed=seed,
        ecmp=first.ecmp,
        bypass=[ends for ends in first.bypass if frozenset(ends) in joined],
        advise=False,
        **placement,
    )


def on_all_links(plan: Plan, first: Plan, routes: RoutingState) -> Plan:
    """The plan with the cut links listed again, so that link indices never change."""
    surviving = iter(plan.links)
    links = tuple(
        PlannedLink(**NetworkLink.weighing(link, weights)._asdict(), identifiable=False, reason=CUT)
        if index in routes.down
        else next(surviving)
        for index, (link, weights) in enumerate(zip(first.links, routes.weights, strict=True))
    )
    return replace(
        plan, links=links, survive=first.survive, identify=first.identify, bypass=first.bypass
    )
