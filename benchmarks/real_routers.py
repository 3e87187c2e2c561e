"""``measure`` beside traceroute, on the same links of the tests' FRR routers. Needs root.

    python benchmarks/real_routers.py [--hashing KIND] [--seeds N...]
    python benchmarks/real_routers.py --faults [KIND...] [--router N] [--baseline CHECKOUT]

The seed of the routers' ECMP hash decides which way traceroute's probes and answers go, so the
comparison is repeated for several. Errors are taken over the links that every method measured with
that seed. Any other link is listed apart.

Traceroute runs between the same monitors. It keeps one five-tuple for each trace, and is slow
enough for every hop to answer. A link's value is the median, over all traces that cross it, of half
the difference between the smallest round-trip times to its two ends.

With ``--faults``, it times ``measure`` on the healthy network, and then with each fault on one
router. It also gives the longest time between two lines of output. ``--baseline`` does the same for
another checkout, which needs its own ``.venv``.
"""

import argparse
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))

import frr_lab

QUERIES = 3  # for each hop, as traceroute has it
PAUSE_S = 0.4  # between a monitor's probes, so that no router's limit is met


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def by_linktomo(operator, *flags):
    executable = Path(sys.executable).with_name("linktomo")
    command = [executable, "measure", "ospf.txt", "--via", "ssh {node}", "--json", *flags]
    result = json.loads(output(*operator, *command))
    values = {
        frozenset([link["source"], link["target"]]): link["estimated_ms"]
        for link in result["links"]
        if link["estimated_ms"] is not None
    }
    return values, result["settings"]["packets_sent"], result["monitors"]


def by_traceroute(operator, monitors):
    router_at = {frr_lab.router_id(r): frr_lab.router_id(r) for r in frr_lab.ROUTERS}
    for index, link in enumerate(frr_lab.LINKS):
        router_at |= {f"10.0.{index}.{side + 1}": frr_lab.router_id(link[side]) for side in (0, 1)}

    def trace_from(source):
        flags = ["-n", "-U", "--sport=33000", "-N1", f"-q{QUERIES}", f"-z{PAUSE_S}", "-s", source]
        commands = [["traceroute", *flags, target] for target in monitors if target != source]
        return [output(*operator, "ssh", source, shlex.join(each)) for each in commands]

    differences, packets = defaultdict(list), 0
    with ThreadPoolExecutor(len(monitors)) as pool:
        traces = dict(zip(monitors, pool.map(trace_from, monitors), strict=True))
    for source, texts in traces.items():
        for text in texts:
            hops = [(source, 0.0)]
            for line in text.splitlines()[1:]:
                packets += QUERIES
                address = re.search(r"\d+\.\d+\.\d+\.\d+", line)
                times_ms = map(float, re.findall(r"([\d.]+) ms", line))
                hops.append(address and (router_at[address[0]], min(times_ms)))
            for near, far in pairwise(hops):
                if near and far:
                    differences[frozenset([near[0], far[0]])].append((far[1] - near[1]) / 2)
    return {ends: statistics.median(each) for ends, each in differences.items()}, packets


def errors_ms(values):
    return {ends: abs(ms - frr_lab.true_ms()[ends]) for ends, ms in values.items()}


def show(label, method, errors, packets):
    errors = errors or [float("nan")]
    print(
        f"{label:9} {method:19} {len(errors):3} links, error: "
        f"median {statistics.median(errors):.3f}, mean {statistics.mean(errors):.3f}, "
        f"worst {max(errors):.3f} ms; {packets:,.0f} packets a run",
        flush=True,
    )


def compare(operator, label):
    """Each method's errors on the links that all of them measured, and its count of packets."""
    values, packets, monitors = by_linktomo(operator)
    methods = {
        "measure": (values, packets),
        f"measure --probes {QUERIES}": by_linktomo(operator, f"--probes={QUERIES}")[:2],
        "traceroute": by_traceroute(operator, monitors),
    }
    common = set.intersection(*(set(values) for values, _ in methods.values()))
    outcomes = {}
    for method, (values, packets) in methods.items():
        errors = errors_ms(values)
        outcomes[method] = [errors[ends] for ends in common], packets
        show(label, method, *outcomes[method])
        for ends in errors.keys() - common:
            print(f"{'':29} not compared: {' – '.join(sorted(ends))}, error {errors[ends]:.3f} ms")
    return outcomes


def time_one(operator, executable, label):
    command = [executable, "measure", "ospf.txt", "--via", "ssh {node}", "--json"]
    times_s = [time.monotonic()]
    with tempfile.TemporaryFile() as result:
        with subprocess.Popen([*operator, *command], stdout=result, stderr=subprocess.PIPE) as run:
            times_s += [time.monotonic() for _ in run.stderr]
        result.seek(0)
        links = json.load(result)["links"]
    values = {frozenset([k["source"], k["target"]]): k["estimated_ms"] for k in links}
    errors = errors_ms({ends: ms for ends, ms in values.items() if ms is not None}).values()
    print(
        f"{label:32} {times_s[-1] - times_s[0]:4.0f} s, longest silence "
        f"{max(b - a for a, b in pairwise(times_s)):4.1f} s; {len(errors):2} links, worst error "
        f"{max(errors):.3f} ms",
        flush=True,
    )


def time_faults(lab, operator, args):
    executables = {"this": Path(sys.executable).with_name("linktomo")}
    if args.baseline:
        lab.reveal(args.baseline.resolve())
        executables["baseline"] = args.baseline.resolve() / ".venv/bin/linktomo"
    lab.hash_by(args.hashing)
    for fault in [None, *(args.faults or frr_lab.FAULTS)]:
        for name, executable in executables.items():
            with lab.fault(args.router, fault) if fault else nullcontext():
                time_one(operator, executable, f"{fault or 'healthy'}, {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    kinds = ["own seeds", "one seed", "addresses"]
    parser.add_argument("--hashing", choices=kinds, default=kinds[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--faults", nargs="*", choices=frr_lab.FAULTS)
    parser.add_argument("--router", type=int, default=6)  # the most paths cross it
    parser.add_argument("--baseline", type=Path)
    args = parser.parse_args()
    if not Path("/proc/sys/net/ipv4/fib_multipath_hash_seed").exists():
        print("This kernel cannot set the hash seed (Linux 6.11 can), so every seed hashes alike.")
    runs = []
    with frr_lab.lab() as lab, tempfile.TemporaryDirectory() as folder:
        operator = lab.as_operator(folder)
        dump = output(*operator, "ssh", "r1", "vtysh -c 'show ip ospf database router'")
        Path(folder, "ospf.txt").write_text(dump)
        if args.faults is not None:
            time_faults(lab, operator, args)
            return
        for seed in args.seeds:
            lab.hash_by(args.hashing, seed)
            runs.append(compare(operator, f"seed {seed}"))
    for method in runs[0]:
        errors = [error for run in runs for error in run[method][0]]
        show("all seeds", method, errors, statistics.mean(run[method][1] for run in runs))


if __name__ == "__main__":
    main()
