"""``linktomo solve``: link delays from a saved plan and measurements, with no testbed."""

import argparse

from linktomo.cli.console import show, show_json, warn
from linktomo.experiments.solve import solve_files
from linktomo.reports.text.results import estimate_table
from linktomo.storage.result_file import estimate_document
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC, STATISTIC_CHOICES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", help="a plan, as `plan --json` and `run` save it")
    parser.add_argument(
        "measurements",
        metavar="MEASUREMENTS",
        help="a table with a row per probe: path (from 0) and delay_ms (empty if lost)",
    )
    parser.add_argument(
        "--statistic",
        choices=STATISTIC_CHOICES,
        help="how to summarise a path's probe delays; min ignores queueing "
        f"(default: the run's own, else {DEFAULT_STATISTIC})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def execute(args: argparse.Namespace) -> int:
    estimate = solve_files(args.plan, args.measurements, args.statistic)
    for warning in estimate.warnings:
        warn(warning)
    if args.json:
        show_json(estimate_document(estimate))
    else:
        show(estimate_table(estimate))
    return 0
