"""``linktomo plan``: place monitors and choose the paths to measure."""

import argparse
from pathlib import Path

from linktomo.base.atomic import check_writable
from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.plan_options import add_plan_arguments, plan_from
from linktomo.cli.topology_options import add_topology_arguments, load_topology
from linktomo.reports.text.plan import plan_text
from linktomo.storage.plan_file import is_plan_file, plan_document, write_plan
from linktomo.storage.run_folder import MEASUREMENTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_arguments(parser)
    add_plan_arguments(parser)
    parser.add_argument(
        "--failures",
        action="store_true",
        help="for each link failure, list the links that could no longer be identified",
    )
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")
    parser.add_argument("--out", metavar="FILE", help="save the plan, for `run` and `solve`")
    parser.add_argument("--map", metavar="FILE", help="draw the plan: .svg, .pdf, .png or .html")


def execute(args: argparse.Namespace) -> int:
    _check_outputs(args)
    topology = load_topology(args)
    plan = plan_from(args, topology, args.failures)
    if args.out is not None:
        write_plan(plan, args.out)
    if args.map is not None:
        from linktomo.reports.figures.run import draw_plan

        draw_plan(plan, topology.positions, topology.geographic, args.map)
    if args.json:
        console.show_json(plan_document(plan))
    else:
        console.show(plan_text(plan))
    return 0


def _check_outputs(args: argparse.Namespace) -> None:
    """Check the output file names before planning, which may take long."""
    taken = [Path(name).resolve() for name in (args.topology, args.custom) if name]
    for path in (Path(name) for name in (args.out, args.map) if name is not None):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError("this command already reads or writes that file; name another", path)
        taken.append(path.resolve())
    if args.out is not None and Path(args.out).is_file():
        _check_replaceable(Path(args.out))
    if args.map is not None:
        from linktomo.reports.figures.run import MAP_SUFFIXES

        if Path(args.map).suffix.lower() not in MAP_SUFFIXES:
            raise InputError(f"a map's name must end in one of {', '.join(MAP_SUFFIXES)}", args.map)


def _check_replaceable(path: Path) -> None:
    if not is_plan_file(path):
        raise InputError("this file exists and is not a plan; name another", path)
    if path.with_name(MEASUREMENTS).exists():
        raise InputError("the measurements beside this plan depend on it; name another file", path)
