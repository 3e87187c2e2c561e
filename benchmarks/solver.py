"""Processor time and memory of `linktomo solve` as a whole process, beside baselines.

All probes are simulated.

    python benchmarks/solver.py links [TOPOLOGY...]
    python benchmarks/solver.py probes [COUNT [TOPOLOGY...]]
    python benchmarks/solver.py bounds [TOPOLOGY=MONITORS...]

links:  large networks, beside a dense least-squares solve. That baseline gets each path's mean
        for free, and stops at the delays: it finds no interval, no loss and no exact rank.
probes: the largest run, in full rows with a calibration, beside holding its probes in a list.
bounds: plans with too few monitors, beside a fresh linear program for each end of each link's
        bounds. That baseline is timed on a sample of links, and scaled up to all.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

from linktomo import api
from linktomo.storage import run_folder
from linktomo.storage.calibration_file import write_calibration
from linktomo.storage.measurement_file import MeasurementWriter
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import Provenance, Survey
from linktomo.storage.result_file import write_result
from linktomo.tomography.inference.observations import Calibration, Offset, Probe

NETWORKS = ["sndlib/geant", "ba:1000,2", "grid:30x30", "fattree:16", "ba:10000,2"]
CROWDED = ["sndlib/geant", "grid:1x2", "ba:10000,2"]  # the usual, one path, and very many paths
PARTIAL = ["ba:1000,2=100", "grid:30x30=20", "ba:3000,2=300"]
PROBES, JITTER_MS = 15, 0.1
DENSE_LIMIT = 5000  # links; the matrix of 20,000 takes 3.2 GB
SAMPLED_LINKS = 10

COMMAND = "import sys; from linktomo.cli.main import main; assert main() == 0"
IN_A_LIST = """
from linktomo.storage.calibration_file import read_calibration
from linktomo.storage.measurement_file import read_measurements
from linktomo.storage.plan_file import read_plan
from linktomo.tomography.inference.solver import estimate
plan = read_plan("plan.json")
probes, _ = read_measurements("measurements.csv", plan)
estimate(plan, probes, read_calibration("calibration.json"))
"""
SOLVE = "solve", run_folder.PLAN, run_folder.MEASUREMENTS, "--json"


def simulate(folder, plan, delays, count):
    """Write a plan, a calibration and ``count`` full rows a path. Returns each path's mean."""
    rng = np.random.default_rng(1)
    switches = dict.fromkeys(plan.nodes, Offset(0.0123, 0.0001))
    calibration = Calibration(Offset(0.0456, 0.0001), switches, 0.0001)
    write_plan(plan, folder / run_folder.PLAN)
    write_calibration(calibration, folder / run_folder.CALIBRATION)
    means = []
    with MeasurementWriter(folder / run_folder.MEASUREMENTS) as writer:
        for index, path in enumerate(plan.paths):
            links, overhead = plan.links_on(path), calibration.overhead_ms(path)
            taken = (delays[links] + rng.uniform(-JITTER_MS, JITTER_MS, (count, len(links)))).sum(1)
            writer.append(
                Probe(index, ms, None, ms + overhead, ms + overhead + 0.05, 40000, 1000 + i / 7)
                for i, ms in enumerate(taken.tolist())
            )
            means.append(taken.mean())
    return np.array(means)


class Cost(NamedTuple):
    output: str
    seconds: float  # of processor time, which other work on the machine disturbs least
    megabytes: float  # at the peak


def timed(folder, program, *words):
    """Run a Python program."""
    # The program reports its own peak: a child's getrusage would start from ours.
    program += "\nimport sys; sys.stderr.write(open('/proc/self/status').read())"
    before = os.times()
    command = [sys.executable, "-c", program, *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=folder)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    kibibytes = int(done.stderr.partition("VmHWM:")[2].split()[0])
    return Cost(done.stdout, user + system, kibibytes * 1024 / 1e6)


def matrix_of(plan):
    matrix = sparse.lil_array((len(plan.paths), len(plan.links)))
    for row, path in enumerate(plan.paths):
        matrix[row, plan.links_on(path)] = 1
    return matrix.tocsr()


