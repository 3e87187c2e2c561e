"""``linktomo experiment``: run every combination of a file's values, and compare the methods."""

import argparse
from pathlib import Path

from linktomo.cli import console
from linktomo.cli.arguments import add_worker_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each key of the file is a flag of `run`, with underscores for dashes, or topology, seeds, "
        "estimator or timeout. Any value may be a list."
    )
    parser.add_argument("file", type=Path, metavar="FILE.yaml", help="the experiment")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="where results go, and where an interrupted experiment resumes",
    )
    add_worker_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


@console.heartbeat()
def execute(args: argparse.Namespace) -> int:
    progress = console.timed_progress()  # before the slow imports, as the heartbeat's clock is
    from linktomo.cli.experiment_file import read_experiment
    from linktomo.experiments.sweep.experiment import run_experiment
    from linktomo.reports.experiment_report import LEGEND, ranking_tables

    with console.working(f"checking {args.file.name}"):
        experiment = read_experiment(args.file)
    console.interrupt_on_termination()
    ranking, failures = run_experiment(experiment, args.out, args.workers, args.dask, progress)
    for failure in failures:
        console.warn(f"{failure}\n{failure.traceback}".rstrip())
    if args.json:
        document = {"format_version": 1, "folder": str(args.out), "trials": len(experiment.trials)}
        failed = [failure._asdict() for failure in failures]
        console.show_json({**document, "summary": ranking, "failures": failed})
    else:
        for title, table in ranking_tables(ranking).items():
            console.show(f"{title}:", table, "")
        console.show(LEGEND, "", f"The report is {args.out / 'report.html'}.")
    return 0
