"""Reads GraphML with a streaming parser, so that size limits apply before memory is used."""

from dataclasses import dataclass, field
from xml.parsers import expat

from linktomo.base.limits import MAX_ATTRIBUTES, MAX_DEPTH, MAX_NAME_CHARACTERS, MAX_VALUES
from linktomo.base.text import TextFile
from linktomo.base.wording import quote
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.attributes import DraftBuilder
from linktomo.topologies.readers.unsupported import unsupported

_CHUNK_CHARACTERS = 2**20  # characters parsed at a time; a tag may be four times as long
_MAX_KEY_CHARACTERS = (
    MAX_NAME_CHARACTERS + 1
)  # truncates a key's name and default, which every element copies


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)
    is_group: bool = False


def read_graphml(file: TextFile, options: Options) -> Draft:
    return _Reader(Draft(file.path.stem, "GraphML", file.path), options).read(file)


class _Reader:
    def __init__(self, draft: Draft, options: Options) -> None:
        self.draft, self.builder = draft, DraftBuilder(draft, options)
        self.stack: list[_Element] = []
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.values = self.graphs = 0
        self.directed = False
        self.parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.StartDoctypeDeclHandler = self._doctype

    def read(self, file: TextFile) -> Draft:
        text = file.text()
        self._count(text.count("<") - text.count("</"))
        del text  # the parser reads the file in chunks
        stream = file.open()
        try:
            chunk, fed = stream.read(_CHUNK_CHARACTERS).lstrip(), 0
            while chunk:
                self.parser.Parse(chunk, False)
                fed += len(chunk.encode())
                # expat buffers an unfinished tag, so limit its length.
                if fed - self.parser.CurrentByteIndex > 4 * _CHUNK_CHARACTERS:
                    raise self._error("a tag is longer than the limit of 4 MiB")
                chunk = stream.read(_CHUNK_CHARACTERS)
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"this is not valid XML: {expat.ErrorString(error.code)}"
            raise self.draft.error(cause, error.lineno) from None
        return self.builder.finish()

    def _error(self, cause: str) -> Exception:
        return self.draft.error(cause, self.parser.CurrentLineNumber)

    def _doctype(self, name: str, system: str | None, public: str | None, inline: bool) -> None:
        if inline:
            raise self._error("XML entity declarations are refused: they can expand without limit")

    def _count(self, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self._error(f"there are more values than the limit of {MAX_VALUES:,}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if len(self.stack) >= MAX_DEPTH:
            raise self._error(f"the nesting is deeper than the limit of {MAX_DEPTH}")
        if not self.stack and tag != "graphml":
            raise unsupported(self.draft.file, f"this XML is not GraphML: its root is {quote(tag)}")
        if tag == "hyperedge":
            raise self._error("hyperedges are not links between two nodes")
        if tag == "graph" and self.stack[-1].tag == "node":
            self.stack[-1].is_group = True
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                raise self._error("the file holds more than one graph")
            self.directed = attributes.get("edgedefault") == "directed"
        self.stack.append(_Element(tag, attributes, self.parser.CurrentLineNumber))

    def _text(self, text: str) -> None:
        if self.stack[-1].tag in ("data", "default", "NodeLabel"):
            self.stack[-1].text.append(text)

    def _end(self, name: str) -> None:
        element = self.stack.pop()
        tag, attributes, text = element.tag, element.attributes, "".join(element.text).strip()
        if tag == "default":
            self.stack[-1].text = [text[:_MAX_KEY_CHARACTERS]]
        elif tag == "key":
            key = self._required(element, "id")
            self.names[key] = attributes.get("attr.name", key)[:_MAX_KEY_CHARACTERS]
            if len(self.names) > MAX_ATTRIBUTES:
                raise self._error(f"there are more attributes than the limit of {MAX_ATTRIBUTES:,}")
            for kind, defaults in self.defaults.items():
                if text and attributes.get("for", "all") in (kind, "all"):
                    defaults[self.names[key]] = text
        elif tag == "data" and text:
            key = self._required(element, "key")
            self.stack[-1].data[self.names.get(key, key)] = text
        elif tag in ("NodeLabel", "Geometry"):
            self._read_yed(element, text)
        elif tag in self.defaults and self.stack[-1].tag == "graph":
            self._count(len(self.defaults[tag]))
            self._add(element, self.defaults[tag] | element.data)

    def _add(self, element: _Element, data: dict[str, str]) -> None:
        if element.tag == "edge":
            directed = element.attributes.get("directed")
            if directed == "true" or (self.directed and directed != "false"):
                self.draft.listing = Listing.ARCS
            source, target = self._required(element, "source"), self._required(element, "target")
            # Hand-written files often give the weight as an XML attribute.
            self.builder.add_link(source, target, element.attributes | data, element.line)
        elif element.is_group:
            self.draft.notes.append("groups of nodes were flattened")
        else:
            self.builder.add_node(self._required(element, "id"), data, element.line)

    def _read_yed(self, element: _Element, text: str) -> None:
        """Read a node's label and position from yEd's drawing data, in which y points down."""
        node = next((outer for outer in reversed(self.stack) if outer.tag == "node"), None)
        if node and text:
            node.data.setdefault("label", text)
        elif node and "x" in element.attributes and (y := element.attributes.get("y")):
            node.data.setdefault("x", element.attributes["x"])
            node.data.setdefault("y", y[1:] if y.startswith("-") else f"-{y}")

    def _required(self, element: _Element, attribute: str) -> str:
        if attribute not in element.attributes:
            raise self.draft.error(f"this {element.tag} has no {attribute}", element.line)
        return element.attributes[attribute]
