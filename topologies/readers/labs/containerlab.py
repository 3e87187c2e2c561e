"""Reads containerlab topology files. They have nodes and links, but no costs or delays."""

import re
from collections.abc import Iterator
from typing import Any

from linktomo.base.text import TextFile
from linktomo.base.wording import count, quote, some
from linktomo.topologies.draft import Draft, Entry, Options
from linktomo.topologies.readers.end_hosts import end_hosts, note_end_hosts
from linktomo.topologies.readers.labs.yaml_text import parse_yaml, template_error
from linktomo.topologies.readers.mininet import Cable

_BRIDGES = ("bridge", "ovs-bridge")
_COMPUTERS = ("linux", "ext-container", "host")  # every other kind is a network operating system
_ROUTING_IMAGE = re.compile(r"frr|quagga|bird|vyos|openwrt|holo|bgp|router", re.IGNORECASE)
_OUTSIDE = ("host", "mgmt-net", "macvlan")  # ends that are not nodes of the lab


def read_containerlab(file: TextFile, options: Options) -> Draft:
    draft = Draft(file.path.stem.removesuffix(".clab"), "containerlab", file.path)
    lab = _section(parse_yaml(file), "topology", draft)
    nodes = _section(lab, "nodes", draft)
    if not all(isinstance(name, str) and "{{" not in name for name in nodes):
        raise template_error(file)
    bridges, computers = [], []
    for name in nodes:
        kind, image = _kind_and_image(lab, _section(nodes, name, draft), draft)
        if kind in _BRIDGES:
            bridges.append(name)
        elif kind in _COMPUTERS and not _ROUTING_IMAGE.search(image):
            computers.append(name)
    cables = list(_cables(lab, nodes, draft))
    left_out = end_hosts(computers, (cable[:2] for cable in cables))
    direct, lans = _wiring(cables, bridges, set(left_out))
    if not direct and not lans:  # the lab has only hosts, so keep them all
        left_out = []
        direct, lans = _wiring(cables, bridges, set())
    not_routers = {*bridges, *left_out}
    for name in nodes:
        if name not in not_routers:
            draft.add_node(name)
    for cable in direct:
        draft.add_entry(Entry(cable.source, cable.target))
    _add_lans(lans, draft)
    if dropped := [bridge for bridge in bridges if bridge not in draft.transit]:
        draft.notes.append(
            f"{count(len(dropped), 'bridge')} taken as part of a link or of another LAN, or left "
            f"out for having fewer than two routers: {some(dropped)}"
        )
    note_end_hosts(left_out, draft)
    return draft


def _section(parent: Any, key: str, draft: Draft) -> dict[str, Any]:
    section = (parent.get(key) or {}) if isinstance(parent, dict) else None
    if section in ("null", "~"):
        return {}
    if not isinstance(section, dict):
        raise draft.error(f"{quote(key)} must hold names with their values")
    return section


def _kind_and_image(lab: dict[str, Any], node: dict[str, Any], draft: Draft) -> tuple[str, str]:
    """A node inherits each setting from its group, then from its kind, then from the defaults."""

    def setting(name: str, *levels: dict[str, Any]) -> str:
        return next((level[name] for level in levels if isinstance(level.get(name), str)), "")

    defaults = _section(lab, "defaults", draft)
    group = _section(_section(lab, "groups", draft), setting("group", node, defaults), draft)
    kind = setting("kind", node, group, defaults)
    of_kind = _section(_section(lab, "kinds", draft), kind, draft)
    return kind, setting("image", node, group, of_kind, defaults)


def _cables(lab: dict[str, Any], nodes: dict[str, Any], draft: Draft) -> Iterator[Cable]:
    links = lab.get("links")
    if links in (None, "", "null", "~"):
        return
    if not isinstance(links, list):
        raise draft.error("'links' must be a list")
    outward = 0
    for number, link in enumerate(links, 1):
        if isinstance(link, dict) and "endpoint" in link:  # a tunnel, a dummy or a link to the host
            outward += 1
            continue
        endpoints = link.get("endpoints") if isinstance(link, dict) else None
        if not isinstance(endpoints, list) or len(endpoints) != 2:
            raise draft.error(f"link {number} must have two 'endpoints'")
        source, target = ends = [_node_of(endpoint) for endpoint in endpoints]
        for end in ends:
            if end not in nodes and end not in _OUTSIDE:
                raise draft.error(f"link {number} ends at {quote(end)}, which is not a node")
        if source in nodes and target in nodes:
            yield Cable(source, target, {})
        else:
            outward += 1
    if outward:
        draft.notes.append(f"{count(outward, 'link')} to outside the lab, left out")


def _node_of(endpoint: Any) -> str:
    """The node of an endpoint, which is "node:interface" or a mapping with a "node" key."""
    name = endpoint.get("node") if isinstance(endpoint, dict) else endpoint
    return name.partition(":")[0] if isinstance(name, str) else ""


def _wiring(
    cables: list[Cable], bridges: list[str], left_out: set[str]
) -> tuple[list[Cable], dict[str, list[str]]]:
    """Return the router-to-router links, and the routers on each LAN that has at least two.

    Connected bridges form one LAN, named after the first of them.
    """
    ports: dict[str, list[str]] = {bridge: [] for bridge in bridges}
    direct = []
    for cable in cables:
        ends = cable.source, cable.target
        if not left_out.isdisjoint(ends):
            continue
        if ports.keys().isdisjoint(ends):
            direct.append(cable)
        for end, other in (ends, ends[::-1]):
            if end in ports:
                ports[end].append(other)
    lans, is_bridge = {}, set(bridges)
    for bridge in bridges:
        reached = ports.pop(bridge, [])
        for node in reached:  # breadth-first search: the list grows
            reached += ports.pop(node, [])
        routers = [node for node in dict.fromkeys(reached) if node not in is_bridge]
        if len(routers) > 1:
            lans[bridge] = routers
    return direct, lans


def _add_lans(lans: dict[str, list[str]], draft: Draft) -> None:
    """As in OSPF, a LAN with two routers becomes a link, and a larger one a transit network."""
    for bridge, routers in lans.items():
        if len(routers) == 2:
            draft.add_entry(Entry(routers[0], routers[1]))
            continue
        draft.add_node(bridge)
        draft.transit.add(bridge)
        for router in routers:
            draft.add_entry(Entry(router, bridge))
