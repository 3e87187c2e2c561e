"""``linktomo report``: rebuild a run's page and figures, or a watch's replay."""

import argparse
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.cli.console import show
from linktomo.reports.experiment_errors import RESULTS
from linktomo.reports.pages.html import write_report
from linktomo.reports.pages.replay import write_replay
from linktomo.reports.saved_run import read_run
from linktomo.storage.history import HISTORY, History
from linktomo.storage.run_folder import RESULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        metavar="DIR",
        type=Path,
        help="a run's folder, which gets report.html and figures/ (SVG and PDF); "
        "or a watch's, which gets replay.html",
    )


def execute(args: argparse.Namespace) -> int:
    if (args.folder / HISTORY).exists():
        written = [write_replay(args.folder, History(args.folder / HISTORY))]
    elif (args.folder / RESULTS).exists() and not (args.folder / RESULT).exists():
        cause = "this is an experiment's folder; repeat its command to rebuild the report"
        raise InputError(cause, args.folder)
    else:
        from linktomo.reports.figures.run import write_figures  # Matplotlib is slow to import

        run = read_run(args.folder)
        written = [write_report(args.folder, run), *write_figures(run, args.folder / "figures")]
    show("\n".join(map(str, written)))
    return 0
