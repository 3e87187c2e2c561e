"""Reads and writes plan.json, and checks that a stored plan is consistent."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.storage.documents import Document, decode, read_document, write_document
from linktomo.tomography.network import LinkEnds
from linktomo.tomography.plan import BlindSpot, NextMonitor, Plan, PlannedLink
from linktomo.tomography.planning.plan_request import ECMP_CHOICES, SURVIVE_CHOICES

# Version 2 adds per-direction weights and transit networks, which a version 1 reader would misread.
# Plans that use neither are still written as version 1, so older releases can read them.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class _StoredLink:
    source: str
    target: str
    weight: float
    identifiable: bool
    weight_exact: str | None = None  # such as "1/3", when the float is not exact
    noise_gain: float | None = None
    reason: str | None = None
    reverse_weight: float | None = None
    reverse_weight_exact: str | None = None
    one_way: LinkEnds | None = None


@dataclass(frozen=True)
class _StoredPlan:
    nodes: tuple[str, ...]
    monitors: tuple[str, ...]
    paths: tuple[tuple[str, ...], ...]
    links: tuple[_StoredLink, ...]
    lower_bound: int
    optimal: bool
    method: str = "unknown"
    transit: tuple[str, ...] = ()
    ecmp: str = "use"
    survive: str | None = None
    identify: tuple[LinkEnds, ...] | None = None
    bypass: tuple[LinkEnds, ...] = ()
    blind_spots: tuple[BlindSpot, ...] | None = None
    next_monitor: NextMonitor | None = None


def plan_document(plan: Plan) -> Document:
    directed = plan.transit or any(link.reverse_weight is not None for link in plan.links)
    return {
        "format_version": FORMAT_VERSION if directed else 1,
        "method": plan.method,
        "lower_bound": plan.lower_bound,
        "optimal": plan.optimal,
        "ecmp": plan.ecmp,
        "survive": plan.survive,
        "nodes": list(plan.nodes),
        "monitors": list(plan.monitors),
        "links": [_link_document(link) for link in plan.links],
        "paths": [list(path) for path in plan.paths],
    } | _optional_fields(plan)


def _optional_fields(plan: Plan) -> Document:
    def listed(links: Iterable[LinkEnds]) -> list[list[str]]:
        return [list(ends) for ends in links]

    fields: Document = {}
    if plan.transit:
        fields["transit"] = sorted(plan.transit)
    if plan.identify is not None:
        fields["identify"] = listed(plan.identify)
    if plan.bypass:
        fields["bypass"] = listed(plan.bypass)
    if plan.blind_spots is not None:
        fields["blind_spots"] = [
            {"failed": list(spot.failed), "links": listed(spot.links)} for spot in plan.blind_spots
        ]
    if plan.next_monitor:
        fields["next_monitor"] = next_monitor_document(plan.next_monitor)
    return fields


def next_monitor_document(advice: NextMonitor | None) -> Document | None:
    return advice and advice._asdict() | {"links": [list(ends) for ends in advice.links]}


def write_plan(plan: Plan, path: FilePath) -> None:
    write_document(plan_document(plan), path)


def is_plan_file(path: FilePath) -> bool:
    try:
        return {"monitors", "paths", "links"} <= read_document(path, FORMAT_VERSION).keys()
    except InputError:
        return False


def read_plan(path: FilePath) -> Plan:
    """Read a plan, and check that its links, monitors and paths fit together."""
    stored = decode(_StoredPlan, read_document(path, FORMAT_VERSION), path)
    links = tuple(_planned_link(link, stored.transit, path) for link in stored.links)
    converted: Document = {"links": links, "transit": frozenset(stored.transit)}
    plan = Plan(**vars(stored) | converted)
    if error := _graph_error(plan) or _path_error(plan) or _option_error(plan):
        raise InputError(error, path)
    return plan


def _link_document(link: PlannedLink) -> Document:
    document = {"source": link.source, "target": link.target} | _weight("weight", link.weight)
    if link.reverse_weight is not None:
        document |= _weight("reverse_weight", link.reverse_weight)
    if link.one_way:
        document["one_way"] = list(link.one_way)
    return document | {
        "identifiable": link.identifiable,
        "noise_gain": link.noise_gain,
        "reason": link.reason,
    }


def _weight(field: str, weight: Fraction) -> Document:
    if weight.denominator == 1:
        return {field: weight.numerator}
    is_exact = Fraction(repr(float(weight))) == weight
    return {field: float(weight)} | ({} if is_exact else {f"{field}_exact": str(weight)})


def _planned_link(link: _StoredLink, transit: tuple[str, ...], path: FilePath) -> PlannedLink:
    name = f"the link from {link.source!r} to {link.target!r}"

    def exact(field: str, number: float, fraction: str | None, start: str) -> Fraction:
        if start in transit and number != 0:
            raise InputError(f"{name} must weigh 0 out of the transit network {start!r}", path)
        if start not in transit and number <= 0:
            raise InputError(f"{name} has {field} {number}, which is not positive", path)
        written = Fraction(repr(number))
        if fraction is None:
            return written
        if not re.fullmatch(r"[0-9]{1,2000}/[1-9][0-9]{0,2000}", fraction):
            raise InputError(f"the {field}_exact of {name} should be a fraction such as 1/3", path)
        if abs(Fraction(fraction) - written) * 10**12 > written:
            raise InputError(
                f"the {field} and {field}_exact of {name} differ: remove the latter", path
            )
        return Fraction(fraction)

    forward = back = exact("weight", link.weight, link.weight_exact, link.source)
    if link.reverse_weight is not None:
        back = exact("reverse_weight", link.reverse_weight, link.reverse_weight_exact, link.target)
    elif link.source in transit or link.target in transit:
        raise InputError(f"{name} is on a transit network, so it needs a reverse_weight", path)
    if link.one_way and set(link.one_way) != {link.source, link.target}:
        raise InputError(f"the one_way of {name} should list its two ends", path)
    return PlannedLink(
        link.source,
        link.target,
        forward,
        link.identifiable,
        link.noise_gain,
        link.reason,
        None if back is forward or back == forward else back,
        link.one_way,
    )


def _graph_error(plan: Plan) -> str | None:
    nodes = set(plan.nodes)
    if both := plan.transit.intersection(plan.monitors):
        return f"the transit network {min(both)!r} cannot be a monitor"
    lists = {"node": plan.nodes, "monitor": plan.monitors, "transit network": sorted(plan.transit)}
    for kind, names in lists.items():
        for name, count in Counter(names).items():
            if count > 1:
                return f"the {kind} {name!r} is listed twice"
            if name not in nodes:
                return f"the {kind} {name!r} is not among the nodes"
    seen = set()
    for i, link in enumerate(plan.links):
        ends = frozenset((link.source, link.target))
        if unknown := ends - nodes:
            return f"links[{i}] ends at {min(unknown)!r}, which is not among the nodes"
        if len(ends) == 1:
            return f"links[{i}] joins {link.source!r} to itself"
        if ends <= plan.transit:
            return f"links[{i}] joins two transit networks"
        if ends in seen:
            return f"the link from {link.source!r} to {link.target!r} is listed twice"
        seen.add(ends)
    return "lower_bound is negative" if plan.lower_bound < 0 else None


def _path_error(plan: Plan) -> str | None:
    monitors = set(plan.monitors)
    for i, path in enumerate(plan.paths):
        if len(path) < 2:
            return f"paths[{i}] has fewer than two nodes"
        if len(set(path)) < len(path):
            return f"paths[{i}] visits a node twice"
        for hop in pairwise(path):
            if hop not in plan.link_index:
                return f"paths[{i}] goes from {hop[0]!r} to {hop[1]!r}, and no link joins them"
        for end in (path[0], path[-1]):
            if end not in monitors:
                return f"paths[{i}] ends at {end!r}, which is not a monitor"
    return None


def _option_error(plan: Plan) -> str | None:
    if plan.ecmp not in ECMP_CHOICES:
        return f"ecmp should be 'use' or 'avoid', not {plan.ecmp!r}"
    if plan.survive not in (None, *SURVIVE_CHOICES):
        return f"survive should be 'link' or null, not {plan.survive!r}"
    if plan.next_monitor and plan.next_monitor.node not in plan.nodes:
        return f"the next_monitor {plan.next_monitor.node!r} is not among the nodes"
    named: dict[str, Iterable[LinkEnds]] = {
        "identify": plan.identify or (),
        "bypass": plan.bypass,
        "blind_spots": [e for spot in plan.blind_spots or () for e in (spot.failed, *spot.links)],
        "next_monitor": plan.next_monitor.links if plan.next_monitor else (),
    }
    for field, links in named.items():
        for source, target in links:
            if (source, target) not in plan.link_index:
                return f"{field} names {source!r} and {target!r}, and no link joins them"
    return None
