"""Time and memory of `linktomo solve` as a whole process, beside a dense least-squares solve.

The probes are simulated, 15 a path. The baseline gets each path's mean for free, and stops at
the delays: it finds no interval, no loss and no exact rank.

    python benchmarks/solver.py [TOPOLOGY...]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from linktomo.storage.measurement_file import write_measurements
from linktomo.storage.plan_file import write_plan
from linktomo.tomography.network import Network
from linktomo.tomography.observations import Probe
from linktomo.tomography.planner import make_plan
from linktomo.topologies.load import load

NETWORKS = ["sndlib/geant", "ba:1000,2", "grid:30x30", "fattree:16", "ba:10000,2"]
PROBES, JITTER_MS = 15, 0.1
DENSE_LIMIT = 5000  # links; the matrix of 20,000 takes 3.2 GB


def simulate(plan, delays):
    rng = np.random.default_rng(1)
    taken = []
    for path in plan.paths:
        links = plan.links_on(path)
        jitter = rng.uniform(-JITTER_MS, JITTER_MS, (PROBES, len(links)))
        taken.append((delays[links] + jitter).sum(axis=1))
    return np.array(taken)


def solve_command(plan, taken):
    """The command's links, its seconds and its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "plan.json"), Path(folder, "measurements.csv")
        write_plan(plan, files[0])
        write_measurements((Probe(i, d) for i, row in enumerate(taken) for d in row), files[1])
        # The command reports its own peak: a child's getrusage would start from ours.
        program = (
            "import sys; from linktomo.cli.main import main; status = main(); "
            "sys.stderr.write(open('/proc/self/status').read()); sys.exit(status)"
        )
        command = [sys.executable, "-c", program, "solve", *map(os.fspath, files), "--json"]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds = time.perf_counter() - began
    kilobytes = int(done.stderr.partition("VmHWM:")[2].split()[0])
    return json.loads(done.stdout)["links"], seconds, kilobytes / 1024


def dense_seconds(plan, taken):
    began = time.perf_counter()
    matrix = np.zeros((len(plan.paths), len(plan.links)))
    for row, path in enumerate(plan.paths):
        matrix[row, plan.links_on(path)] = 1
    np.linalg.lstsq(matrix, taken.mean(axis=1), rcond=None)
    return time.perf_counter() - began


def main():
    print("network         links  identified  solve s     MB  covered  dense s")
    for name in sys.argv[1:] or NETWORKS:
        topology = load(name)
        plan = make_plan(Network.of(topology), time_limit=10)
        delays = np.array([link.delay_ms for link in topology.links])
        taken = simulate(plan, delays)
        links, seconds, megabytes = solve_command(plan, taken)
        covered = [
            link["ci95_ms"][0] <= delay <= link["ci95_ms"][1]
            for link, delay in zip(links, delays, strict=True)
            if link["ci95_ms"]
        ]
        dense = f"{dense_seconds(plan, taken):.2f}" if len(links) <= DENSE_LIMIT else "-"
        print(
            f"{name:14} {len(links):6} {len(covered):11} {seconds:8.2f} {megabytes:6.0f} "
            f"{np.mean(covered):8.1%} {dense:>8}",
            flush=True,
        )


if __name__ == "__main__":
    main()
