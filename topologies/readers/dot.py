"""Reads Graphviz DOT. pydot parses the file, and this module evaluates its statements."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from linktomo.base import limits
from linktomo.base.spreadsheet.columns import Vocabulary
from linktomo.base.text import TextFile
from linktomo.base.wording import count, quote
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.attributes import LINK_COLUMNS, DraftBuilder

_Attributes = dict[str, str]

_COMMENT = r"/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*"
_TOKEN = re.compile(rf'"[^"]*"?|{_COMMENT}|[\w.]+|--|->|\S', re.DOTALL)
_ESCAPE = re.compile(r"\\.")
_STRING_OR_KEYWORD = re.compile(
    rf'"(?:[^"\\]+|\\.)*"?|{_COMMENT}|\b(name|src|dst|self|obj_dict)(?=\s*=)', re.DOTALL
)
_NAME_BEFORE_PORT = re.compile(r'"(?:[^"\\]|\\.)*"|<.*>|[^:]*', re.DOTALL)
_MARKUP = re.compile(r"[\\<|{\n]")  # in a label: an escape, HTML, or the fields of a record
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_LABEL_MEANINGS = {"weight": _NUMBER, "delay": rf"{_NUMBER} ?(?:ms|us|µs|ns|s)"}


def read_dot(file: TextFile, options: Options) -> Draft:
    draft = Draft(file.path.stem, "Graphviz DOT", file.path)
    graph = _parse(file.text(), draft)
    if graph["type"] == "digraph":
        draft.listing = Listing.ARCS
    drawing = _Drawing(draft)
    drawing.evaluate(graph, {"node": {}, "edge": {}})
    builder = DraftBuilder(draft, options)
    for name, attributes in drawing.nodes.items():
        labelled = not _MARKUP.search(attributes.get("label", attributes.get("name", "")))
        builder.add_node(name, attributes, labelled=labelled)
    edges = [edge for edge in drawing.edges if "invis" not in edge.attributes.get("style", "")]
    if hidden := len(drawing.edges) - len(edges):
        draft.notes.append(f"{count(hidden, 'invisible edge')} left out")
    _read_labels(edges, draft)
    for edge in edges:
        edge.attributes.pop("len", None)  # in DOT this is a drawing length in inches
        # In a digraph, `dir` says which ways an edge runs. Elsewhere it only draws arrows.
        direction = edge.attributes.get("dir") if draft.listing is Listing.ARCS else None
        if direction != "back":
            builder.add_link(edge.source, edge.target, edge.attributes)
        if direction in ("back", "both", "none"):
            builder.add_link(edge.target, edge.source, edge.attributes)
    return builder.finish()


@dataclass
class _Edge:
    source: str
    target: str
    attributes: _Attributes


@dataclass
class _Drawing:
    """The nodes and edges created by the statements evaluated so far."""

    draft: Draft
    nodes: dict[str, _Attributes] = field(default_factory=dict)
    edges: list[_Edge] = field(default_factory=list)

    def evaluate(self, graph: Mapping[str, Any], outer: Mapping[str, _Attributes]) -> list[str]:
        """Evaluate the statements of a graph or subgraph, and return the nodes that it mentions."""
        defaults = dict(outer)  # `node [...]` and `edge [...]` apply until the closing brace
        statements = [
            statement
            for kind in ("nodes", "edges", "subgraphs")
            for same_name in graph[kind].values()
            for statement in same_name
        ]
        named = []
        for statement in sorted(statements, key=lambda statement: statement["sequence"]):
            if statement["type"] == "edge":
                sources, targets = (self._ends(point, defaults) for point in statement["points"])
                self._add_edges(sources, targets, self._updated(defaults["edge"], statement))
                named += sources + targets
            elif statement["type"] != "node":
                named += self.evaluate(statement, defaults)
            elif (name := statement["name"]) in defaults:
                defaults[name] = self._updated(defaults[name], statement)
            elif name != "graph":
                (node,) = self._ends(name, defaults)
                self.nodes[node] = self._updated(self.nodes[node], statement)
                named.append(node)
        return list(dict.fromkeys(named))

    def _ends(self, point: Any, defaults: Mapping[str, _Attributes]) -> list[str]:
        """The nodes at one end of an edge: a single node, or all the nodes of a subgraph."""
        if not isinstance(point, str):
            return self.evaluate(point, defaults)
        name = _unquoted(next(_NAME_BEFORE_PORT.finditer(point))[0])
        self.nodes.setdefault(name, defaults["node"])
        return [name]

    def _add_edges(self, sources: list[str], targets: list[str], attributes: _Attributes) -> None:
        total = len(self.edges) + len(sources) * len(targets)
        limits.check_limit(total, limits.MAX_LINKS, "links", self.draft.file)
        self.edges += (_Edge(one, other, attributes) for one in sources for other in targets)

    def _updated(self, attributes: _Attributes, statement: Mapping[str, Any]) -> _Attributes:
        """A copy of the attributes, updated with the statement's."""
        updated = dict(attributes)
        for name, value in statement["attributes"].items():
            if value is None:  # delay=2us is parsed as delay=2, and then "us"
                cause = f'{quote(name)} has no value: put a number with a unit in quotes, as "2ms"'
                raise self.draft.error(cause)
            updated[_unquoted(name)] = _unquoted(value)
        limits.check_limit(len(updated), limits.MAX_ATTRIBUTES, "attributes", self.draft.file)
        return updated


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text


