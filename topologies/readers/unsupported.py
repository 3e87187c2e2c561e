"""Recognises formats that we do not read, so that the error can name the format."""

import re
from pathlib import Path

from linktomo.base.errors import InputError

_CONVERT = "convert it to CSV, GraphML or GML"
_BUNDLED = "its networks are bundled, and `linktomo topologies` lists them"
_DUMP = "give the OSPFv2 database of FRR, BIRD, Cisco or Junos"

# Each item: a pattern for the start of the file (without comments), the format, and advice.
_FORMATS = (
    (r"(?i)^\*vertices\b", "a Pajek network", _CONVERT),
    (r"\A%%MatrixMarket", "a Matrix Market file", _CONVERT),
    (r"\A\?SNDlib", "SNDlib's native format", _BUNDLED),
    (r"\ATopology: \(", "a BRITE file", _CONVERT),
    (r"\Ap (sp|edge|max|min) \d+ \d+$|^p (sp|edge) \d+ \d+\n[ace] ", "a DIMACS file", _CONVERT),
    (r"^\d+ @\S+ .{0,200}->", "a raw Rocketfuel map, which has no weights", _CONVERT),
    (r"\Arouter\s*\n\S+([ \t]+\S+){3,4}[ \t]*$", "an ndnSIM topology", _CONVERT),
    (r"^LAB_[A-Z]+=|^[\w.-]+\[\d+\] ?= ?\S+$", "a Kathara or Netkit lab", _CONVERT),
    (r"^\[(stations|accessPoints)\]", "a wireless Mini-NDN lab", "only wired labs are read"),
    (r"^set \w+ \[new Simulator\]|^\$ns_? (duplex|simplex)-link ", "an ns-2 script", _CONVERT),
    (r"^network \w+\s*(extends \w+\s*)?\{", "an OMNeT++ NED file", _CONVERT),
    (r"\Anode n\d+ \{", "a CORE or IMUNES scenario", _CONVERT),
    (r"\AGRAPH \(#nodes", "a GT-ITM graph", _CONVERT),
    (r"\ALEDA\.GRAPH", "a LEDA graph", _CONVERT),
    (r"\Anodedef> ?name", "a GUESS (GDF) graph", _CONVERT),
    (r"\A(graph|flowchart) (TD|TB|BT|LR|RL);?$", "a Mermaid diagram", _CONVERT),
    (r"OSPF Process \d+ with Router ID", "Huawei's or H3C's OSPF output", _DUMP),
    (r"\bOSPFv3 Router with ID|OSPF3 database|Area Scoped Link State", "OSPFv3's output", _DUMP),
    (r"\bIS-?IS [Ll]evel.[12] [Ll]ink.[Ss]tate [Dd]atabase", "an IS-IS database", _DUMP),
    (r"^ ?Type +LS ID +Router +", "BIRD's list of LSAs", "give the output of `show ospf state`"),
    (r"^Neighbor ID +Pri +State", "one router's OSPF neighbours", _DUMP),
    (r"^router (ospf|isis|bgp)( \d+)?$", "a router's configuration", _DUMP),
    (r"\A(---\n)?lab:\n", "a Cisco Modeling Labs file (YAML)", _CONVERT),
    (r"^(provider: (clab|libvirt)|module: \[|defaults\.device:)", "a netlab file (YAML)", _CONVERT),
    (r"\A\{\{|^\{\{-? ?(if|range|end)\b", "a Go template", "give the rendered file"),
    (r"\A(---\n)?([\w-]+:.*\n|\n){0,20}[\w-]+:\n+ *(- |[\w-]+:)", "YAML", _CONVERT),
)
# XML formats are recognised by their root element, and JSON formats by a distinctive key.
_DOCUMENTS = (
    (r"<gexf\b", "Gephi's GEXF, not GraphML", _CONVERT),
    (r"<mxfile\b|<mxGraphModel\b", "a draw.io drawing", _CONVERT),
    (r"<network [^>]{0,200}sndlib", "SNDlib's XML", _BUNDLED),
    (r"<lab [^>]{0,400}>\s*<(description|topology|body)", "an EVE-NG lab", _CONVERT),
    (r"<scenario\b", "a CORE scenario", _CONVERT),
    (r"<rspec\b", "a GENI RSpec", _CONVERT),
    (r'[<"]ospf-database-information', "Junos's XML or JSON", "give its plain text output"),
    (r'"auto_close":|"computes": ?\[', "a GNS3 project", _CONVERT),
    (r'"elements": ?[\[{]\s*("nodes"|\{)', "Cytoscape's JSON", _CONVERT),
)


def refuse_known_text(head: str, path: Path) -> None:
    """Raise an error for a known text format that would otherwise be read as a table."""
    for pattern, what, advice in _FORMATS:
        if re.search(pattern, head, re.MULTILINE):
            raise InputError(f"this is {what}: {advice}", path)


def refuse_known_document(head: str, path: Path) -> None:
    """Raise an error that names the format, if unreadable XML or JSON is of a known kind."""
    for pattern, what, advice in _DOCUMENTS:
        if re.search(pattern, head):
            raise InputError(f"this is {what}: {advice}", path) from None
