"""MP-MPS as the paper prints it: every shortest path is listed, and tested by dense QR.

    python benchmarks/planning_textbook.py TOPOLOGY

It is the baseline of planning.py. It starts from the same MMP monitors as `linktomo plan`.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
from threadpoolctl import threadpool_limits

from linktomo.tomography.network import Network
from linktomo.tomography.planning.placement.mmp import mmp
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.topologies.load import load


class Textbook:
    def __init__(self, routing: Routing) -> None:
        self.graph = nx.Graph()
        self.links = [routing.ends[link] for link in sorted(routing.usable)]
        for column, link in enumerate(sorted(routing.usable)):
            self.graph.add_edge(*routing.ends[link], weight=routing.weights[link], column=column)
        self.q = np.zeros((len(self.links), len(self.links)))  # orthonormal rows
        self.monitors: list[int] = []
        self.paths: list[list[int]] = []

    def run(self, start: Iterable[int]) -> None:
        for node in start:
            self.add_monitor(node)
        for u, v in self.links:
            if self.new_direction([u, v]) is not None:
                for node in (v, u):
                    if node not in self.monitors and len(self.paths) < len(self.links):
                        self.add_monitor(node)

    def add_monitor(self, node: int) -> None:
        before, _ = nx.dijkstra_predecessor_and_distance(self.graph, node)

        def paths_to(target: int) -> Iterator[list[int]]:
            if target == node:
                yield [node]
            for previous in before.get(target, []):
                yield from ([*path, target] for path in paths_to(previous))

        for monitor in self.monitors:
            for path in paths_to(monitor):
                if (direction := self.new_direction(path)) is not None:
                    self.q[len(self.paths)] = direction
                    self.paths.append(path)
        self.monitors.append(node)

    def new_direction(self, path: list[int]) -> np.ndarray | None:
        row = np.zeros(len(self.links))
        row[[self.graph.edges[hop]["column"] for hop in pairwise(path)]] = 1
        q = self.q[: len(self.paths)]
        r12 = q @ row
        if row @ row - r12 @ r12 < 1e-8:  # R22 squared
            return None
        rest = row - r12 @ q
        rest -= (q @ rest) @ q  # once more, against rounding
        return rest / np.linalg.norm(rest)


if __name__ == "__main__":
    routing = Routing(Network.of(load(sys.argv[1])))
    textbook = Textbook(routing)
    with threadpool_limits(1):  # as ours does: on a busy machine, threads slow it severalfold
        textbook.run(sorted(mmp(routing, Random(0))))
    names = [routing.network.nodes[node] for node in sorted(textbook.monitors)]
    print(json.dumps({"monitors": names, "paths": textbook.paths}))
