"""How soon a watch locates +5 ms on each link, its false alarms, and every process's memory.

It runs a real testbed on the real clock, so it needs root. A time runs from just before the HTTP
request that makes the change until a client has read the finding. The baseline gets the same
probes: it averages each path's quickest probe over four rounds, solves for the links, and names
the one that has moved most since the start, if by over half of the step.

    python benchmarks/watch.py [TOPOLOGY] [--quiet-minutes N] [--no-trials] [--loss-trials] [FLAGS]

--loss-trials also times 20% loss on each link. FLAGS are those of `linktomo watch`.
"""

import argparse
import os
import random
import signal
import statistics
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import numpy as np

from linktomo.base.wording import link_name
from linktomo.cli.testbed_options import add_testbed_arguments, job_from
from linktomo.experiments.watch.client import Client
from linktomo.experiments.watch.loop import watch
from linktomo.experiments.watch.settings import WatchSettings
from linktomo.testbed.stalls import StealMeter
from linktomo.tomography.changes.estimator import Estimator

STEP_MS, TARGET_S, GIVE_UP_S = 5.0, 3.0, 20.0
LOSS_PCT, LOSS_TARGET_S = 20.0, 5.0


class Baseline:
    def __init__(self):
        self.alarms = deque(maxlen=1000)  # the time and the link, as each begins
        self._first, self._latest, self._named = [], deque(maxlen=4), None

    def add(self, plan, probes):
        delays = np.full(len(plan.paths), np.nan)
        np.fmin.at(delays, [p.path for p in probes], np.array([p.raw_ms for p in probes], float))
        if len(self._first) < 20:
            self._first.append(delays)
            rows = [np.bincount(plan.links_on(p), minlength=len(plan.links)) for p in plan.paths]
            self._inverse = np.linalg.pinv(np.array(rows, float))
            return
        self._latest.append(delays)
        shifts = np.mean(self._latest, axis=0) - np.nanmedian(self._first, axis=0)
        moves = abs(self._inverse @ np.nan_to_num(shifts))
        named = int(moves.argmax()) if moves.max() > STEP_MS / 2 else None
        if named is not None and named != self._named:
            self.alarms.append((time.monotonic(), named))
        self._named = named


def findings_after(client, number):
    return [e for e in client.state()["events"] if e["number"] > number and e["kind"] == "found"]


def change_and_wait(client, link, **change):
    """The first findings, if any come, and the seconds that they took."""
    began = time.monotonic()
    number = client.change(link.source, link.target, **change)
    while not (found := findings_after(client, number)) and time.monotonic() < began + GIVE_UP_S:
        time.sleep(0.05)
    return found, time.monotonic() - began


def trials(client, links, baseline):
    rng, seconds, errors, baseline_seconds, undone = random.Random(0), [], [], [], 0
    print("link                 found, s    ms   baseline, s")
    for index, link in enumerate(links):
        time.sleep(rng.uniform(1.0, 1.4))  # so that changes fall anywhere in a round
        began = time.monotonic()
        found, took = change_and_wait(client, link, add_delay_ms=STEP_MS)
        right = [(e["links"], e["quantity"]) for e in found] == [([index], "delay")]
        if right:
            seconds.append(took)
            errors.append(abs(found[0]["size"] - STEP_MS))
        first = next(((at - began, named) for at, named in [*baseline.alarms] if at > began), None)
        if baseline_right := first and first[1] == index:
            baseline_seconds.append(first[0])
        ours = f"{took:8.2f} {found[0]['size']:+5.2f}" if right else f"WRONG {found}"
        theirs = f"{first[0]:.2f}" if baseline_right else "wrong"
        print(f"{link_name(link):20} {ours} {theirs:>13}", flush=True)
        found, _ = change_and_wait(client, link, restore=True)
        undone += [(e["links"], e["size"] < 0) for e in found] == [([index], True)]
    for name, times in (("watch", seconds), ("baseline", baseline_seconds)):
        print(
            f"{name}: right link in {len(times)} of {len(links)} trials, "
            f"{sum(t <= TARGET_S for t in times)} within {TARGET_S:g} s; median "
            f"{statistics.median(times or [0]):.2f} s, slowest {max(times, default=0):.2f} s"
        )
    print(
        f"error of the size: median {statistics.median(errors or [0]):.2f} ms, worst "
        f"{max(errors, default=0):.2f} ms; the undoing was found {undone} times; "
        f"{client.state()['findings']} findings for {2 * len(links)} changes"
    )