def _read_labels(edges: list[_Edge], draft: Draft) -> None:
    """If no edge has a weight or delay attribute, try to read one from the edge labels."""
    given = Vocabulary(LINK_COLUMNS).match(list({key for edge in edges for key in edge.attributes}))
    labels = [edge.attributes.get("label", "").strip() for edge in edges]
    if "weight" in given or "delay_ms" in given or not re.search("[0-9]", "".join(labels)):
        return
    for name, pattern in _LABEL_MEANINGS.items():
        if all(re.fullmatch(pattern, label) for label in labels):
            for edge, label in zip(edges, labels, strict=True):
                edge.attributes = {**edge.attributes, name: label}
            draft.notes.append(f"the edges' labels were read as their {name}s")
            return
    draft.notes.append("the edges' labels were ignored: give each a `weight` or a `delay`")


def _parse(text: str, draft: Draft) -> Mapping[str, Any]:
    _check_size(text, draft)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydot uses deprecated pyparsing names
        from pydot.dot_parser import GraphParser
        from pyparsing import ParseBaseException

    # pydot passes attributes as Python keywords, and these would clash with its own unless quoted.
    text = _STRING_OR_KEYWORD.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], text)
    try:
        # pydot's public function prints errors instead of raising, and ignores trailing text.
        graphs = GraphParser.parser.parse_string(text, parse_all=True)
    except ParseBaseException as error:
        cause = f"cannot read this Graphviz DOT from {quote(text[error.loc :][:30].strip())} on"
        raise draft.error(cause, error.lineno) from None
    if len(graphs) > 1:
        raise draft.error("the file holds more than one graph")
    graph: Mapping[str, Any] = graphs[0].obj_dict
    return graph


def _check_size(text: str, draft: Draft) -> None:
    """Limit the parsing work. pydot parses a subgraph twice, so each nesting level doubles it."""
    depth = work = 0
    for token in _TOKEN.finditer(_ESCAPE.sub("", text)):
        depth = max(0, depth + (token[0] == "{") - (token[0] == "}"))
        work += 2 ** max(0, depth - 1)
        limits.check_depth(depth, limits.MAX_DOT_DEPTH, draft.file)
        if work > limits.MAX_DOT_TOKENS:
            limit = f"the limit of {limits.MAX_DOT_TOKENS:,} tokens"
            raise draft.error(f"this Graphviz DOT is past {limit}: convert it to CSV or GraphML")
