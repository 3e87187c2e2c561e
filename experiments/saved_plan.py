"""Fits a plan that was made earlier to the topology that is to be built."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.wording import HasEnds, link_name
from linktomo.tomography.network import NetworkLink
from linktomo.tomography.plan import Plan
from linktomo.topologies.load import load
from linktomo.topologies.model import Topology


def fit_plan(plan: Plan, topology: Topology, file: str | Path | None = None) -> Plan:
    """The plan with its links in the topology's order. Refuses a plan for another network."""

    def refuse(cause: str) -> InputError:
        return InputError(f"the plan is not for {topology.name}: {cause}", file)

    if odd := set(plan.nodes) ^ set(topology.nodes):
        raise refuse(f"only one of them has the node {min(odd)!r}")
    if odd := set(plan.transit ^ topology.transit):
        raise refuse(f"only in one of them is {min(odd)!r} a transit network")
    links = []
    for link in topology.links:
        name = f"link {link_name(link)}"
        if (link.source, link.target) not in plan.link_index:
            raise refuse(f"it lacks {name}")
        planned = plan.links[plan.link_index[link.source, link.target]]
        weights = _weights_along(link, plan)
        if weights != link.weights:
            raise refuse(f"{name} weighs {_text(weights)} there and {_text(link.weights)} here")
        links.append(replace(planned, **NetworkLink.weighing(link, weights)._asdict()))
    if len(links) < len(plan.links):
        raise refuse(f"it has {len(plan.links)} links, not {len(links)}")
    if not plan.paths:
        raise InputError("the plan has no path to measure: it needs two connected monitors", file)
    return replace(plan, nodes=topology.nodes, links=tuple(links))


def topology_of(plan: Plan, name: str, seed: int) -> Topology:
    """The plan's network, as a topology. A plan holds no delays, so these come from the seed."""
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(plan.nodes)
    graph.add_edges_from((link.source, link.target) for link in plan.links)
    shape = load(graph, seed=seed)
    links = []
    for link in shape.links:
        weighted = NetworkLink.weighing(link, _weights_along(link, plan))
        links.append(replace(link, **weighted._asdict()))
    return replace(
        shape, name=name, links=tuple(links), transit=plan.transit, weight_source="the plan"
    )


def _weights_along(link: HasEnds, plan: Plan) -> tuple[Fraction, Fraction]:
    """The plan's weights from this link's source to its target, and back."""
    planned = plan.links[plan.link_index[link.source, link.target]]
    return planned.weights if planned.source == link.source else planned.weights[::-1]


def _text(weights: tuple[Fraction, Fraction]) -> str:
    there, back = map(float, weights)
    return f"{there:g}" if there == back else f"{there:g} ({back:g} back)"
