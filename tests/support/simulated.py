"""Plans, probes and run folders from a simulation. Nothing here is a measurement."""

from fractions import Fraction
from itertools import combinations, pairwise

import networkx as nx
import numpy as np

from linktomo.storage import run_folder
from linktomo.storage.measurement_file import write_measurements
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import LinkCheck, Provenance, Result, Survey
from linktomo.storage.result_file import write_result
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.inference.solver import estimate
from linktomo.tomography.plan import Plan, PlannedLink
from linktomo.tomography.span import Span


def plan_of(paths, unused_links=()):
    """A plan with these paths, such as ["ab", "abc"], and the links that they cross."""
    hops = {frozenset(hop): hop for path in reversed(paths) for hop in pairwise(path)}
    links = [PlannedLink(*hop, Fraction(1), True) for hop in sorted(hops.values())]
    links += [PlannedLink(*hop, Fraction(9), False, None, "on no path") for hop in unused_links]
    nodes = sorted({end for link in links for end in (link.source, link.target)})
    monitors = sorted({end for path in paths for end in (path[0], path[-1])})
    paths = tuple(map(tuple, paths))
    return Plan(tuple(nodes), tuple(monitors), paths, tuple(links), 2, False, "simulated")


def mesh_plan(spare_paths=0):
    """24 links of a 4 by 4 grid, measured from its rim."""
    graph = nx.relabel_nodes(nx.grid_2d_graph(4, 4), lambda node: f"n{node[0]}{node[1]}")
    rim = [node for node in graph if graph.degree(node) < 4]
    index = {frozenset(link): i for i, link in enumerate(graph.edges)}
    paths = [p for ends in combinations(rim, 2) for p in nx.all_shortest_paths(graph, *ends)]
    span, basis, spare = Span(), [], []
    for path in sorted(paths, key=len):
        grew = span.add({index[frozenset(hop)]: 1 for hop in pairwise(path)})
        (basis if grew else spare).append(path)
    assert span.rank == len(index)
    return plan_of(basis + spare[:spare_paths])


def simulate(plan, delays, count, rng, jitter=0.0, loss=0.0, round_trip=False):
    """Probes on every path. Jitter (uniform) and loss (a share) are per link, or one for all."""
    delays, jitter, loss = np.broadcast_arrays(delays, jitter, loss)
    probes = []
    for index, path in enumerate(plan.paths):
        links = plan.links_on(path) * (2 if round_trip else 1)
        shape = count, len(links)
        taken = (delays[links] + jitter[links] * rng.uniform(-1, 1, shape)).sum(axis=1)
        lost = (rng.random(shape) < loss[links]).any(axis=1)
        back = index if round_trip else None
        probes += [
            Probe(index, None if gone else delay, back)
            for delay, gone in zip(taken.tolist(), lost.tolist(), strict=True)
        ]
    return probes


def write_run(folder, plan, delays, probes, positions=None, geographic=False, tolerance=0.5):
    """A run's folder, labelled as simulated throughout."""
    found = estimate(plan, probes)
    checks = []
    for planned, link, delay in zip(plan.links, found.links, delays, strict=True):
        error = None if link.estimated_ms is None else link.estimated_ms - float(delay)
        passed = (error is not None and abs(error) <= tolerance) if planned.identifiable else None
        checks.append(LinkCheck(float(delay), 0.0, 0.0, error, passed))
    problems = tuple(
        f"{link.source} – {link.target} is not within the tolerance."
        for link, check in zip(found.links, checks, strict=True)
        if check.passed is False
    )
    provenance = Provenance(
        topology="simulation",
        backend="simulated",
        clock="simulated",
        testbed="No packet was sent: the probes are random numbers.",
        backend_reason="a test",
        seed=1,
        weight_source="the test",
        delay_source="the test",
        started="2026-01-01T00:00:00Z",
        settings={"probes": len(probes), "round_trip": False, "width_ms": None, "mode": "test"},
        versions={"numpy": np.__version__},
        phase_seconds={"simulate": 0.0},
    )
    verdict = tolerance, not problems, problems
    result = Result(
        found, tuple(checks), plan.monitors, *verdict, provenance, positions or {}, geographic
    )
    folder.mkdir(exist_ok=True)
    write_plan(plan, folder / run_folder.PLAN)
    write_measurements(probes, folder / run_folder.MEASUREMENTS)
    write_result(result, folder / run_folder.RESULT)
    return result


def write_survey(folder, plan, probes):
    """The folder of a network whose truth is unknown, labelled as simulated too."""
    run = write_run(folder, plan, [1] * len(plan.links), probes)
    survey = Survey(run.estimate, run.monitors, run.provenance, {}, False)
    write_result(survey, folder / run_folder.RESULT)
    return survey
