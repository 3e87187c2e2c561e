"""How often a correct testbed fails, and how often 95% intervals hold the truth.

    python benchmarks/verdicts.py BACKEND [--topology T] [--runs N] [--only CONDITION...]

Each condition gets a testbed, and on it N whole runs one-way and N as round trips, with the default
settings. Each run has its own seed, and so its own five-tuples, calibration and verdict.
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from linktomo import api
from linktomo.base.progress import Progress
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.job import assemble
from linktomo.experiments.validate.run import settings_for, validate

CONDITIONS = {
    "jitter": Conditions(jitter_ms=1),
    "loss": Conditions(loss_pct=3),
    "rate": Conditions(rate_mbit=4),
    "cross": Conditions(rate_mbit=4, cross_mbit=0.6),
    "all": Conditions(jitter_ms=1, loss_pct=3, rate_mbit=4, cross_mbit=0.6),
    "normal": Conditions(jitter_ms=1, jitter_shape="normal"),
    "pareto": Conditions(jitter_ms=1, jitter_shape="pareto"),
    "bursts": Conditions(loss_pct=3, loss_burst=5),
}


def counts_of(pipeline, seed, round_trip):
    pipeline.job, pipeline.prober = replace(pipeline.job, seed=seed), None  # new five-tuples
    settings = settings_for(pipeline.job, round_trip=round_trip)
    with tempfile.TemporaryDirectory() as folder:
        result = validate(pipeline, settings, Path(folder))
    for problem in result.problems:
        print(f"  seed {seed}: {problem}")
    held = [
        link.ci95_ms[0] <= check.true_ms <= link.ci95_ms[1]
        for link, check in zip(result.estimate.links, result.checks, strict=True)
        if link.ci95_ms
    ]
    return Counter({"runs": 1, result.verdict: 1, "intervals": len(held), "held": sum(held)})


def report(label, counts):
    print(
        f"{label:18} {counts['runs']:3} runs: {counts['failed']} failed, "
        f"{counts['inconclusive']} inconclusive; {counts['held']} of {counts['intervals']} "
        f"intervals hold true_ms ({counts['held'] / counts['intervals']:.1%})",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("backend")
    parser.add_argument("--topology", default="grid:4x4")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    args = parser.parse_args()
    total = Counter()
    for name in args.only:
        options = {"backend": args.backend, "clock": None, "seed": 0}
        job = assemble(api.load(args.topology), api.plan, CONDITIONS[name], Progress(), **options)
        with Pipeline(job, Progress()) as pipeline:
            for label, round_trip in (("one-way", False), ("round trip", True)):
                runs = (counts_of(pipeline, seed, round_trip) for seed in range(args.runs))
                counts = sum(runs, Counter())
                report(f"{name}, {label}", counts)
                total += counts
    report(f"{args.backend}, {job.backend.clock} clock", total)


if __name__ == "__main__":
    main()
