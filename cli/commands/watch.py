"""``linktomo watch``: keep measuring a testbed or a real network, with a live page."""

import argparse
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.console import interrupt_on_termination
from linktomo.cli.real_options import add_real_arguments, real_job_from
from linktomo.cli.testbed_options import (
    add_routing_argument,
    add_testbed_arguments,
    job_from,
    refuse_testbed_flags,
)
from linktomo.experiments.job import Job
from linktomo.experiments.watch.settings import WatchSettings
from linktomo.testbed.backends import CLOCKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=between(int, 0, 65535),
        default=0,
        metavar="N",
        help="for the page, on 127.0.0.1 (default: any free one)",
    )
    parser.add_argument(
        "--clock",
        choices=CLOCKS,
        help="virtual takes the vm back end, and is free of the machine's noise (default: real)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="a folder for what the watch saw")
    add_testbed_arguments(parser)
    add_routing_argument(parser)
    add_real_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from linktomo.experiments.watch.loop import watch

    progress = console.timed_progress()
    if args.via is not None or args.hosts is not None:
        refuse_testbed_flags(args)
        if args.clock:
            raise InputError("--clock is for a testbed, and cannot change a real network")
        job: Job = real_job_from(args)
        commands = "`linktomo link`"
    elif args.probe_rate:
        raise InputError("--probe-rate is for a real network, which needs --via")
    else:
        job = job_from(args, args.clock or "real", args.routing)
        commands = "`linktomo link` and `linktomo shell`"
    settings = WatchSettings(
        port=args.port,
        out=args.out,
    )
    interrupt_on_termination()

    def ready(url: str) -> None:
        console.end_status_line()
        progress(f"watching until Ctrl-C; try {commands}, or open")
        print(url, flush=True)

    try:
        watch(job, settings, progress, ready)
    except KeyboardInterrupt:  # the usual way to end
        return 0
