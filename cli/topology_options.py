"""The arguments that name a topology and say how to read it."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.cli import console
from linktomo.cli.arguments import between
from linktomo.topologies.draft import DELAY_UNITS, SYMMETRIC, WEIGHTS
from linktomo.topologies.load import load
from linktomo.topologies.model import Topology
from linktomo.topologies.scripts.reading import build_topo


def add_topology_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "topology",
        nargs="?",
        metavar="TOPOLOGY",
        help="a file (a table, a graph, a lab or an OSPF database), a folder of Rocketfuel files "
        "or OSPF dumps, a bundled name such as sndlib/geant, "
        "or a generator: er:N,P  ba:N,D  grid:RxC  fattree:K",
    )
    parser.add_argument(
        "--seed",
        type=between(int, 0),
        default=0,
        metavar="N",
        help="seeds every random choice (default: 0)",
    )
    group = parser.add_argument_group("reading the topology")
    group.add_argument(
        "--weights",
        choices=WEIGHTS,
        default="file",
        help="OSPF costs: the file's (the default; 1 where it has none), all 1, "
        "reference bandwidth over capacity, or the delays",
    )
    group.add_argument(
        "--reference-bandwidth",
        metavar="RATE",
        help="for --weights capacity, in Mbit/s or such as 10Gbps (default: 100Gbps)",
    )
    group.add_argument(
        "--symmetric",
        choices=SYMMETRIC,
        help="give one weight to a link whose directions differ (default: each keeps its own)",
    )
    group.add_argument("--delay-unit", choices=DELAY_UNITS, help="for delays without a unit")
    group.add_argument(
        "--columns",
        metavar="NAMES",
        help="what a table's columns hold, such as source,target,-,delay_us (- skips one), "
        "or which headings they have: source=Von,target=Nach",
    )
    group.add_argument("--encoding", metavar="NAME", help="the file's code page, such as cp1250")
    group.add_argument(
        "--area", metavar="ID", help="the area of an OSPF database (default: the backbone)"
    )
    group.add_argument(
        "--process", metavar="ID", help="the process of an OSPF database, such as 1 or 1/VRF"
    )
    group.add_argument(
        "--custom",
        metavar="FILE.py",
        help="a Mininet script, which is run up to where its network would start",
    )
    group.add_argument(
        "--topo",
        metavar="NAME,ARGS",
        help="one of mn's topologies, or a `topos` key, class or function of the script",
    )


def load_topology(args: argparse.Namespace, warn: Callable[[str], None] = console.warn) -> Topology:
    """Load the topology that the arguments name, and report its warnings."""
    from_mininet = args.topo or args.custom
    if args.topology is None and not from_mininet:
        raise InputError("name a TOPOLOGY, such as a file or sndlib/geant")
    if args.topology is not None and from_mininet:
        raise InputError("give either TOPOLOGY, or --custom and --topo, not both")
    topology = load(
        build_topo(args.topo, args.custom) if from_mininet else args.topology,
        seed=args.seed,
        weights=args.weights,
        symmetric=args.symmetric,
        reference_bandwidth=args.reference_bandwidth,
        delay_unit=args.delay_unit,
        columns=args.columns,
        encoding=args.encoding,
        area=args.area,
        process=args.process,
    )
    for warning in topology.warnings:
        warn(warning)
    return replace(topology, name=args.topo or Path(args.custom).stem) if from_mininet else topology
