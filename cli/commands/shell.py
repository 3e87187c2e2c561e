"""``linktomo shell``: a shell on a node of a running watch, or Mininet's prompt."""

import argparse

from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.experiments.watch.client import Client
from linktomo.reports.text.table import TextTable
from linktomo.testbed.layout import Layout
from linktomo.testbed.shell import attach
from linktomo.testbed.shell.inside import layout_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=between(int, 1, 65535), metavar="N", help="which watch, if several run"
    )
    parser.add_argument(
        "node",
        nargs="?",
        metavar="NODE",
        help="a monitor, for its host; another node, for its switch; or a name such as h2 or s2. "
        "With none, Mininet's prompt opens",
    )
    parser.add_argument(
        "command", nargs=argparse.REMAINDER, metavar="COMMAND", help="run this instead of a shell"
    )


def execute(args: argparse.Namespace) -> int:
    testbed = Client(args.port).testbed()
    place = None if args.node is None else attach.find_place(testbed, args.node)
    if not args.command:
        console.show_aside(_names(layout_of(testbed)))
        console.progress("`exit` leaves; the watch keeps running.")
    return attach.attach(testbed, place, args.command)


def _names(layout: Layout) -> TextTable:
    rows = []
    for node in layout.number:
        host = [layout.host(node), layout.address(node)] if node in layout.monitors else ["", ""]
        rows.append([node, layout.switch(node), *host])
    return TextTable.of_rows(["node", "switch", "host", "address"], rows, text_columns=4)
