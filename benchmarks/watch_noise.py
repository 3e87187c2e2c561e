"""A watch's false alarms and detections under measured noise. The network is *simulated*.

    python benchmarks/watch_noise.py trials [--replay SAMPLES | --jitter MS] [OPTIONS]
    python benchmarks/watch_noise.py labels SAMPLES.csv

`trials` leaves a watch alone for some minutes, and then slows and restores each link in turn. A
replay plays 20 samples a second on every link, scaled to a mean excess of 0.5 ms. Both directions
of a link play the same stretch. With --each-direction each has its own, as under `watch --replay`.
That is easier, because a watch averages the two.

`labels` gives a watch of one link one sample a round, and matches its findings with the rows whose
`cp` column is 1.

The baseline gets the same probes, and reports every step that the delay detector finds.
"""

import argparse
import csv
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from linktomo import api
from linktomo.storage.samples_file import read_samples
from linktomo.tomography.changes.baselines import Baselines
from linktomo.tomography.changes.estimator import Estimator
from linktomo.tomography.inference.observations import Probe

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from simulated_watch import SimulatedWatch

SAMPLES_A_SECOND, MEAN_EXCESS_MS = 20, 0.5
TARGET_S = 10
WINDOWS = 2, 5, 15  # how many samples a finding's change point may lie from a label


def write_trace(samples, file):
    excess = read_samples(samples).delays_ms
    excess = excess - np.nanmin(excess)
    scaled = np.nan_to_num(1 + excess * MEAN_EXCESS_MS / np.nanmean(excess), nan=-1)  # -1: lost
    rows = (f"{i / SAMPLES_A_SECOND:.2f},{ms:.6f}\n" for i, ms in enumerate(scaled))
    file.write_text("time_s,rtt_ms\n" + "".join(rows))
    return file


def trials(args, seed, replay):
    watch = SimulatedWatch(
        args.topology, seed=seed, threshold_ms=args.threshold, replay=replay, jitter_ms=args.jitter
    )
    watch.testbed.pace = watch.testbed.pace._replace(burst=args.burst)
    if replay and not args.each_direction:
        for i, link in enumerate(watch.testbed.links):
            both = replace(link.replay, starts=(link.replay.starts[0],) * 2)
            watch.testbed.set_link(i, replace(link, replay=both))
    found, add = {"watch": [], "baseline": []}, Baselines.add

    def add_and_note(baselines, reading):
        reported = add(baselines, reading)
        for name, each in (("watch", reported), ("baseline", reading)):
            found[name] += [(watch.time_s, finding.change) for finding in each.findings]
        return reported

    def run_until(end_s, done=lambda: False):
        while watch.time_s < end_s and not done():
            watch.run(1)

    def seconds_to_find(name, link, size, began_s):
        for at_s, change in found[name]:
            right = change.links == (link,) and change.quantity == "delay"
            if right and change.size * size > 0 and began_s < at_s <= began_s + TARGET_S:
                return at_s - began_s
        return None

    made, began_cpu_s = [], time.process_time()
    links = [i for i, link in enumerate(watch.job.plan.links) if link.identifiable][: args.links]
    with mock.patch.object(Baselines, "add", add_and_note):
        run_until(quiet_s := 60 * args.minutes)
        for link in links:
            for size in (args.step, -args.step):
                watch.change(link, add_delay_ms=size)
                made.append((link, size, watch.time_s))
                run_until(watch.time_s + TARGET_S, lambda: seconds_to_find("baseline", *made[-1]))
                watch.run(3)
    for name, findings in found.items():
        quiet = [change.quantity for at_s, change in findings if at_s <= quiet_s]
        times = [seconds_to_find(name, *change) for change in made]
        rises, returns = list(filter(None, times[::2])), list(filter(None, times[1::2]))
        print(
            f"{seed:4} {name:9} {quiet.count('delay'):11} {quiet.count('loss'):10} "
            f"{len(rises):4}/{len(links):<3} {statistics.median(rises or [0]):8.1f} "
            f"{max(rises, default=0):7.1f} {len(returns):7} "
            f"{len(findings) - len(quiet) - len(rises) - len(returns):6}"
        )
    round_ms = 1000 * (time.process_time() - began_cpu_s) / watch.board.state["rounds"]
    print(f"     {round_ms:.0f} ms of processor time a round", flush=True)


def matches(found, labelled, window):
    """The size of the largest one-to-one matching. On a line, taking the earliest finds it."""
    unmatched = sorted(found)
    for label in labelled:
        if near := [row for row in unmatched if abs(row - label) <= window]:
            unmatched.remove(near[0])
    return len(found) - len(unmatched)


def labels(file, threshold_ms):
    rows = list(csv.DictReader(file.read_text().splitlines(), delimiter=";"))
    labelled = [i for i, row in enumerate(rows) if row["cp"] == "1"]
    baselines, found = Baselines(threshold_ms), {"watch": [], "baseline": []}
    estimator = Estimator(api.plan(api.load("grid:1x2")), "auto", 1, baselines.smallest_step_ms)
    for i, row in enumerate(rows):
        delay_ms = float(row["rtt"])
        reading = estimator.add([Probe(0, None, raw_ms=delay_ms if delay_ms > 0 else None)], None)
        for name, each in (("watch", baselines.add(reading)), ("baseline", reading)):
            found[name] += [i + 1 - finding.change.rounds_ago for finding in each.findings]
    print(f"{len(rows)} samples, {len(labelled)} labelled changes")
    print("          window findings matched precision recall")
    for name, starts in found.items():
        for window in WINDOWS:
            hits = matches(starts, labelled, window)
            print(
                f"{name:9} {window:6} {len(starts):8} {hits:7} "
                f"{hits / max(len(starts), 1):9.0%} {hits / len(labelled):6.0%}"
            )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("mode", choices=["trials", "labels"])
    parser.add_argument("labelled", nargs="?", type=Path)
    parser.add_argument("--topology", default="sndlib/geant")
    parser.add_argument("--replay", type=Path)
    parser.add_argument("--each-direction", action="store_true")
    parser.add_argument("--jitter", type=float, help="uniform, in ms")
    parser.add_argument("--threshold", type=float)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--minutes", type=float, default=10, help="in which nothing is set")
    parser.add_argument("--step", type=float, default=5, help="in ms")
    parser.add_argument("--links", type=int, help="try only so many")
    parser.add_argument("--burst", type=int, default=3, help="probes a path in each round")
    args = parser.parse_args()
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        if args.mode == "labels":
            labels(args.labelled, args.threshold)
            return
        replay = args.replay and write_trace(args.replay, Path(folder, "trace.csv"))
        print(f"{args.topology}, simulated; {args.step:+g} ms is to be found within {TARGET_S} s")
        print("seed           quiet delay quiet loss    found median s worst s returns others")
        for seed in args.seeds:
            trials(args, seed, replay)


if __name__ == "__main__":
    main()
