"""How long a whole run in the VM takes, beside an earlier linktomo. The two take turns.

python benchmarks/first_run.py [TOPOLOGY] [--probes N] [--again] [--cold] [--rounds N]
                               [--baseline COMMIT | EXECUTABLE]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "3ede316"


def install(commit, folder):
    """That commit's command, in an environment that borrows this one's libraries."""
    source, environment = folder / "source", folder / "environment"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", CHECKOUT, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", commit], check=True)
    venv.create(environment, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", source], check=True)
    [site] = environment.glob("lib/python*/site-packages")
    libraries = Path(find_spec("scapy").origin).parents[1]
    (site / "libraries.pth").write_text(str(libraries))
    return environment / "bin/linktomo"


def peak_megabytes(process):
    """Wait for the command. Returns the most memory that it held, and that QEMU held."""
    peaks = {}
    while process.poll() is None:
        with suppress(OSError, ValueError):  # one has just ended
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
            for pid in [process.pid, *children.split()]:
                words = Path(f"/proc/{pid}/status").read_text().split()
                peaks[words[1][:4]] = int(words[words.index("VmHWM:") + 1]) / 1024
        time.sleep(0.05)
    return peaks.get("link", 0), peaks.get("qemu", 0)


def accuracy(links, field):
    errors = [abs(k["estimated_ms"] - k[field]) for k in links if k["estimated_ms"] is not None]
    return f"{statistics.mean(errors):.4f} mean, {max(errors):.4f} worst against {field}"


def timed_run(label, executable, args):
    """Run once, print a line, and return the seconds."""
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/log", "w+") as log:
        cache = {"XDG_CACHE_HOME": f"{folder}/cache"} if args.cold else {}
        command = [executable, "run", args.topology, "--backend", "vm", "--out", f"{folder}/run"]
        command += ["--probes", str(args.probes)] if args.probes else []
        began = time.monotonic()
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | cache)
        own_mb, qemu_mb = peak_megabytes(process)
        seconds = time.monotonic() - began
        if process.returncode:
            sys.exit(f"{label} ended with {process.returncode}:\n{Path(log.name).read_text()}")
        result = json.loads(Path(folder, "run/result.json").read_text())
    phases = ", ".join(f"{name} {s:.1f}" for name, s in result["phase_seconds"].items())
    print(
        f"{label:<8} {seconds:6.1f} s ({phases}); {own_mb:.0f} MB, QEMU {qemu_mb:.0f} MB; "
        f"{accuracy(result['links'], 'true_ms')}; {accuracy(result['links'], 'configured_ms')}",
        flush=True,
    )
    return seconds


def second_measurement(args):
    """Change every link's delay and jitter on a testbed that is up, and validate it again."""
    from linktomo import api
    from linktomo.base.progress import Progress
    from linktomo.experiments.pipeline import Pipeline
    from linktomo.experiments.validate.conditions import Conditions
    from linktomo.experiments.validate.job import assemble
    from linktomo.experiments.validate.run import settings_for, validate

    options = {"backend": "vm", "clock": None, "seed": 0}
    job = assemble(api.load(args.topology), api.plan, Conditions(), Progress(), **options)
    with Pipeline(job, Progress()) as pipeline, tempfile.TemporaryDirectory() as folder:
        first = validate(pipeline, settings_for(job, probes=args.probes), Path(folder))
        links = [
            replace(link, delay_ms=1.1 * link.delay_ms + 1, jitter_ms=0.05)
            for link in job.topology.links
        ]
        settings = settings_for(job, probes=first.provenance.settings["probes"])
        began = time.monotonic()
        pipeline.network.set_links(dict(enumerate(links)))
        result = validate(pipeline, settings, Path(tempfile.mkdtemp(dir=folder)))
        seconds = time.monotonic() - began
    print(f"again    {seconds:6.1f} s; {result.verdict}; {accuracy(result.to_rows(), 'true_ms')}")
    return seconds


def compare(executables, args):
    times = {"baseline": [], "this": [], "again": []}
    for _ in range(args.rounds):
        for label, executable in executables.items():
            times[label].append(timed_run(label, executable, args))
        if args.again:
            times["again"].append(second_measurement(args))
    old, new = statistics.median(times["baseline"]), statistics.median(times["this"])
    print(f"{old / new:.2f} times as fast")
    if args.again:
        again = statistics.median(times["again"])
        print(f"again: {again / new:.2f} of a whole run, and {again / old:.2f} of the baseline's")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topology", nargs="?", default="sndlib/geant")
    parser.add_argument("--baseline", default=LAST_RELEASE, help="a commit, or a linktomo program")
    parser.add_argument("--probes", type=int)
    parser.add_argument("--again", action="store_true", help=second_measurement.__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="the median of these is compared")
    parser.add_argument(
        "--cold", action="store_true", help="start each run with no cache, so it fetches the kernel"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        named = Path(args.baseline)
        executables = {
            "baseline": named.absolute()
            if named.is_file()
            else install(args.baseline, Path(folder)),
            "this": Path(sys.executable).with_name("linktomo"),
        }
        if not args.cold:  # as scripts/setup leaves the cache
            for executable in executables.values():
                subprocess.run([executable, "doctor", "--prepare"], check=True, capture_output=True)
        compare(executables, args)


if __name__ == "__main__":
    main()
