"""Detects a file's format from its content, and calls the matching reader."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_TOPOLOGY_BYTES, MAX_TOPOLOGY_LINES
from linktomo.base.text import TextFile, read_text
from linktomo.base.wording import some
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.dot import read_dot
from linktomo.topologies.readers.edge_table import looks_like_table, open_edge_table
from linktomo.topologies.readers.gml import read_gml
from linktomo.topologies.readers.graphml import read_graphml
from linktomo.topologies.readers.labs.containerlab import read_containerlab
from linktomo.topologies.readers.labs.minindn import read_minindn
from linktomo.topologies.readers.matrix import read_table
from linktomo.topologies.readers.networkx_formats import read_edge_dicts, read_node_link
from linktomo.topologies.readers.ospf.dump import is_ospf, ospf_files, read_ospf
from linktomo.topologies.readers.repetita import read_repetita
from linktomo.topologies.readers.rocketfuel import (
    is_rocketfuel,
    is_rocketfuel_part,
    read_rocketfuel,
)
from linktomo.topologies.readers.unsupported import YAML, refuse_known_format, unsupported
from linktomo.topologies.readers.workbook import is_workbook, read_workbook

# The format is detected from the start of the file. Most formats show in the first few lines, but a
# lab file may have long settings before its nodes, so it needs the larger sample.
_HEAD_CHARACTERS = 2**16
_FIRST_CHARACTERS = 4000
_READERS = (
    (r"\A<(\?xml|!|(\w+:)?graphml|gexf\b|mxfile\b)", read_graphml),
    (r'\A(\{\s*["}\']|\[\s*[\[\]{"])', read_node_link),
    (r'\A(\w+[ \t]+("[^"]*"|[\w.]+)\s+){0,5}graph\s*\[', read_gml),
    (r"\ANODES[ \t]+\d+\s+label\b", read_repetita),
)
_BY_SUFFIX = {
    ".graphml": read_graphml,
    ".xml": read_graphml,
    ".json": read_node_link,
    ".mn": read_node_link,
    ".gml": read_gml,
    ".dot": read_dot,
    ".gv": read_dot,
}
_EDGE_DICT = r"[^{\n]+[\s,;]\{(\}|['\"][^\n]*\})[ \t]*$"
_DOT = r"(?i)(strict\s+)?(di)?graph\b[^\n,;]{0,80}\s*\{(?!')"
_DOT_COMMENT = r"(?s)//[^\n]*|/\*.*?(\*/|\Z)"
_MININET = r"^(from|import) mininet\b"
_CONTAINERLAB = r"^topology:([ \t]*(#.*)?\n+[ \t]+[\w-]+:|[ \t]*\{)"
_MININDN = r"(?i)(;.*\n+)*\[(nodes|hosts|routers|switches)\]\s+[^\s:,]+(:|[ \t]*$)"


def read_path(path: Path, options: Options, encoding: str | None) -> Draft:
    if path.is_dir():
        return _read_folder(path, options, encoding)
    if is_workbook(path):
        return read_workbook(path, options)
    file = read_text(path, MAX_TOPOLOGY_BYTES, encoding)
    file.check_lines(MAX_TOPOLOGY_LINES)
    lines = file.open().read(_HEAD_CHARACTERS).splitlines()
    head = "\n".join(line for line in lines if not line.lstrip().startswith("#")).strip()
    if not file.data.strip():
        raise InputError("the file is empty", path)
    if is_rocketfuel(file, head):
        return read_rocketfuel(path, options, encoding)
    draft = _read_file(file, head, options, encoding)
    draft.notes[:0] = file.notes
    return draft


def _read_folder(folder: Path, options: Options, encoding: str | None) -> Draft:
    try:
        present = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", folder) from None
    if any(map(is_rocketfuel_part, present)):
        return read_rocketfuel(folder, options, encoding)
    if dumps := ospf_files(folder, present, encoding):
        return read_ospf(folder, dumps, options, encoding)
    inner = [path.name for path in present if os.path.isdir(path)]
    hint = f"; name one of the folders in it: {some(inner, 8)}" if inner else ""
    cause = f"this folder has neither edges.wt nor weights.intra, and no OSPF dump{hint}"
    raise InputError(cause, folder)


def _read_file(file: TextFile, head: str, options: Options, encoding: str | None) -> Draft:
    start = head[:_FIRST_CHARACTERS]
    if is_ospf(file):
        try:
            return read_ospf(file.path, [file], options, encoding)
        except InputError:
            if not re.match(YAML, start):  # a lab's notes may quote a router
                raise
    if file.path.suffix.lower() == ".py" or re.search(_MININET, head, re.MULTILINE):
        raise InputError("this is Python: it runs only as --custom FILE", file.path)
    if reader := _reader_for(head, file.path):
        try:
            return reader(file, options)
        except InputError:
            if reader in (read_graphml, read_node_link):  # XML and JSON hold many formats
                refuse_known_format(start, file.path)
            raise
    if not options.columns:  # --columns implies a table
        refuse_known_format(start, file.path)
    sheet = open_edge_table(file, options)
    try:
        return read_table(sheet, options)
    except InputError as error:
        if options.columns or looks_like_table(sheet):
            raise
        # Any text can be tried as a table, but advice on its columns would only mislead.
        detail = "" if "--columns" in error.cause else f"as a table of links, {error.cause}"
        raise unsupported(file.path, detail, error.line) from None


def _reader_for(head: str, path: Path) -> Callable[[TextFile, Options], Draft] | None:
    """The reader for this file, or None if no format matches and it should be read as a table."""
    start = head[:_FIRST_CHARACTERS]
    for pattern, reader in _READERS:
        if re.match(pattern, start, re.MULTILINE):
            return reader
    if re.match(_DOT, re.sub(_DOT_COMMENT, "", head).lstrip()):
        return read_dot
    if ".clab.y" in path.name.lower() or re.search(_CONTAINERLAB, head, re.MULTILINE):
        return read_containerlab
    if re.match(_MININDN, start, re.MULTILINE):
        return read_minindn
    if re.match(_EDGE_DICT, start, re.MULTILINE) and path.suffix.lower() not in _BY_SUFFIX:
        return read_edge_dicts
    return _BY_SUFFIX.get(path.suffix.lower())
