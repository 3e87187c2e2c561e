"""SIMULATED: how often 95% intervals hold the truth under each noise, beside release 3ede316.

python benchmarks/intervals.py [TOPOLOGY] [--noise NAME ...] [--statistic NAME ...] [--probes N ...]

Both solvers get the same probes. The truth is each link's own statistic over the same time. The
solver was tuned on sndlib/geant, seeds under 2000 and the first third of each trace. This uses
other seeds, and the rest of each trace. The traces are left out if ../shared/noise is missing.
"""

import argparse
import pickle
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from first_run import install

from linktomo import api
from linktomo.storage.plan_file import write_plan
from linktomo.tomography.inference.path_statistics import STATISTIC_CHOICES
from linktomo.tomography.inference.solver import SolvedSystem

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
import noisy_links

# Reads pickled requests, and answers each with every link's delay and interval.
BASELINE = """
import pickle, sys
from array import array
from linktomo.storage.plan_file import read_plan
from linktomo.tomography.equations import Equation
from linktomo.tomography.solver import SolvedSystem
plan = read_plan(sys.argv[1])
while sys.stdin.buffer.peek():
    delays, legs, statistic = pickle.load(sys.stdin.buffer)
    rows = [
        Equation(i, i if legs == 2 else None, len(row), array("d", row.tobytes()))
        for i, row in enumerate(delays)
    ]
    links = SolvedSystem(plan, rows, None, statistic).estimate.links
    pickle.dump([(link.estimated_ms, *link.ci95_ms) for link in links], sys.stdout.buffer)
    sys.stdout.flush()
"""


def score(rows, truth):
    """Coverage in per cent, mean width and mean absolute error, from (value, low, high) rows."""
    value, low, high = np.array(rows).T
    held = (low <= truth) & (truth <= high)
    return 100 * held.mean(), (high - low).mean(), abs(value - truth).mean()


def trial(plan, baseline, simulated, legs, statistics):
    """For each quantity: this solver's score, the baseline's, and whether it warned."""
    delays, series = simulated
    equations = noisy_links.equations(delays, legs)
    for statistic in statistics:
        found = SolvedSystem(plan, equations, None, statistic).estimate
        ours = [(link.estimated_ms, *link.ci95_ms) for link in found.links]
        old = "robust" if statistic == "auto" else statistic  # its default
        pickle.dump((delays, legs, old), baseline.stdin)
        baseline.stdin.flush()
        theirs = pickle.load(baseline.stdout)
        truth = {name: noisy_links.true_delays(series, name) for name in {found.statistic, old}}
        warned = 100 * any("does not add" in warning for warning in found.warnings)
        yield statistic, (*score(ours, truth[found.statistic]), *score(theirs, truth[old]), warned)
    deviations = [(link.sd_ms, *link.sd_ci95_ms) for link in found.links]
    yield "sd_ms", (*score(deviations, series.std(axis=1)), *[np.nan] * 4)


def compare(plan, baseline, noises, args):
    print(f"SIMULATED on {args.topology}. Coverage in %; mean width and error in ms.")
    print(f"{'':29}{'this solver':>23}{'3ede316':>23}")
    print(f"{'noise':13}{'probes':>7} {'of':8}{'  cover   width   error' * 2}  warned, %")
    legs = 1 + args.round_trip
    for name in args.noise:
        noise, options = noises[name]
        for count in args.probes:
            rng, scores = np.random.default_rng([args.seed, count]), defaultdict(list)
            for _ in range(args.runs):
                simulated = noisy_links.probe(plan, noise, count, rng, legs=legs, **options)
                for quantity, figures in trial(plan, baseline, simulated, legs, args.statistic):
                    scores[quantity].append(figures)
            for quantity, figures in scores.items():
                cells = ("{:7.1f}{:8.3f}{:8.3f}" * 2 + "{:5.0f}").format(*np.mean(figures, axis=0))
                print(f"{name:13}{count:7} {quantity:8}{cells.replace('nan', '  -')}", flush=True)


def main():
    noises = noisy_links.noises(part=(1 / 3, 1))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default="sndlib/geant")
    parser.add_argument("--noise", nargs="+", choices=noises, default=list(noises))
    parser.add_argument(
        "--statistic", nargs="+", choices=STATISTIC_CHOICES, default=STATISTIC_CHOICES
    )
    parser.add_argument("--probes", nargs="+", type=int, default=[15, 30, 80, 100, 1000])
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--round-trip", action="store_true")
    parser.add_argument("--baseline", help="a Python that has 3ede316 installed")
    args = parser.parse_args()
    plan = api.plan(args.topology)
    with tempfile.TemporaryDirectory() as folder:
        python = args.baseline or install("3ede316", Path(folder)).with_name("python")
        write_plan(plan, f"{folder}/plan.json")
        command = [python, "-I", "-c", BASELINE, f"{folder}/plan.json"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as baseline:
            compare(plan, baseline, noises, args)


if __name__ == "__main__":
    main()
