"""Refuses files in formats that we do not read, and lists those that we do."""

import re
from pathlib import Path

from linktomo.base.errors import InputError

_READ = (
    "a table of links, an adjacency matrix, GraphML, GML, node-link JSON, Graphviz DOT, "
    "Rocketfuel, REPETITA, the OSPFv2 database of FRR, BIRD, Cisco or Junos, and the labs "
    "of Mininet, containerlab, Mini-NDN and P4"
)
YAML = r"\A(---\n)?([\w-]+:.*\n|\n){0,20}[\w-]+:\n+ *(- |[\w-]+:)"
_BUNDLED = "an SNDlib file; its networks are bundled, and `linktomo topologies` lists them"

# Formats that are regular enough to pass for a table, or that have a remedy. Each has a pattern
# for the start of the file, without comments. Any other format fails as a table by itself.
_FORMATS = (
    (r"(?i)^\*vertices\b", "a Pajek file"),
    (r"\A%%MatrixMarket", "a Matrix Market file"),
    (r"\A\?SNDlib|\A<.{0,200}\s*<network [^>]{0,200}sndlib", _BUNDLED),
    (r"\ATopology: \(", "a BRITE file"),
    (r"\Ap (sp|edge|max|min) \d+ \d+$|^p (sp|edge) \d+ \d+\n[ace] ", "a DIMACS file"),
    (r"^\d+ @\S+ .{0,200}->", "a raw Rocketfuel map, which has no weights"),
    (r"\Arouter\s*\n\S+([ \t]+\S+){3,4}[ \t]*$", "an ndnSIM file"),
    (r"^LAB_[A-Z]+=|^[\w.-]+\[\d+\] ?= ?\S+$", "a Kathara or Netkit lab"),
    (r"^\[(stations|accessPoints)\]", "a wireless Mini-NDN lab"),
    (r"^set \w+ \[new Simulator\]|^\$ns_? (duplex|simplex)-link ", "an ns-2 script"),
    (r"^network \w+\s*(extends \w+\s*)?\{", "OMNeT++'s NED"),
    (r"\Anode n\d+ \{", "a CORE or IMUNES scenario"),
    (r"\AGRAPH \(#nodes", "a GT-ITM file"),
    (r"\ALEDA\.GRAPH", "a LEDA file"),
    (r"\Anodedef> ?name", "GUESS's GDF"),
    (r"\A(graph|flowchart) (TD|TB|BT|LR|RL);?$", "a Mermaid diagram"),
    (r"^ ?Type +LS ID +Router +", "BIRD's list of LSAs; give the output of `show ospf state`"),
    (r"^Neighbor ID +Pri +State", "one router's OSPF neighbours"),
    (r"^router (ospf|isis|bgp)( \d+)?$", "a router's configuration"),
    (r'[<"]ospf-database-information', "Junos's XML or JSON; give its plain text output"),
    (r"\A\{\{|^\{\{-? ?(if|range|end)\b", "a Go template; give the rendered file"),
    (YAML, "YAML"),
)


def unsupported(path: object, detail: str = "", line: int | None = None) -> InputError:
    """``detail`` says what stood in the way, if that is known."""
    cause = f"this is not a format that linktomo reads{f' ({detail})' if detail else ''}"
    return InputError(f"{cause}. It reads {_READ}", path, line)


def refuse_known_format(head: str, path: Path) -> None:
    for pattern, what in _FORMATS:
        if re.search(pattern, head, re.MULTILINE):
            raise unsupported(path, f"it looks like {what}") from None
