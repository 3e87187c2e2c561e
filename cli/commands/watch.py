"""``linktomo watch``: keep measuring a testbed or a real network, with a live page."""

import argparse
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.progress import Progress
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.console import interrupt_on_termination
from linktomo.cli.plan_options import plan_from
from linktomo.cli.real_options import add_real_arguments, real_job_from
from linktomo.cli.testbed_options import (
    add_routing_argument,
    add_testbed_arguments,
    conditions_from,
    job_from,
    refuse_testbed_flags,
    topology_from,
)
from linktomo.cli.topology_options import load_topology
from linktomo.experiments.job import Job
from linktomo.experiments.output import claim_empty_folder
from linktomo.experiments.saved_plan import fit_plan
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.watch.database_file import DatabaseFile
from linktomo.experiments.watch.scenario import read_scenario
from linktomo.experiments.watch.score import key_entry
from linktomo.experiments.watch.terminal import key_table, score_table
from linktomo.storage.plan_file import read_plan
from linktomo.storage.run_folder import SCORE
from linktomo.testbed.backends import CLOCKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=between(int, 0, 65535),
        default=0,
        metavar="N",
        help="for the page, on 127.0.0.1 (default: any free one)",
    )
    parser.add_argument(
        "--clock",
        choices=CLOCKS,
        help="virtual takes the vm back end, and is free of the machine's noise "
        "(default: real for root, and virtual for other users)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="record the watch here, or carry on the one recorded here",
    )
    parser.add_argument(
        "--threshold",
        type=between(float, 0),
        metavar="MS",
        help="the smallest change of delay to report (default: learnt from how delays wander)",
    )
    group = parser.add_argument_group("a lab")
    group.add_argument(
        "--scenario", type=Path, metavar="FILE.yaml", help="make timed changes, and score the watch"
    )
    group.add_argument(
        "--key", action="store_true", help="only print the scenario's changes for this --seed"
    )
    group.add_argument(
        "--hide", action="store_true", help="hide what was set and found, until the watch ends"
    )
    add_testbed_arguments(parser)
    add_routing_argument(parser)
    add_real_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    from linktomo.experiments.watch.loop import watch

    progress, scenario, out = console.timed_progress(), None, args.out
    database = None
    if args.key and not args.scenario:
        raise InputError("--key prints the changes of a scenario, which needs --scenario")
    if args.via is not None or args.hosts is not None:
        refuse_testbed_flags(args)
        for flag in ("clock", "scenario", "hide"):
            if getattr(args, flag):
                raise InputError(f"--{flag} is for a testbed, and cannot change a real network")
        database = DatabaseFile(partial(load_topology, args), out, Progress(console.progress))
        job: Job = real_job_from(args, database.watched)
        commands = "`linktomo link`"
    elif args.probe_rate:
        raise InputError("--probe-rate is for a real network, which needs --via")
    elif args.key:
        return _print_key(args)
    else:
        job = job_from(args, args.clock or _default_clock(args.backend), args.routing)
        commands = "`linktomo link` and `linktomo shell`"
    if args.scenario:
        scenario = read_scenario(args.scenario, job.topology, job.plan, job.seed)
        out = claim_empty_folder(out, job.topology.name, SCORE)
        (out / SCORE).unlink()  # so that the folder can be used again if the testbed fails
    interrupt_on_termination()
    if database:
        console.reload_on_hangup(database.request_reading)

    def ready(url: str) -> None:
        console.end_status_line()
        until = f"for {scenario.duration_s:g} s" if scenario else "until Ctrl-C"
        progress(f"watching {until}; try {commands}, or open")
        print(url, flush=True)

    with suppress(KeyboardInterrupt):  # a normal way to end, even before the watch is ready
        score = watch(
            job,
            progress,
            ready,
            port=args.port,
            out=out,
            scenario=scenario,
            hide=args.hide,
            threshold_ms=args.threshold,
            database=database,
        )
        if score:
            console.show(score_table(score))
    return 0


def _print_key(args: argparse.Namespace) -> int:
    """This makes no job, which would need a back end that works on this machine."""
    topology = with_conditions(topology_from(args), **conditions_from(args)._asdict())
    plan = read_plan(args.plan) if args.plan else plan_from(args, topology)
    scenario = read_scenario(args.scenario, topology, fit_plan(plan, topology), args.seed)
    console.show(key_table([key_entry(event) for event in scenario.events]))
    return 0


def _default_clock(backend: str) -> str:
    """Without root only the VM can run, and on the real clock its probes are milliseconds late."""
    if backend in ("auto", "vm") and os.geteuid() != 0:
        console.progress("you are not root, so the watch runs in a VM, on the virtual clock")
        return "virtual"
    return "real"
