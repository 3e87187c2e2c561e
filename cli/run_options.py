"""The flags of ``linktomo run``, which are also the keys of an experiment's file."""

import argparse
from typing import Any

from linktomo.cli.arguments import between
from linktomo.cli.testbed_options import add_routing_argument, add_testbed_arguments
from linktomo.testbed.backends import CLOCKS
from linktomo.tomography.inference.path_statistics import STATISTIC_CHOICES


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="a new folder for the run (default: in runs/)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--tolerance",
        type=between(float, 1e-9),
        metavar="MS",
        help="the largest error that passes, on every link (default: for each link, 0.02 on the "
        "virtual clock and up to 0.5 on the real one, or more where its estimate is noisy)",
    )
    add_testbed_arguments(parser)
    add_routing_argument(parser)
    group = parser.add_argument_group("probing")
    group.add_argument("--clock", choices=CLOCKS, help="the VM's clock (default: virtual)")
    group.add_argument(
        "--probes",
        type=between(int, 1),
        metavar="N",
        help="for each path (default: 15, 80 or 100, then more until every link can be judged, "
        "up to 1000); with --width, the most to take",
    )
    group.add_argument(
        "--width",
        type=between(float, 1e-9),
        metavar="MS",
        help="stop as soon as no 95%% interval is wider than this",
    )
    group.add_argument(
        "--statistic",
        choices=STATISTIC_CHOICES,
        help="how a path's probes become one delay (default: auto, which is robust, or mean under "
        "skewed noise; min in the VM on the real clock)",
    )
    group.add_argument(
        "--round-trip", action="store_true", help="time round trips, which need no common clock"
    )
    group.add_argument("--pcap", action="store_true", help="save the probes as DIR/probes.pcap")


def probing_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as keywords of ``settings_for``."""
    same = {name: getattr(args, name) for name in ("probes", "statistic", "round_trip", "pcap")}
    return {"tolerance_ms": args.tolerance, "width_ms": args.width, **same}
