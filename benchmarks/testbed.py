"""Accuracy and wall time of whole runs, and the VM's start-up beside stock Mininet's.

python benchmarks/testbed.py runs BACKEND TOPOLOGY... [-- FLAGS FOR linktomo run]
python benchmarks/testbed.py start-up TOPOLOGY
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from linktomo import api
from linktomo.testbed.backends import choose
from linktomo.testbed.layout import Layout
from linktomo.testbed.start import open_testbed

# It gets no controller and installs no rules, which only favours it.
STOCK_MININET = """
import json, sys
from mininet.link import TCLink
from mininet.net import Mininet
nodes, monitors, links = json.loads(sys.argv[1])
net = Mininet(controller=None, link=TCLink)
switches = [net.addSwitch(f"x{number + 10}", batch=True) for number in range(nodes)]
for number in monitors:
    net.addLink(net.addHost(f"m{number}"), switches[number])
for a, b, delay_ms in links:
    net.addLink(switches[a], switches[b], delay=f"{delay_ms}ms")
net.start()
"""


def available_mb():
    words = Path("/proc/meminfo").read_text().split()
    return int(words[words.index("MemAvailable:") + 1]) / 1024


def run(backend, topology, flags):
    """One run's result, its wall time, and how far the machine's available memory fell."""
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/log", "w") as log:
        command = [Path(sys.executable).with_name("linktomo"), "run", topology]
        command += ["--backend", backend, "--out", f"{folder}/run", *flags]
        began, available = time.monotonic(), [available_mb()]
        process = subprocess.Popen(command, stdout=log, stderr=log)
        while process.poll() is None:
            time.sleep(0.2)
            available.append(available_mb())
        seconds = time.monotonic() - began
        if process.returncode not in (0, 1):
            sys.exit(Path(log.name).read_text())
        result = json.loads(Path(folder, "run/result.json").read_text())
    return result, seconds, available[0] - min(available)


def measured(result):
    return [link for link in result["links"] if link["estimated_ms"] is not None]


def covered(link):
    low, high = link["ci95_ms"]
    return low <= link["true_ms"] <= high


def runs(backend, *topologies, flags):
    for topology in topologies:
        result, seconds, megabytes = run(backend, topology, flags)
        links = measured(result)
        errors = [abs(link["error_ms"]) for link in links]
        print(
            f"{Path(topology).name}, {backend}, {result['clock']} clock: "
            f"{len(links)} of {len(result['links'])} links, {len(result['monitors'])} monitors, "
            f"mean {statistics.mean(errors):.4f} ms, worst {max(errors):.4f} ms, "
            f"bias {statistics.mean(link['error_ms'] for link in links):+.4f} ms, "
            f"{sum(map(covered, links))} in their intervals, {seconds:.0f} s, {megabytes:,.0f} MB",
            result["phase_seconds"],
            f"{result['verdict']}; {result['set_aside']} probes set aside;",
            f"stalled for {result['stalled_pct'] or 0}% of the time",
            flush=True,
        )


def start_up(name, flags):
    topology, backend = api.load(name), choose("vm")
    monitors = api.plan(topology).monitors
    began, said = time.monotonic(), []
    with open_testbed(
        Layout(topology, monitors), backend, 0, lambda _: said.append(time.monotonic())
    ):
        boot_s, ours_s = said[1] - began, time.monotonic() - said[1]
    print(
        f"booting: {boot_s:.0f} s; linktomo, routes and agents included: {ours_s:.0f} s", flush=True
    )

    index = {node: number for number, node in enumerate(topology.nodes)}
    links = [(index[link.source], index[link.target], link.delay_ms) for link in topology.links]
    network = json.dumps([len(index), [index[node] for node in monitors], links])
    # The smallest testbed serves as a booted guest in which Open vSwitch is running.
    with open_testbed(Layout(api.load("grid:1x2"), []), backend, 0, lambda _: None) as guest:
        guest.deadline_s = 3600
        began = time.monotonic()
        guest.execute("s1", [sys.executable, "-c", STOCK_MININET, network])
        stock_s = time.monotonic() - began
    print(
        f"stock Mininet with TCLink: {stock_s:.0f} s. Ours is {ours_s / stock_s:.2f} of that, "
        f"or {(boot_s + ours_s) / (boot_s + stock_s):.2f} with the boot counted on both sides."
    )


if __name__ == "__main__":
    words = [*sys.argv[1:], "--"]
    split = words.index("--")
    benchmark = {"runs": runs, "start-up": start_up}.get(words[0])
    if not benchmark:
        sys.exit(__doc__)
    benchmark(*words[1:split], flags=words[split + 1 : -1])
