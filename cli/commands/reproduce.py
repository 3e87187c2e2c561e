"""``linktomo reproduce``: make the paper's figures and tables."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from linktomo.cli import console
from linktomo.cli.arguments import add_worker_arguments, between
from linktomo.reports.text.table import TextTable

HEADINGS = {
    "topology": "topology",
    "networks": "networks",
    "random": "RMP-MPS",
    "mp_mps": "MP-MPS",
    "mip": "MIP",
    "best": "best",
    "best_saves_pct": "saved %",
    "best_proven": "proven",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where results go, and where an interrupted study resumes "
        "(default: reproduction, or reproduction-quick)",
    )
    parser.add_argument(
        "--rocketfuel",
        type=Path,
        metavar="DIR",
        help="Rocketfuel's PoP-level maps (701/edges.wt, ...), for Figure 6 and the tables",
    )
    parser.add_argument("--quick", action="store_true", help="3 topologies per setting, not 100")
    parser.add_argument(
        "--seed", type=between(int, 0), default=0, metavar="N", help="seeds every random choice"
    )
    add_worker_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


def execute(args: argparse.Namespace) -> int:
    from linktomo.experiments.paper.study import reproduce

    if args.rocketfuel is None:
        console.warn("without --rocketfuel DIR, Figure 6 and Tables I and II are left out")
    folder = args.out or Path("reproduction-quick" if args.quick else "reproduction")
    summary = reproduce(
        folder,
        rocketfuel=args.rocketfuel,
        quick=args.quick,
        seed=args.seed,
        workers=args.workers,
        dask=args.dask,
        progress=console.untimed_progress(),
    )
    if args.json:
        console.show_json({"format_version": 1, "folder": str(folder), "summary": summary})
    else:
        console.show("Mean monitors needed:", _table(summary), "", f"The results are in {folder}.")
    return 0


def _table(summary: Sequence[Mapping[str, object]]) -> TextTable:
    rows = [["-" if row[key] is None else str(row[key]) for key in HEADINGS] for row in summary]
    return TextTable.of_rows(list(HEADINGS.values()), rows)
