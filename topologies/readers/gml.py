"""Reads GML, including the Topology Zoo's files.

NetworkX's reader is not used because it rejects repeated labels and links, and has no size limits.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from linktomo.base.limits import MAX_ATTRIBUTES, MAX_DEPTH, MAX_VALUES, check_depth, check_limit
from linktomo.base.text import TextFile
from linktomo.base.wording import quote
from linktomo.topologies.draft import Draft, Listing, Options
from linktomo.topologies.readers.attributes import DraftBuilder

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_REFERENCE = re.compile(r"&#?\w{1,10};")


@dataclass
class _Block:
    key: str
    line: int
    values: dict[str, Any] = field(default_factory=dict)


def read_gml(file: TextFile, options: Options) -> Draft:
    draft = Draft(file.path.stem, "GML", file.path)
    builder = DraftBuilder(draft, options)
    graphs = 0
    for depth, block in _blocks(file.text(), draft):
        values = block.values
        if (depth, block.key) == (1, "graph"):
            graphs += 1
            if graphs > 1:
                raise draft.error("the file holds more than one graph", block.line)
            if values.get("directed") == "1":
                draft.listing = Listing.ARCS
        elif (depth, block.key) == (2, "node"):
            drawing = values.get("graphics")
            if isinstance(drawing, dict):
                values = {"x": drawing.get("x"), "y": drawing.get("y")} | values
            builder.add_node(_required(block, "id", draft), values, block.line)
        elif (depth, block.key) == (2, "edge"):
            source, target = _required(block, "source", draft), _required(block, "target", draft)
            builder.add_link(source, target, values, block.line)
    return builder.finish()


def _required(block: _Block, key: str, draft: Draft) -> str:
    value = block.values.get(key)
    if not isinstance(value, str):
        raise draft.error(f"this {block.key} has no {key}", block.line)
    return value


def _blocks(text: str, draft: Draft) -> Iterator[tuple[int, _Block]]:
    """Yield each bracketed block, with its depth, when its closing bracket is reached."""
    if "\n" not in text:
        text = text.replace("\r", "\n")
    # A key and its value are two words. Count them in slices first, which is fast and saves memory.
    words = sum(len(text[at : at + 2**20].split()) for at in range(0, len(text), 2**20))
    values = max(words / 2, text.count("["), text.count('"') / 2)
    check_limit(values, MAX_VALUES, "values", draft.file)
    stack = [_Block("", 1)]
    key = None
    line, counted = 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        if token[0] == "#":
            continue
        check_limit(len(stack[-1].values), MAX_ATTRIBUTES, "attributes", draft.file, line)
        if key is None:
            if token == "]" and len(stack) > 1:
                block = stack.pop()
                yield len(stack), block
                if len(stack) > 2:
                    stack[-1].values[block.key] = block.values if block.key == "graphics" else None
            elif token[0].isalpha() or token[0] == "_":
                key = token
            else:
                raise draft.error(f"expected the name of an attribute, not {quote(token)}", line)
            continue
        if token == "[":
            check_depth(len(stack), MAX_DEPTH, draft.file, line)
            stack.append(_Block(key.lower(), line))
        elif token == "]":
            raise draft.error(f"{quote(key)} has no value", line)
        else:
            value = _text(token, draft, line) if token[0] == '"' else token
            # A repeated key is a list, such as NetworkX's `pos`. Join it so it is not read as a
            # number.
            before = stack[-1].values.get(key)
            stack[-1].values[key] = f"{before[:100]}; {value}" if isinstance(before, str) else value
        key = None
    if len(stack) > 1 or key:
        raise draft.error(f"the file ends inside {quote(key or stack[-1].key)}", line)


def _text(token: str, draft: Draft, line: int) -> str:
    if len(token) < 2 or not token.endswith('"'):
        raise draft.error("a quote is never closed", line)
    return _REFERENCE.sub(_character, token[1:-1])


def _character(reference: re.Match[str]) -> str:
    # html.unescape would read &#133; as Windows-1252, and drop control characters.
    digits = reference[0][2:-1]
    if reference[0][1] == "#" and digits.isdecimal() and int(digits) <= 0x10FFFF:
        return chr(int(digits))
    return html.unescape(reference[0])
