"""The flags that say how to reach a real network, shared by ``measure`` and ``watch``."""

import argparse
from functools import partial

from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.cli.plan_options import plan_from, refuse_planning_flags
from linktomo.cli.topology_options import load_topology
from linktomo.experiments.measure.job import (
    LEAST_PROBE_RATE,
    MOST_PROBE_RATE,
    PROBE_RATE,
    RealNetworkJob,
    assemble_real,
)
from linktomo.topologies.model import Topology


def add_real_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a real network")
    group.add_argument(
        "--via",
        metavar="COMMAND",
        help="runs a program on a monitor, such as 'ssh {node}' or 'docker exec -i {node}'",
    )
    group.add_argument(
        "--hosts",
        metavar="FILE",
        help="a table of the nodes that can host a monitor: node, and if need be address, "
        "command and access_ms",
    )
    group.add_argument(
        "--probe-rate",
        type=between(float, LEAST_PROBE_RATE, MOST_PROBE_RATE),
        metavar="N",
        help=f"the most packets a second, over all monitors (default: {PROBE_RATE})",
    )


def real_job_from(args: argparse.Namespace, topology: Topology | None = None) -> RealNetworkJob:
    topology = topology or load_topology(args)
    if args.plan:
        refuse_planning_flags(args)
    job = assemble_real(
        topology,
        args.plan or partial(plan_from, args, topology),
        Progress(console.progress),
        via=args.via,
        hosts=args.hosts,
        probe_rate=args.probe_rate,
        seed=args.seed,
        encoding=args.encoding,
        may_add_monitors=not (args.monitors or args.forbid or args.identify or args.budget),
    )
    identifiable = sum(link.identifiable for link in job.plan.links)
    console.progress(
        f"plan: {count(len(job.plan.monitors), 'monitor')}; {count(len(job.plan.paths), 'path')} "
        f"for {identifiable:,} of {count(len(job.plan.links), 'link')}"
    )
    return job
