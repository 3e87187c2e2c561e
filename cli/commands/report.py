"""``linktomo report``: rebuild a run's page, and write its figures."""

import argparse
from pathlib import Path

from linktomo.cli.console import show
from linktomo.reports.figures.run import write_figures
from linktomo.reports.pages.html import write_report
from linktomo.reports.saved_run import read_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        help="a run's folder; report.html and figures/ (SVG and PDF) are written there",
    )


def execute(args: argparse.Namespace) -> int:
    run = read_run(args.folder)
    written = [write_report(args.folder, run), *write_figures(run, args.folder / "figures")]
    show("\n".join(map(str, written)))
    return 0
