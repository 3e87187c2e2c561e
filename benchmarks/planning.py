"""The planner's time and memory, each figure from a whole process.

python benchmarks/planning.py growth             mp-mps beside a textbook dense-QR one
python benchmarks/planning.py large              best on large and tie-ridden networks
python benchmarks/planning.py random [COUNT]     best on the paper's 100-node settings
python benchmarks/planning.py files TOPOLOGY...  best on your own, such as Rocketfuel's
"""

import json
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LINKTOMO = Path(sys.executable).with_name("linktomo")
TEXTBOOK = Path(__file__).with_name("planning_textbook.py")
TEXTBOOK_NODES = 500  # it takes minutes beyond this


@dataclass(frozen=True)
class Run:
    plan: dict[str, Any]
    seconds: float
    megabytes: int

    @property
    def monitors(self) -> int:
        return len(self.plan["monitors"])

    @property
    def hops(self) -> float:
        return statistics.fmean(len(path) - 1 for path in self.plan["paths"])

    def __str__(self) -> str:
        return f"{self.monitors:5} monitors {self.seconds:6.2f} s {self.megabytes:4} MB"


def measure(*words: object) -> Run:
    began = time.perf_counter()
    with subprocess.Popen([str(word) for word in words], stdout=subprocess.PIPE) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {words}")
    seconds = time.perf_counter() - began
    return Run(json.loads(output), seconds, usage.ru_maxrss // 1024)


def plan(topology: str, *options: object) -> Run:
    return measure(LINKTOMO, "plan", topology, "--json", *options)


def textbook(topology: str, ours: Run) -> Run:
    run = measure(sys.executable, TEXTBOOK, topology)
    if run.plan["monitors"] != ours.plan["monitors"]:
        sys.exit(f"the two versions of MP-MPS disagree on {topology}")
    return run


def growth() -> None:
    for nodes in (125, 250, 500, 1000, 2500, 5000, 10_000):
        topology = f"ba:{nodes},2"
        ours = plan(topology, "--method", "mp-mps")
        line = f"{topology:12} ours {ours}"
        if nodes <= TEXTBOOK_NODES:
            baseline = textbook(topology, ours)
            line += f"   textbook {baseline}   {baseline.seconds / ours.seconds:.1f} times"
        print(line, flush=True)


def compare(topology: str, with_textbook: bool = False) -> None:
    best, heuristic = plan(topology), plan(topology, "--method", "mp-mps")
    gain = max(link["noise_gain"] or 0 for link in best.plan["links"])
    line = (
        f"{Path(topology).name:12} best {best}  bound {best.plan['lower_bound']:5}  "
        f"worst gain {gain:.2f}   mp-mps {heuristic}"
    )
    if with_textbook:
        line += f"  {heuristic.hops:.1f} hops, textbook {textbook(topology, heuristic).hops:.1f}"
    print(line, flush=True)


def random_settings(count: int) -> None:
    for topology in ("er:100,0.05", "er:100,0.08", "ba:100,2", "ba:100,3"):
        best = [plan(topology, "--seed", seed, "--time-limit", 5) for seed in range(count)]
        heuristic = [plan(topology, "--seed", seed, "--method", "mp-mps") for seed in range(count)]
        saved = 1 - sum(run.monitors for run in best) / sum(run.monitors for run in heuristic)
        print(
            f"{topology:12} {saved:.1%} fewer than mp-mps, "
            f"{sum(run.plan['optimal'] for run in best)} of {count} proven, "
            f"slowest {max(run.seconds for run in best):.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["growth"]:
            growth()
        case ["large"]:
            for name in ("ba:10000,2", "grid:30x30", "fattree:16"):
                compare(name)
        case ["random", *count]:
            random_settings(int(count[0]) if count else 5)
        case ["files", *names]:
            for name in names:
                compare(name, with_textbook=True)
        case _:
            sys.exit(__doc__)
