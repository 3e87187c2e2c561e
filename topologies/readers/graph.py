"""A NetworkX graph. Its nodes keep their own names, whatever labels they carry."""

from typing import Any

from linktomo.topologies.draft import Draft, Listing
from linktomo.topologies.options import Options
from linktomo.topologies.readers.attributes import Interpreter


def read_graph(graph: Any, options: Options) -> Draft:
    listing = Listing.ARCS if graph.is_directed() else Listing.LINKS
    draft = Draft(str(graph.name or "graph"), "NetworkX graph", listing=listing)
    interpreter = Interpreter(draft, options)
    for node, attributes in graph.nodes(data=True):
        interpreter.add_node(node, attributes, labelled=False)
    for source, target, attributes in graph.edges(data=True):
        interpreter.add_link(source, target, attributes)
    return interpreter.finish()
