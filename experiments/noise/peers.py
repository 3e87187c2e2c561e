"""Compares our agent with ping and irtt. They take turns on one link between two monitors."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from linktomo.base.progress import Progress
from linktomo.experiments.validate.job import TestbedJob
from linktomo.probes.flows import Flow
from linktomo.testbed import tools
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan
from linktomo.topologies.model import Link, Topology

_INTERVAL_MS = 10  # between round trips; long enough that no two meet
_PROBES_A_TURN = 50  # half a second, so that all the tools meet much the same load
# One link, so that no hash sends the tools different ways. It is short, because ping prints only
# three digits.
_PAIR = Topology("one link", ("near", "far"), (Link("near", "far", Fraction(1), 1.0),))


def compare_with_peers(job: TestbedJob, turns: int, progress: Progress) -> dict[str, list[float]]:
    """Each tool's round trips, in ms."""
    measurers: dict[str, Callable[[Testbed], list[float]]] = {"linktomo": _ours}
    for tool, package, peer in (("ping", "iputils-ping", _ping), ("irtt", "irtt", _irtt)):
        if missing := tools.lacking({tool: package}):
            progress(f"warning: left out of the comparison: {missing}")
        else:
            measurers[tool] = peer
    pair = replace(job, topology=_PAIR, plan=make_plan(Network.of(_PAIR)))
    delays: dict[str, list[float]] = {name: [] for name in measurers}
    with pair.open_network(progress) as testbed:
        layout = testbed.layout
        if "irtt" in measurers:
            server = ["irtt", "server", "-i", "0", "-b", layout.address("far")]
            testbed.launch(layout.host("far"), server)
        for measurer in measurers.values():  # a warm-up turn, which is not counted
            measurer(testbed)
        for turn in range(turns):
            progress.advance(turn, turns, "turns of each tool")
            for name, measurer in measurers.items():
                delays[name] += measurer(testbed)
    return delays


def _ours(testbed: Testbed) -> list[float]:
    flows = [Flow("near", "far", 20_000)] * _PROBES_A_TURN
    samples = testbed.probe(flows, _INTERVAL_MS / 1000, round_trip=True)
    return [sample.kernel_ms for sample in samples if sample.kernel_ms is not None]


def _ping(testbed: Testbed) -> list[float]:
    options = ["-n", "-c", str(_PROBES_A_TURN + 1), "-i", str(_INTERVAL_MS / 1000), "-w", "10"]
    output = _from_near(testbed, ["env", "LC_ALL=C", "ping", *options])
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", output)][1:]  # see _irtt


def _irtt(testbed: Testbed) -> list[float]:
    duration = f"{_INTERVAL_MS * (_PROBES_A_TURN + 1)}ms"
    command = ["irtt", "client", "-Q", "-o", "-", "-i", f"{_INTERVAL_MS}ms", "-d", duration]
    trips = json.loads(_from_near(testbed, command))["round_trips"]
    # Our agent does not count a flow's first packet, so the peers do not either.
    return [trip["delay"]["rtt"] / 1e6 for trip in trips[1:] if "rtt" in trip["delay"]]


def _from_near(testbed: Testbed, command: list[str]) -> str:
    layout = testbed.layout
    return testbed.execute(layout.host("near"), [*command, layout.address("far")])
