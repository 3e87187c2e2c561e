"""The planner's flags, shared by every command that makes a plan."""

import argparse
import time
from collections.abc import Collection, Sequence
from typing import Any

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between, first_given
from linktomo.tomography.network import LinkEnds, Network
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.plan_request import (
    ECMP_CHOICES,
    MAX_REDUNDANCY,
    METHODS,
    SURVIVE_CHOICES,
)
from linktomo.topologies.model import Topology

MAX_FIVE_TUPLES = 1024  # path discovery tries at most this many five-tuples per pair of monitors


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "planning",
        "NODES is a node's name, or several separated by commas. Repeat the flag for names "
        "that contain commas.",
    )
    group.add_argument(
        "--method", choices=METHODS, default="best", help="how to place monitors (default: best)"
    )
    group.add_argument(
        "--time-limit",
        type=between(float, 0),
        metavar="S",
        help="seconds to search for fewer monitors (default: 10; 30 with --survive or past 1,500 "
        "links, and more for a huge network; 60 for mip)",
    )
    group.add_argument(
        "--redundancy",
        type=between(int, 0, MAX_REDUNDANCY),
        default=0,
        metavar="N",
        help="measure N extra paths, so that residuals can expose a wrong measurement",
    )
    for flag, meaning in (
        ("--require", "these nodes must host a monitor"),
        ("--forbid", "these nodes cannot host a monitor"),
        ("--monitors", "use exactly these monitors"),
    ):
        group.add_argument(flag, action="append", metavar="NODES", help=meaning)
    group.add_argument(
        "--budget",
        type=between(int, 0),
        metavar="K",
        help="use at most K monitors; with --method random, how many to place",
    )
    group.add_argument(
        "--identify",
        action="append",
        nargs=2,
        metavar="NODE",
        help="place monitors only for the link between these two nodes; repeat it for more links",
    )
    group.add_argument(
        "--ecmp",
        choices=ECMP_CHOICES,
        default="use",
        help="avoid: use only unique shortest paths, which do not depend on ECMP hashing "
        "(default: use)",
    )
    group.add_argument(
        "--survive",
        choices=SURVIVE_CHOICES,
        help="place monitors that still identify the links after any one link fails",
    )


def plan_from(
    args: argparse.Namespace,
    topology: Topology,
    failures: bool = False,
    *,
    forbid: Collection[str] = (),
    bypass: Collection[LinkEnds] = (),
) -> Plan:
    """Make a plan from the flags. ``forbid`` extends --forbid; paths avoid ``bypass`` links."""
    from linktomo.tomography.planning.planner import make_plan

    began = time.monotonic()
    keywords = plan_keywords(args, topology)
    keywords["forbid"] += () if args.monitors else tuple(forbid)
    with console.working("placing monitors and choosing paths"):
        plan = make_plan(
            Network.of(topology), seed=args.seed, bypass=bypass, failures=failures, **keywords
        )
    if args.time_limit is not None and (took := time.monotonic() - began) > args.time_limit + 1:
        console.warn(f"this network needs about {took:.0f} s for a plan, whatever the time limit")
    if plan.mp_mps_cut_short:
        console.warn(
            "there was no time to start from MP-MPS, so this plan may have more monitors than that "
            "method's; a longer --time-limit would rule that out"
        )
    if rare := sum(chance < 1 / MAX_FIVE_TUPLES for chance in plan.hash_chances):
        console.warn(
            f"{rare:,} of {len(plan.paths):,} paths are taken by fewer than one five-tuple in "
            f"{MAX_FIVE_TUPLES:,}, so probes may not find them; "
            "more monitors (--require) shorten the paths"
        )
    return plan


def plan_keywords(args: argparse.Namespace, topology: Topology) -> dict[str, Any]:
    """The flags as keywords of ``make_plan``. The values are hashable."""
    return {
        "method": args.method,
        "time_limit": args.time_limit,
        "redundancy": args.redundancy,
        "require": _names(args.require or [], topology),
        "forbid": _names(args.forbid or [], topology),
        "monitors": None if args.monitors is None else _names(args.monitors, topology),
        "budget": args.budget,
        "ecmp": args.ecmp,
        "survive": args.survive,
        "identify": args.identify and tuple(map(tuple, args.identify)),
    }


def refuse_planning_flags(args: argparse.Namespace) -> None:
    if flag := first_given(args, add_plan_arguments):
        raise InputError(f"{flag} cannot change a saved plan", args.plan)


def _names(values: Sequence[str], topology: Topology) -> tuple[str, ...]:
    """Expand comma-separated lists of nodes. A value that is itself a node's name is not split."""
    nodes, names = set(topology.nodes), []
    for value in values:
        parts = [part if part in nodes else part.strip() for part in value.split(",")]
        is_list = value not in nodes and not nodes.isdisjoint(parts)
        names += [part for part in parts if part] if is_list else [value]
    return tuple(names)
