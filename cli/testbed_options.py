"""The flags that say what testbed to build, shared by every command that builds one."""

import argparse
import os
import shlex
import shutil
from pathlib import Path

from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.plan_options import add_plan_arguments, plan_from
from linktomo.cli.topology_options import add_topology_arguments, load_topology
from linktomo.experiments.conditions import with_conditions
from linktomo.experiments.job import Job
from linktomo.experiments.saved_plan import fit_plan, topology_of
from linktomo.storage.plan_file import is_plan_file, read_plan
from linktomo.testbed.backends import BACKENDS, choose
from linktomo.testbed.errors import MachineError
from linktomo.tomography.plan import Plan
from linktomo.topologies.errors import InputError
from linktomo.topologies.model import Topology
from linktomo.topologies.wording import count


def add_testbed_arguments(parser: argparse.ArgumentParser) -> None:
    add_topology_arguments(parser)
    add_plan_arguments(parser)
    group = parser.add_argument_group("the testbed")
    group.add_argument("--plan", metavar="PLAN.json", help="use a saved plan")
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
        "--no-spin",
        action="store_true",
        help="let idle processors sleep, even where a hypervisor is slow to wake them",
    )
    group = parser.add_argument_group("conditions on all links, in place of the file's")
    for flag, metavar, most, meaning in (
        (
            "--jitter",
            "MS",
            1000,
            "delay varies evenly by up to this much, either way",
        ),
        ("--loss", "PERCENT", 100, "the chance that a link drops a packet"),
        ("--rate", "MBIT", 1e6, "a rate limit, in Mbit/s"),
        ("--cross-traffic", "MBIT", 1e6, "Poisson traffic that queues at the rate limit"),
    ):
        group.add_argument(flag, type=between(float, 0, most), metavar=metavar, help=meaning)


def job_from(args: argparse.Namespace, clock: str | None) -> Job:
    """Check the input first, then the machine, and only then spend time on planning."""
    if args.topology and not args.plan and is_plan_file(args.topology):
        if args.weights != "file":
            raise InputError("--weights cannot change a saved plan", args.topology)
        args.plan = args.topology
        loaded = topology_of(read_plan(args.plan), args.plan, args.seed)
    else:
        loaded = load_topology(args)
    topology = with_conditions(loaded, args.jitter, args.loss, args.rate, args.cross_traffic)
    for warning in topology.warnings[len(loaded.warnings) :]:
        console.warn(warning)
    saved = _saved_plan(args, topology) if args.plan else None
    command = _controller_command(args.controller_command)
    backend = choose(args.backend, clock)
    console.progress(
        f"{topology.name}: {count(len(topology.nodes), 'node')}, "
        f"{count(len(topology.links), 'link')}; weights: {topology.weight_source}; "
        f"delays: {topology.delay_source}"
    )
    plan = saved or fit_plan(plan_from(args, topology), topology)
    identifiable = sum(link.identifiable for link in plan.links)
    console.progress(
        f"plan: {count(len(plan.monitors), 'monitor')}{', proven fewest' * plan.optimal}; "
        f"{count(len(plan.paths), 'path')} for {count(identifiable, 'identifiable link')}"
    )
    return Job(topology, plan, backend, args.seed, command, not args.no_spin)


def _saved_plan(args: argparse.Namespace, topology: Topology) -> Plan:
    planning = argparse.ArgumentParser()
    add_plan_arguments(planning)
    for name, default in vars(planning.parse_args([])).items():
        if getattr(args, name) != default:
            raise InputError(f"--{name.replace('_', '-')} cannot change a saved plan", args.plan)
    return fit_plan(read_plan(args.plan), topology, args.plan)


def _controller_command(text: str | None) -> list[str] | None:
    if text is None:
        return None
    try:
        program, *arguments = shlex.split(text)
    except ValueError:
        raise InputError(f"--controller-command {text!r} is not a command") from None
    if not (found := shutil.which(Path(program).expanduser())):
        raise MachineError(f"the controller command {program} is not found, or cannot be run")
    return [os.path.abspath(found), *arguments]  # the testbed starts in another folder
