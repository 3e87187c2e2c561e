"""``linktomo noise``: study real probes on the real clock."""

import argparse

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.testbed_options import add_testbed_arguments, job_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "TOPOLOGY is sndlib/geant unless you name one. The study sets the jitter itself: none, "
        "then a quarter of --jitter, then all of it (default: 1 ms)."
    )
    parser.add_argument("--out", metavar="DIR", help="a new folder for it (default: in runs/)")
    parser.add_argument(
        "--probes",
        type=between(int, 8, 2000),
        default=128,
        metavar="N",
        help="for each path, at each jitter (default: 128)",
    )
    add_testbed_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from linktomo.experiments.noise.study import study
    from linktomo.reports.text.noise import summary

    progress = console.timed_progress()
    if args.jitter == 0:
        raise InputError("--jitter is the most jitter that the study sets, so it cannot be 0")
    most_jitter_ms, args.jitter = args.jitter or 1.0, 0.0
    if args.topology is None and not (args.topo or args.custom):
        args.topology = "sndlib/geant"
    findings = study(job_from(args, "real"), most_jitter_ms, args.probes, args.out, progress)
    console.show(summary(findings))
    return 0
