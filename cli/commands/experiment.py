"""``linktomo experiment``: run every combination of a file's values, and compare the methods."""

import argparse
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from linktomo.cli import console
from linktomo.cli.arguments import add_worker_arguments
from linktomo.reports.text.table import TextTable

FIGURES = {  # each one's heading and format
    "monitors": ("monitors", ".3g"),
    "identified_pct": ("identified %", ".1f"),
    "error_ms": ("error ms", ".4f"),
    "margin_ms": ("± 95%", ".4f"),
    "estimated_pct": ("estimated %", ".1f"),
    "estimated_error_ms": ("error ms", ".4f"),
    "failed_trials": ("failed", ","),
}
LEGEND = """\
identified  links with an estimate that the measured paths determine; more ranks first
estimated   all links with an estimate, guesses included
error       the mean absolute error of those links; less breaks a tie"""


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
    from linktomo.cli.experiment_file import read_experiment
    from linktomo.experiments.sweep.experiment import run_experiment

    progress = console.timed_progress()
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
        for (backend, clock), rows in groupby(ranking, itemgetter("backend", "clock")):
            console.show(f"{backend} back end, {clock} clock:", _table(list(rows)), "")
        console.show(LEGEND, "", f"The report is {args.out / 'report.html'}.")
    return 0


def _table(ranking: Sequence[Mapping[str, Any]]) -> TextTable:
    names = [key for key in ranking[0] if key not in (*FIGURES, "backend", "clock")]
    rows = [
        [str(row[key]) for key in names]
        + [
            "-" if row[key] is None else format(row[key], form)
            for key, (_, form) in FIGURES.items()
        ]
        for row in ranking
    ]
    return TextTable.of_rows([*names, *(name for name, _ in FIGURES.values())], rows, len(names))
