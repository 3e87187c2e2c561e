"""Writes a Topology as CSV or GraphML, in a form that `load` reads back unchanged.

An asymmetric link is written once for each direction. Router addresses and subnets are omitted.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.quantities import exact_text
from linktomo.base.spreadsheet.tables import escape_cell
from linktomo.base.wording import quote
from linktomo.topologies.model import UNIFORM, Link, Topology

_CONDITIONS = ("jitter_ms", "loss_pct", "rate_mbit", "cross_mbit", "loss_burst", "replay")
# Also quote other delimiters, which some spreadsheets split at, and leading comment characters.
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]|^[#%/\ufeff]')
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_XML_ESCAPES = {ord(c): f"&#{ord(c)};" for c in '&<>"\t\r\n'}


def write_csv(topology: Topology, path: str | Path) -> None:
    """Write `source,target,weight,delay_ms`, and further columns only where they are needed."""
    _write(path, (",".join(map(_csv_cell, row)) for row in _csv_rows(topology)))


def write_graphml(topology: Topology, path: str | Path) -> None:
    for node in topology.nodes:
        if _NOT_XML.search(node):
            raise InputError(f"XML cannot hold the name {quote(node)}: write CSV instead", path)
    _write(path, _graphml_lines(topology))


def _write(path: str | Path, lines: Iterable[str]) -> None:
    Path(path).write_bytes("".join(f"{line}\n" for line in lines).encode())


def link_fields(topology: Topology) -> list[str]:
    """The link fields to write: weight, delay, and each optional field that some link uses."""
    used = [name for name in _CONDITIONS if any(getattr(link, name) for link in topology.links)]
    if any(link.jitter_shape != UNIFORM for link in topology.links):
        used.append("jitter_shape")
    if any(link.parallels > 1 for link in topology.links):
        used.append("parallels")
    return ["weight", "delay_ms", *used]


def _is_asymmetric(link: Link) -> bool:
    """Whether its two directions differ, in weight or in delay."""
    return link.reverse_weight is not None or link.skew_ms != 0


def _directions(link: Link) -> tuple[Link, Link]:
    """Split a link into its two directions, each with its own weight and delay."""
    weights = link.weights
    delays = link.delays_ms if link.skew_ms else (link.delay_ms, link.delay_ms)
    forward = replace(link, delay_ms=delays[0], reverse_weight=None, skew_ms=0.0)
    back = replace(forward, source=link.target, target=link.source)
    return forward, replace(back, weight=weights[1], delay_ms=delays[1])


def _value(link: Link, name: str) -> str:
    value = getattr(link, name)
    if name == "weight":
        return exact_text(value)
    if name in ("parallels", "jitter_shape", "replay"):
        return str(value or "")
    return "" if value is None else repr(float(value))


def _csv_cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_rows(topology: Topology) -> Iterator[list[str]]:
    fields = link_fields(topology)
    linked = dict.fromkeys(end for link in topology.links for end in (link.source, link.target))
    details: dict[str, dict[str, str]] = {}
    if topology.positions:
        for axis, name in enumerate(("lon", "lat") if topology.geographic else ("x", "y")):
            details[name] = {n: repr(float(place[axis])) for n, place in topology.positions.items()}
    if topology.transit:
        details["transit_network"] = dict.fromkeys(topology.transit, "1")
    if tuple(linked) != topology.nodes:  # plans depend on the order of the nodes
        details["index"] = {node: str(index) for index, node in enumerate(topology.nodes)}

    def node_cells(*nodes: str | None) -> list[str]:
        return [values.get(node or "", "") for node in nodes for values in details.values()]

    ends = ["source", "target"]
    yield [*ends, *fields, *(f"{end}_{name}" for end in ends for name in details)]
    for link in topology.links:
        for way in _directions(link) if _is_asymmetric(link) else [link]:
            yield [
                escape_cell(way.source),
                escape_cell(way.target),
                *(_value(way, name) for name in fields),
                *node_cells(way.source, way.target),
            ]
    for node in topology.nodes:
        if node not in linked:
            yield [escape_cell(node), "", *[""] * len(fields), *node_cells(node, None)]


def _graphml_lines(topology: Topology) -> Iterator[str]:
    fields = link_fields(topology)
    axes = ("Longitude", "Latitude") if topology.geographic else ("x", "y")
    directed = any(map(_is_asymmetric, topology.links))  # edgedefault applies to every edge
    edges = [way for link in topology.links for way in (_directions(link) if directed else [link])]
    ratios = any("/" in exact_text(edge.weight) for edge in edges)
    kinds = {"weight": "string" if ratios else "double", "parallels": "int"}
    kinds |= {"transit_network": "boolean", "jitter_shape": "string", "replay": "string"}
    node_fields = [*axes] if topology.positions else []
    if topology.transit:
        node_fields.append("transit_network")
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    for owner, names in (("node", node_fields), ("edge", fields)):
        for name in names:
            kind = kinds.get(name, "double")
            yield f'  <key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>'
    yield f'  <graph edgedefault="{"directed" if directed else "undirected"}">'
    for node in topology.nodes:
        place = (repr(float(value)) for value in topology.positions.get(node, ()))
        transit = "transit_network", "true" if node in topology.transit else ""
        data = _data([*zip(axes, place, strict=False), transit])
        yield f'    <node id="{_xml(node)}">{data}</node>'
    for edge in edges:
        data = _data((name, _value(edge, name)) for name in fields)
        yield f'    <edge source="{_xml(edge.source)}" target="{_xml(edge.target)}">{data}</edge>'
    yield "  </graph>"
    yield "</graphml>"


def _xml(text: str) -> str:
    return text.translate(_XML_ESCAPES)


def _data(values: Iterable[tuple[str, str]]) -> str:
    return "".join(f'<data key="{name}">{_xml(value)}</data>' for name, value in values if value)
