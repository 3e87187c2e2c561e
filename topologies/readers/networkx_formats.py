"""Reads NetworkX's formats: node-link JSON, edge lists with attribute dicts, and graph objects."""

import ast
import re
from typing import Any

from linktomo.base.text import TextFile
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.attributes import DraftBuilder
from linktomo.topologies.readers.json_text import parse_json
from linktomo.topologies.readers.labs.p4 import p4_topology, read_p4
from linktomo.topologies.readers.mininet import read_miniedit
from linktomo.topologies.readers.unsupported import unsupported

_ENDS = {
    "source": ("source", "from", "src"),
    "target": ("target", "to", "destination", "dest", "dst"),
}
_MAX_LINE_CHARACTERS = 10_000
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def read_node_link(file: TextFile, options: Options) -> Draft:
    """Read node-link JSON. MiniEdit and P4 files are JSON too, and go to their own readers."""
    document = parse_json(file)
    if lab := p4_topology(document):
        return read_p4(lab, file.path, options)
    if isinstance(document, dict) and "switches" in document and "nodes" not in document:
        return read_miniedit(document, file.path, options)
    draft = Draft(file.path.stem, "node-link JSON", file.path)
    if not isinstance(document, dict):
        document = {}
    nodes, links = document.get("nodes"), document.get("edges", document.get("links"))
    if not isinstance(nodes, list) or not isinstance(links, list):
        raise unsupported(file.path, 'this JSON lacks lists of "nodes" and of "edges" or "links"')
    if "directed" not in document:
        draft.listing = Listing.EITHER
    elif document["directed"] not in (False, None, "0", "false"):
        draft.listing = Listing.ARCS
    builder = DraftBuilder(draft, options)
    for node in nodes:
        attributes = _flat(node) if isinstance(node, dict) else {"id": node}
        key = attributes.get("id", attributes.get("name", attributes.get("label")))
        builder.add_node(_key(key, "a node has no id", draft), attributes)
    if not all(isinstance(link, dict) for link in links):
        raise draft.error('each link must be an object with a "source" and a "target"')
    sources, targets = (
        [_key(_end(link, end), f"a link has no {end}", draft) for link in links] for end in _ENDS
    )
    # D3 and NetworkX 1.x give a link's ends as indices into the list of nodes.
    places = {str(place): key for place, key in enumerate(draft.labels)}
    ends = {*sources, *targets}
    if not (ends <= places.keys() and ends.isdisjoint(draft.labels)):
        places = {}
    for source, target, link in zip(sources, targets, links, strict=True):
        builder.add_link(places.get(source, source), places.get(target, target), _flat(link))
    return builder.finish()


def _end(link: dict[str, Any], end: str) -> object:
    return next((link[name] for name in _ENDS[end] if name in link), None)


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """NetJSON and some drawing libraries keep the attributes one level down."""
    for name in ("properties", "attributes", "data"):
        if isinstance(item.get(name), dict):
            return {**item[name], **item}
    return item


def _key(value: object, error_if_missing: str, draft: Draft) -> str:
    if value is None or isinstance(value, dict):
        raise draft.error(error_if_missing)
    return f"({', '.join(map(str, value))})" if isinstance(value, list) else str(value)


def read_edge_dicts(file: TextFile, options: Options) -> Draft:
    """Read the output of `networkx.write_edgelist`: two nodes and a Python dict on each line."""
    draft = Draft(file.path.stem, "NetworkX edge list", file.path, Listing.EITHER)
    builder = DraftBuilder(draft, options)
    for line, text in enumerate(map(str.strip, file.open()), 1):
        if not text or text.startswith("#"):
            continue
        if len(text) > _MAX_LINE_CHARACTERS:
            raise draft.error(f"the line is past the limit of {_MAX_LINE_CHARACTERS:,}", line)
        names, brace, rest = text.partition("{")
        delimiter = names[-1:] if names[-1:] in (",", ";", "\t") else None
        ends = [name.strip() for name in names.rstrip(delimiter).split(delimiter)]
        try:
            attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", brace + rest) or "{}")
        except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            attributes = None
        if len(ends) != 2 or not isinstance(attributes, dict):
            raise draft.error("expected two nodes and a dict of plain values", line)
        for end in ends:
            if end not in draft.labels:
                draft.add_node(end, line=line)
        builder.add_link(ends[0], ends[1], attributes, line)
    return draft


def read_graph(graph: Any, options: Options) -> Draft:
    """Read a NetworkX graph. Nodes are named by their keys, not by any label attribute."""
    listing = Listing.ARCS if graph.is_directed() else Listing.LINKS
    draft = Draft(str(graph.name or "graph"), "NetworkX graph", listing=listing)
    builder = DraftBuilder(draft, options)
    for node, attributes in graph.nodes(data=True):
        builder.add_node(node, attributes, labelled=False)
    for source, target, attributes in graph.edges(data=True):
        builder.add_link(source, target, attributes)
    return builder.finish()
