"""Lists, searches and reads the networks that come with the topohub package."""

import difflib
import json
import re
import unicodedata
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from linktomo.base.limits import MAX_TOPOLOGY_BYTES
from linktomo.base.text import read_text
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.networkx_formats import read_node_link

# This network's drawing coordinates happen to be valid longitudes and latitudes.
_LOOKS_GEOGRAPHIC = "sndlib/india35"
# Suggestions for a mistyped name. A lower minimum similarity suggests more unrelated names.
_MAX_SUGGESTIONS = 4
_MIN_SIMILARITY = 0.7  # difflib's ratio; 1 means identical
_FULL_NAME_PENALTY = 0.1  # a shared prefix such as "topozoo/" inflates the similarity


@cache
def catalogue() -> dict[str, Path]:
    """Map each network's name to its file, in natural sort order."""
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        return {}
    root = Path(spec.origin).parent / "data"
    files = {p.relative_to(root).with_suffix("").as_posix(): p for p in root.rglob("*.json")}
    return dict(sorted(files.items(), key=lambda item: _natural(item[0])))


def find(name: str) -> str | None:
    """Look up a name, ignoring case and accents, and return the catalogue's spelling."""
    wanted = _fold(name)
    return next((known for known in catalogue() if known.lower() == wanted), None)


def search(words: list[str]) -> list[str]:
    return [name for name in catalogue() if all(_fold(word) in name.lower() for word in words)]


def size(name: str) -> tuple[int, int]:
    """The numbers of nodes and links."""
    document = json.loads(catalogue()[name].read_bytes())
    return len(document["nodes"]), len(document["edges"])


def advice(name: str) -> str:
    """A sentence that suggests the names closest to a mistyped one."""
    wanted = _fold(name[:100])
    last = wanted.rpartition("/")[2]

    def similarity(known: str) -> tuple[float, float]:
        whole = difflib.SequenceMatcher(None, wanted, known.lower()).ratio()
        part = difflib.SequenceMatcher(None, last, known.lower().rpartition("/")[2]).ratio()
        return (whole if last.isdigit() else max(part, whole - _FULL_NAME_PENALTY)), whole

    scores = {known: similarity(known) for known in catalogue()}
    best = sorted(scores, key=scores.__getitem__, reverse=True)[:_MAX_SUGGESTIONS]
    near = search([last])[:_MAX_SUGGESTIONS] if len(last) > 2 and not last.isdigit() else []
    near = near or [known for known in best if scores[known][0] >= _MIN_SIMILARITY]
    near.sort(key=scores.__getitem__, reverse=True)
    return f"Did you mean {' or '.join(near)}?" if near else "`linktomo topologies` lists them."


def read_bundled(name: str, options: Options) -> Draft:
    draft = read_node_link(read_text(catalogue()[name], MAX_TOPOLOGY_BYTES), options)
    draft.name, draft.file, draft.origin = name, name, "topohub"
    if name.startswith("sndlib/") and (name == _LOOKS_GEOGRAPHIC or not draft.geographic):
        draft.geographic = False
        draft.notes.append("topohub derives these link lengths from a drawing: they are not real")
    return draft


def _fold(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in decomposed if not unicodedata.combining(c))


def _natural(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), name.lower())
