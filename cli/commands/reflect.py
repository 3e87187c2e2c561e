"""``linktomo reflect``: run a standalone STAMP reflector."""

import argparse
from contextlib import closing, suppress
from dataclasses import asdict

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.console import interrupt_on_termination
from linktomo.cli.stamp_options import add_stamp_arguments, bind, counted, resolve
from linktomo.probes.agent.messages import Address
from linktomo.probes.agent.reflector import Reflector
from linktomo.probes.agent.stamp import SHORTEST_PROBE_BYTES

FORMAT_VERSION = 1  # version of the --json output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "address",
        nargs="?",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="this machine's address to listen on (default: 127.0.0.1)",
    )
    parser.add_argument(
        "--duration",
        type=between(float, 0, 1e8),
        default=1e8,
        metavar="S",
        help="stop after this long (default: at Ctrl-C)",
    )
    add_stamp_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    interrupt_on_termination()  # so that the counts are printed
    family, address = resolve(args.address, args.port)
    if address[0] in ("0.0.0.0", "::"):
        raise InputError("name one address: a reply must come from the one that was probed")
    with closing(bind(family, address)) as socket:
        reflector = Reflector(socket)
        with suppress(KeyboardInterrupt):
            console.progress(f"reflecting on {args.address} port {args.port}")
            reflector.serve(args.duration, _warn_of_short_probe)
    counts = asdict(reflector.counts)
    if args.json:
        console.show_json({"format_version": FORMAT_VERSION, **counts})
    else:
        console.show(counted(counts))
    return 0


def _warn_of_short_probe(probe: bytes, sender: Address) -> None:
    size = len(probe)
    console.progress(
        f"not answering a {size}-byte probe from {sender[0]}: the reply would be longer, so "
        "a forged sender could use this reflector to amplify traffic. Pad the sender's probes by "
        f"{SHORTEST_PROBE_BYTES - size} more bytes, to {SHORTEST_PROBE_BYTES}"
    )
