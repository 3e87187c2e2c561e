"""The time of whole experiments on GÉANT, beside that of one `linktomo run`.

python benchmarks/experiment.py vm|simulated
"""

import csv
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LINKTOMO = Path(sys.executable).with_name("linktomo")
VM = {
    "ten seeds": "seeds: 10",
    "ten ways to probe": "statistic: [robust, mean]\nprobes: [5, 10, 15, 20, 25]",
}
SIMULATED = {
    "1,000 seeds": "seeds: 1000\njitter: 1",
    "100 seeds, 10 jitters, a user's estimator too": "seeds: 100\n"
    "jitter: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]\n"
    f"estimator: [least-squares, {Path(__file__).resolve().parents[1]}/examples/ridge.py:estimate]",
}


def seconds(*words):
    began = time.monotonic()
    done = subprocess.run([LINKTOMO, *words], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.monotonic() - began


def one_run():
    with tempfile.TemporaryDirectory() as folder:
        return seconds("run", "sndlib/geant", "--backend", "vm", "--out", folder)


def experiment(name, settings, *flags):
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "experiment.yaml"), Path(folder, "out")
        file.write_text(f"topology: sndlib/geant\n{settings}\n")
        took = seconds("experiment", file, "--out", out, *flags)
        with (out / "results.csv").open() as table:
            rows = list(csv.DictReader(table))
    error = statistics.fmean(abs(float(r["estimated_ms"]) - float(r["true_ms"])) for r in rows)
    print(f"{name}: {rows[-1]['trial']} trials in {took:.1f} s, mean error {error:.4f} ms")
    return took


def vm():
    one_run()  # makes the VM's snapshot, if there is none
    run_s = one_run()
    print(f"one run: {run_s:.1f} s")
    for name, settings in VM.items():
        took = experiment(name, "backend: vm\n" + settings)
        print(f"  {took / run_s:.1f} times one run")


def simulated():
    for name, settings in SIMULATED.items():
        experiment(name, "backend: simulated\nprobes: 100\n" + settings, "--workers", "2")


if __name__ == "__main__":
    benchmark = {"vm": vm, "simulated": simulated}.get("".join(sys.argv[1:]))
    benchmark() if benchmark else sys.exit(__doc__)