def loss_trials(client, links):
    rng, seconds = random.Random(0), []
    for index, link in enumerate(links):
        time.sleep(rng.uniform(1.0, 1.4))
        found, took = change_and_wait(client, link, loss_pct=LOSS_PCT)
        if [(e["links"], e["quantity"]) for e in found] == [([index], "loss")]:
            seconds.append(took)
        print(f"{link_name(link):20} {took:8.2f}", *(e["text"] for e in found), flush=True)
        change_and_wait(client, link, restore=True)
    print(
        f"{LOSS_PCT:g}% loss: right link in {len(seconds)} of {len(links)} trials, "
        f"{sum(t <= LOSS_TARGET_S for t in seconds)} within {LOSS_TARGET_S:g} s; median "
        f"{statistics.median(seconds or [0]):.2f} s, slowest {max(seconds, default=0):.2f} s"
    )


def megabytes():
    """Resident memory of this process and of all below it, by process."""
    found, waiting, parents = {}, [os.getpid()], {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):  # a process that has just ended
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
    while waiting:
        folder = Path("/proc", str(pid := waiting.pop()))
        name = (folder / "comm").read_text().strip()
        if b"linktomo." in (command := (folder / "cmdline").read_bytes()) and "python" in name:
            name = "controller" if b"linktomo.controller" in command else "worker"
        name = "watch" if pid == os.getpid() else "agent" if name.startswith("agent") else name
        pages = int((folder / "statm").read_text().split()[1])
        found[name, pid] = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
        waiting += [child for child, parent in parents.items() if parent == pid]
    return found


def quiet(client, minutes, baseline):
    before, began, memory = client.state(), time.monotonic(), [megabytes()]
    for half in (1, 2):
        while time.monotonic() < began + half * minutes * 30:
            client.state()  # as an open page does
            time.sleep(0.4)
        memory.append(megabytes())
    after = client.state()
    print(
        f"{minutes:g} quiet minutes, {after['rounds'] - before['rounds']} rounds: "
        f"{after['findings'] - before['findings']} alarms; "
        f"the baseline raised {sum(at > began for at, _ in [*baseline.alarms])}"
    )
    for event in findings_after(client, before["events"][-1]["number"]):
        print(" ", event["text"])
    print("resident MB      processes    start   middle      end   most that one grew")
    for name, count in Counter(name for name, _ in memory[0]).items():
        own = [key for key in memory[0] if key[0] == name]
        totals = " ".join(f"{sum(sample[key] for key in own):8.1f}" for sample in memory)
        grown = max(memory[-1][key] - memory[0][key] for key in own)
        print(f"{name:16} {count:9} {totals} {grown:20.2f}")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--quiet-minutes", type=float, default=10)
    parser.add_argument("--no-trials", action="store_true")
    parser.add_argument("--loss-trials", action="store_true")
    add_testbed_arguments(parser)
    parser.set_defaults(topology="sndlib/geant")
    args = parser.parse_args()
    job = job_from(args, "real")
    baseline, add = Baseline(), Estimator.add

    def add_to_both(estimator, probes, calibration):
        baseline.add(estimator.plan, probes)
        return add(estimator, probes, calibration)

    def drive(url):
        try:
            client, steal = Client(urlsplit(url).port), StealMeter()
            print(f"{job.topology.name}: {job.backend.name} back end, {job.backend.clock} clock")
            time.sleep(5)  # for the baseline's reference
            if not args.no_trials:
                trials(client, job.topology.links, baseline)
            if args.loss_trials:
                loss_trials(client, job.topology.links)
            quiet(client, args.quiet_minutes, baseline)
            print(f"processor time taken by a hypervisor: {steal.lap_pct()}%")
        finally:
            os.kill(os.getpid(), signal.SIGTERM)

    def notice(message):
        if "was stalled" in message:
            print(message)

    def ready(url):
        threading.Thread(target=drive, args=[url], daemon=True).start()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with mock.patch.object(Estimator, "add", add_to_both), suppress(KeyboardInterrupt):
        watch(job, WatchSettings(), notice, ready)


if __name__ == "__main__":
    main()
