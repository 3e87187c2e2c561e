"""``linktomo show``: print how a topology was read, or convert it."""

import argparse
import os
from fractions import Fraction
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.quantities import exact_text
from linktomo.base.wording import count, some
from linktomo.cli import console
from linktomo.cli.topology_options import add_topology_arguments, load_topology
from linktomo.reports.text.table import Printout, TextTable
from linktomo.topologies.model import Link, Topology
from linktomo.topologies.normalise import component_sizes
from linktomo.topologies.writers import link_fields, write_csv, write_graphml

FORMAT_VERSION = 1
_LINKS_SHOWN = 50
_WRITERS = {".csv": write_csv, ".graphml": write_graphml}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_arguments(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write it to a new .csv or .graphml file"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def execute(args: argparse.Namespace) -> int:
    if args.out and args.out.suffix.lower() not in _WRITERS:
        raise InputError("--out must end in .csv or .graphml", args.out)
    if args.out and os.path.lexists(args.out):
        raise InputError("this file exists, and is never overwritten", args.out)
    topology = load_topology(args)
    if args.out:
        try:
            _WRITERS[args.out.suffix.lower()](topology, args.out)
        except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot write it: {error.strerror}", args.out) from None
        console.progress(f"wrote {args.out}")
    if args.json:
        console.show_json(_document(topology))
    else:
        console.show(_summary(topology))
        if topology.links and not args.out:
            console.show("", _link_table(topology))
    return 0


def _document(topology: Topology) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "name": topology.name,
        "read_as": topology.origin,
        "weight_source": topology.weight_source,
        "delay_source": topology.delay_source,
        "warnings": topology.warnings,
        "nodes": topology.nodes,
        "links": [_link_document(link) for link in topology.links],
        "geographic": topology.geographic,
        "positions": dict(topology.positions),
        "transit": [node for node in topology.nodes if node in topology.transit],
        "addresses": dict(topology.addresses),
        "subnets": dict(topology.subnets),
    }


def _link_document(link: Link) -> dict[str, object]:
    fields = (vars(link) | {"replay": link.replay and link.replay.file}).items()
    return {name: float(value) if isinstance(value, Fraction) else value for name, value in fields}


def _summary(topology: Topology) -> TextTable:
    nodes, links = topology.nodes, topology.links
    components = count(len(component_sizes(nodes, links)), "component")
    kind = "longitude and latitude" if topology.geographic else "a drawing's x and y"
    placed = count(len(topology.positions), "node")
    facts = {
        "network": topology.name,
        "read as": topology.origin,
        "size": f"{count(len(nodes), 'node')}, {count(len(links), 'link')}, {components}",
        "positions": f"{kind}, for {placed}" if topology.positions else "none",
    }
    if topology.transit:
        transit = [node for node in nodes if node in topology.transit]
        facts["transit"] = f"{len(transit):,} of the nodes, which host no monitor: {some(transit)}"
    if links:
        weights = _span([float(weight) for link in links for weight in link.weights if weight])
        delays = _span([link.delay_ms for link in links])
        facts["weights"] = f"{weights}, from {topology.weight_source}"
        facts["delays"] = f"{delays} ms, from {topology.delay_source}"
    return TextTable.of_rows(["", ""], list(facts.items()), text_columns=2)


def _span(values: list[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _link_table(topology: Topology) -> Printout:
    shown = topology.links[:_LINKS_SHOWN]
    fields = link_fields(topology)
    if any(link.skew_ms for link in shown):
        fields[2:2] = ["there_ms", "back_ms"]
    if any(link.reverse_weight is not None for link in shown):
        fields.insert(1, "back_weight")
    rows = [[link.source, link.target, *(_cell(link, name) for name in fields)] for link in shown]
    table = TextTable.of_rows(["source", "target", *fields], rows, text_columns=2)
    if more := len(topology.links) - len(rows):
        return Printout(table, f"... and {more:,} more: see --json or --out")
    return Printout(table)


def _cell(link: Link, field: str) -> str:
    if field in ("weight", "back_weight"):
        return exact_text(link.weights[field == "back_weight"])
    if field in ("there_ms", "back_ms"):
        return f"{link.delays_ms[field == 'back_ms']:.3f}"
    if (value := getattr(link, field)) is None:
        return "-"
    return str(value) if field in ("parallels", "jitter_shape", "replay") else f"{value:.3f}"
