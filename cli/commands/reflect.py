"""``linktomo reflect``: a STAMP reflector on its own."""

import argparse
import signal
from contextlib import closing, suppress
from dataclasses import asdict

from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.stamp_options import add_stamp_arguments, bind, counted, resolve
from linktomo.probes.reflector import Reflector
from linktomo.storage.documents import FORMAT_VERSION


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
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the counts are printed
    with closing(bind(*resolve(args.address, args.port))) as socket:
        reflector = Reflector(socket)
        with suppress(KeyboardInterrupt):
            console.progress(f"reflecting on {args.address} port {args.port}")
            reflector.serve(args.duration)
    counts = asdict(reflector.counts)
    if args.json:
        console.show_json({"format_version": FORMAT_VERSION, **counts})
    else:
        console.show(counted(counts))
    return 0
