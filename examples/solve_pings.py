"""Turn your own round-trip times, such as ping's, into link delays.

The times in solve_pings.csv are made up for campus.csv. An empty cell is a lost ping.
Nothing is calibrated here, so with real pings the estimates include the time spent in hosts
and routers.
"""

import csv
import tempfile
from pathlib import Path

from linktomo import api

HERE = Path(__file__).parent

# ping cannot choose between equal-cost paths, so plan only paths that have no tie.
plan = api.plan(HERE / "campus.csv", ecmp="avoid")
path_between = {frozenset([path[0], path[-1]]): index for index, path in enumerate(plan.paths)}
print("Ping between:", ", ".join(f"{path[0]} and {path[-1]}" for path in plan.paths))

with tempfile.TemporaryDirectory() as folder:
    measurements = Path(folder, "measurements.csv")
    with open(HERE / "solve_pings.csv", newline="") as pings, measurements.open("w") as table:
        # A round trip goes out along a path of the plan, and returns along the same path.
        print("path,return_path,delay_ms", file=table)
        for ping in csv.DictReader(pings):
            path = path_between.get(frozenset([ping["source"], ping["target"]]))
            if path is not None:
                print(path, path, ping["rtt_ms"], sep=",", file=table)
    estimate = api.solve(plan, measurements)

for link in estimate.links:
    if link.estimated_ms is None:
        print(f"{link.source} - {link.target}: unknown, {link.reason}")
    else:
        low, high = link.ci95_ms
        print(
            f"{link.source} - {link.target}: {link.estimated_ms:.2f} ms ({low:.2f} to {high:.2f})"
        )
