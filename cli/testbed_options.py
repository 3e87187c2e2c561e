"""The flags that say what testbed to build, shared by every command that builds one."""

import argparse
import shlex
from collections.abc import Callable
from functools import partial
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.cli import console
from linktomo.cli.arguments import between, first_given
from linktomo.cli.plan_options import add_plan_arguments, plan_from, refuse_planning_flags
from linktomo.cli.topology_options import add_topology_arguments, load_topology
from linktomo.experiments.saved_plan import topology_of
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.job import TestbedJob, assemble
from linktomo.storage.plan_file import is_plan_file, read_plan
from linktomo.testbed.backends import BACKENDS, ROUTINGS
from linktomo.topologies.model import JITTER_SHAPES, Topology


def add_testbed_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_arguments(parser)
    add_plan_arguments(parser)
    parser.add_argument("--plan", metavar="PLAN.json", help="use a saved plan")
    _add_own_arguments(parser)


def add_routing_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--routing",
        choices=ROUTINGS,
        default="openflow",
        help="switches under our controller (the default), or Linux routers that run OSPF and are "
        "measured as a real network is",
    )


def refuse_testbed_flags(args: argparse.Namespace) -> None:
    if flag := first_given(args, _add_own_arguments) or first_given(args, add_routing_argument):
        raise InputError(f"{flag} is for a testbed, and cannot change a real network")


def _add_own_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the testbed")
    group.add_argument(
        "--backend",
        choices=("auto", *BACKENDS),
        default="auto",
        help="what to run on (default: auto); `linktomo doctor` says which work here",
    )
    group.add_argument(
        "--controller-command",
        metavar="COMMAND",
        help="run the controller app with this, such as ryu-manager, in os-ken's place",
    )
    group.add_argument(
        "--app", metavar="FILE.py", help="run your own Ryu or os-ken app beside ours"
    )
    group.add_argument(
        "--no-spin",
        action="store_true",
        help="let idle processors sleep, even where a hypervisor is slow to wake them",
    )
    group = parser.add_argument_group("conditions on all links, in place of the file's")
    for flag, metavar, most, meaning in (
        ("--jitter", "MS", 1000, "delay varies uniformly by ± this much; see also --jitter-shape"),
        ("--loss", "PERCENT", 100, "the chance that a link drops a packet"),
        ("--rate", "MBIT", 1e6, "a rate limit, in Mbit/s"),
        ("--cross-traffic", "MBIT", 1e6, "Poisson traffic that queues at the rate limit"),
    ):
        group.add_argument(flag, type=between(float, 0, most), metavar=metavar, help=meaning)
    group.add_argument(
        "--jitter-shape",
        choices=JITTER_SHAPES,
        help="netem's distribution for --jitter, which is a standard deviation for all but uniform",
    )
    group.add_argument(
        "--loss-burst",
        type=between(float, 1, 1e6),
        metavar="N",
        help="the mean length of a run of losses (default: losses are independent)",
    )
    group.add_argument(
        "--replay",
        metavar="SAMPLES",
        help="add the delays and losses of a measured trace, such as ping's output, in order; "
        "--jitter scales it to that standard deviation",
    )


def job_from(args: argparse.Namespace, clock: str | None, routing: str = "openflow") -> TestbedJob:
    topology = topology_from(args)
    if args.plan:
        refuse_planning_flags(args)
    return assemble(
        topology,
        args.plan or partial(plan_from, args),
        conditions_from(args),
        Progress(console.progress),
        clock=clock,
        seed=args.seed,
        routing=routing,
        **testbed_keywords(args),
    )


def topology_from(args: argparse.Namespace, warn: Callable[[str], None] = console.warn) -> Topology:
    """TOPOLOGY may be a saved plan, which then becomes ``args.plan`` too."""
    if args.plan or not (args.topology and is_plan_file(args.topology)):
        return load_topology(args, warn)
    if args.weights != "file":
        raise InputError("--weights cannot change a saved plan", args.topology)
    args.plan = args.topology
    return topology_of(read_plan(args.plan), args.plan, args.seed)


def conditions_from(args: argparse.Namespace) -> Conditions:
    noise = args.jitter_shape, args.loss_burst, args.replay
    return Conditions(args.jitter, args.loss, args.rate, args.cross_traffic, *noise)


def testbed_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The flags as keywords of ``assemble``."""
    return {
        "backend": args.backend,
        "controller_command": _words(args.controller_command),
        "app": args.app,
        "may_spin": not args.no_spin,
    }


def _words(command: str | None) -> list[str] | None:
    if command is None:
        return None
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        raise InputError(f"--controller-command {command!r} is not a command") from None
    return [program, *arguments]
