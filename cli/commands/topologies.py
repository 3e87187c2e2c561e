"""``linktomo topologies``: list and search the bundled networks."""

import argparse

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.reports.text.table import TextTable
from linktomo.topologies import bundled
from linktomo.topologies.generators import USAGE

FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "words", nargs="*", metavar="WORD", help="list only the names that contain every WORD"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def execute(args: argparse.Namespace) -> int:
    names = bundled.search(args.words)
    if not names:
        wanted = " ".join(args.words)
        raise InputError(f"no bundled network matches {wanted!r}. {bundled.advice(wanted)}")
    sizes = {name: bundled.size(name) for name in names}
    if args.json:
        networks = [{"name": name, "nodes": n, "links": m} for name, (n, m) in sizes.items()]
        console.show_json({"format_version": FORMAT_VERSION, "topologies": networks})
        return 0
    rows = [[name, str(nodes), str(links)] for name, (nodes, links) in sizes.items()]
    console.show(TextTable.of_rows(["name", "nodes", "links"], rows))
    if not args.words:
        console.show("\nGenerators:\n" + "\n".join(f"  {usage}" for usage in USAGE.values()))
    return 0