def held(links, delays, field):
    """For each link that has this interval, whether it holds the truth."""
    pairs = zip(links, delays, strict=True)
    return [link[field][0] <= delay <= link[field][1] for link, delay in pairs if link[field]]


def delays_of(topology):
    return np.array([link.delay_ms for link in topology.links])


def many_links(*names):
    print("network         links  identified    CPU s     MB  covered  dense s")
    for name in names or NETWORKS:
        topology = api.load(name)
        plan, delays = api.plan(topology, time_limit=10), delays_of(topology)
        with tempfile.TemporaryDirectory() as folder:
            means = simulate(Path(folder), plan, delays, PROBES)
            output, seconds, megabytes = timed(folder, COMMAND, *SOLVE)
        covered, dense = held(json.loads(output)["links"], delays, "ci95_ms"), "-"
        if len(delays) <= DENSE_LIMIT:
            with threadpool_limits(1):  # as solve runs; spinning threads would count as work
                began = time.process_time()
                np.linalg.lstsq(matrix_of(plan).toarray(), means, rcond=None)
                dense = f"{time.process_time() - began:.2f}"
        print(
            f"{name:14} {len(delays):6} {len(covered):11} {seconds:8.2f} {megabytes:6.0f} "
            f"{np.mean(covered):8.1%} {dense:>8}"
        )


def many_probes(count="2000000", *names):
    print("network          probes  file MB  program          CPU s     MB")
    for name in names or CROWDED:
        topology = api.load(name)
        plan = api.plan(topology, time_limit=10)
        each = int(count) // len(plan.paths)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            simulate(folder, plan, delays_of(topology), each)
            size = (folder / run_folder.MEASUREMENTS).stat().st_size / 1e6
            programs = {"solve": (COMMAND, *SOLVE)}
            if name == CROWDED[0]:
                found = api.solve(plan, folder / run_folder.MEASUREMENTS)
                made = Provenance(name, "simulated", "simulated", "", "", 1, "", "", "", {}, {}, {})
                write_result(Survey(found, plan.monitors, made, {}, False), folder / "result.json")
                programs |= {"report": (COMMAND, "report", "."), "list (baseline)": (IN_A_LIST,)}
            for label, program in programs.items():
                _, seconds, megabytes = timed(folder, *program)
                print(
                    f"{name:13} {each * len(plan.paths):9} {size:8.0f}  {label:15} "
                    f"{seconds:6.1f} {megabytes:6.0f}"
                )


def few_monitors(*cases):
    print("network      monitors  identified  bounded    CPU s     MB    held    baseline CPU s")
    for case in cases or PARTIAL:
        name, _, count = case.rpartition("=")
        topology = api.load(name)
        monitors = np.random.default_rng(1).choice(topology.nodes, int(count), replace=False)
        plan, delays = api.plan(topology, monitors=monitors.tolist()), delays_of(topology)
        with tempfile.TemporaryDirectory() as folder:
            simulate(Path(folder), plan, delays, PROBES)
            output, seconds, megabytes = timed(folder, COMMAND, *SOLVE)
        links, matrix = json.loads(output)["links"], matrix_of(plan)
        bounded = [i for i, link in enumerate(links) if link["bounds_ms"]]
        sample = bounded[:: max(len(bounded) // SAMPLED_LINKS, 1)]
        began = time.process_time()
        for link in sample:
            for sign in (1, -1):
                linprog(sign * (np.arange(len(links)) == link), A_eq=matrix, b_eq=matrix @ delays)
        fresh = (time.process_time() - began) * len(bounded) / max(len(sample), 1)
        print(
            f"{name:14} {count:>6} {len(held(links, delays, 'ci95_ms')):11} {len(bounded):8} "
            f"{seconds:8.2f} {megabytes:6.0f} {np.mean(held(links, delays, 'bounds_ms')):7.1%} "
            f"{fresh:17.1f}"
        )


if __name__ == "__main__":
    benchmarks = {"links": many_links, "probes": many_probes, "bounds": few_monitors}
    if not sys.argv[1:] or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    benchmarks[sys.argv[1]](*sys.argv[2:])
