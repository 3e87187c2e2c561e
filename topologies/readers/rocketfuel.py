"""Reads Rocketfuel's PoP-level maps (edges.wt, edges.lat) and router-level maps (*.intra)."""

import re
from collections.abc import Iterator
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINKS, MAX_TOPOLOGY_BYTES, MAX_TOPOLOGY_LINES, check_limit
from linktomo.base.spreadsheet.quantities import MILLISECONDS, Numbers
from linktomo.base.text import TextFile, read_text
from linktomo.base.wording import count
from linktomo.topologies.draft import Draft, Entry, Listing, Options

UNKNOWN_LATENCY = 100_000  # the published files' value for an unknown latency

# The file names for weights, latencies and plain links. The numbers in `edges` count traceroutes.
_LAYOUTS = (("edges.wt", "edges.lat", "edges"), ("weights.intra", "latencies.intra"))
_POP_LINE = re.compile(r"\s*[0-9]+:[^\n]{1,200} -> [0-9]+:")


def is_rocketfuel(file: TextFile, head: str) -> bool:
    # The name "edges" alone is too generic to identify the format.
    named = file.path.name.lower().endswith((*_LAYOUTS[0][:2], *_LAYOUTS[1]))
    return named or bool(_POP_LINE.match(head))


def is_rocketfuel_part(path: Path) -> bool:
    """Whether this file makes its folder a Rocketfuel network."""
    return any(path.name.lower() in layout for layout in _LAYOUTS)


def read_rocketfuel(path: Path, options: Options, encoding: str | None) -> Draft:
    """Read a network's folder, or one of its files together with the others."""
    folder = path if path.is_dir() else path.parent
    weights, latencies, bare = _files(path, folder)
    draft = Draft(folder.resolve().name, "Rocketfuel", weights or latencies or bare, Listing.ARCS)
    if draft.name.isdigit():
        draft.name = f"AS{draft.name}"
    numbers = Numbers(draft.notes)
    known: dict[tuple[str, str], float | None] = {}
    unit = options.delay_unit
    for line, source, target, text in _arcs(latencies, draft, encoding):
        try:
            unknown = numbers.real(text, MILLISECONDS) == UNKNOWN_LATENCY
            known[source, target] = None if unknown else numbers.real(text, MILLISECONDS, unit)
        except ValueError as error:
            raise InputError(f"latency {error}", latencies, line) from None
    for line, source, target, text in _arcs(weights or latencies or bare, draft, encoding):
        entry = Entry(source, target, line, delay_ms=known.get((source, target)))
        try:
            entry.weight = numbers.exact(text) if weights else None
        except ValueError as error:
            raise draft.error(f"weight {error}", line) from None
        draft.add_entry_and_ends(entry)
    if gaps := {frozenset(ends) for ends, latency in known.items() if latency is None}:
        draft.notes.append(f"latency {UNKNOWN_LATENCY} on {count(len(gaps), 'link')} means unknown")
    listed = {frozenset((entry.source, entry.target)) for entry in draft.entries}
    if extra := set(map(frozenset, known)) - listed:
        draft.notes.append(f"{count(len(extra), 'link')} with a latency but no weight, left out")
    if not weights and options.weights == "file":
        draft.notes.append("there is no edges.wt or weights.intra, so every weight is 1")
    return draft


def _files(path: Path, folder: Path) -> list[Path | None]:
    """Find the weight, latency and plain link files. They may share a prefix, as in 1755.*."""
    name = path.name.lower() if path != folder else ""
    try:
        present = {entry.name.lower(): entry for entry in folder.iterdir()}
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", folder) from None
    for layout in _LAYOUTS:
        prefix = next((name.removesuffix(part) for part in layout if name.endswith(part)), "")
        files = [present.get(prefix + part) for part in layout]
        if any(file and name in ("", file.name.lower()) for file in files):
            return [*files, None][:3]
    # For any other file name, the suffix says what the numbers are.
    return [path if name.endswith(suffix) else None for suffix in (".wt", ".lat", "")]


def _arcs(
    path: Path | None, draft: Draft, encoding: str | None
) -> Iterator[tuple[int, str, str, str]]:
    if path is None:
        return
    file = read_text(path, MAX_TOPOLOGY_BYTES, encoding)
    file.check_lines(MAX_TOPOLOGY_LINES)
    draft.notes += file.notes
    arcs = 0
    for line, text in enumerate(map(str.strip, file.open()), 1):
        if not text or text.startswith("#"):
            continue
        source, arrow, rest = text.replace("\u00a0", " ").partition(" -> ")
        words = [source, *rest.rsplit(None, 1)] if arrow else text.split(None, 3)
        if len(words) != 3:
            raise InputError("expected two nodes and a number", path, line)
        arcs += 1
        check_limit(arcs, MAX_LINKS, "links", path, line)
        yield line, words[0].strip(), words[1].strip(), words[2]
