"""A watch over a simulated testbed, with a simulated clock. No packet is sent."""

import math
import threading
import time
from contextlib import contextmanager
from itertools import pairwise
from random import Random

import networkx

from linktomo.base.progress import SILENT
from linktomo.experiments.link_change import read_change
from linktomo.experiments.validate.conditions import with_conditions, with_traces
from linktomo.experiments.validate.job import TestbedJob
from linktomo.experiments.watch.controls import Controls
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.folder import open_history
from linktomo.experiments.watch.loop import Loop
from linktomo.experiments.watch.server import Server, Site
from linktomo.experiments.watch.view import View
from linktomo.probes.flows import Sample, Trace
from linktomo.probes.network import Pace, ProbedNetwork, RoutingState
from linktomo.reports.pages.html import live_data, render_live
from linktomo.testbed.backends import UserspaceBackend
from linktomo.testbed.layout import Layout
from linktomo.testbed.link_noise import replayed_ms
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan
from linktomo.topologies.load import load

SWITCH_MS = 0.05


class SimulatedBackend(UserspaceBackend):
    name = "simulated"


class SimulatedTestbed(ProbedNetwork):
    """Routes by networkx. Each switch adds a little delay, and one probe in ten is late."""

    pace = Pace(0.004, burst=3)

    def __init__(self, job, clock=lambda: 0.0):
        self.layout, self.backend = Layout(job.topology, job.plan.monitors), job.backend
        self.links, self.down, self.version = list(job.topology.links), set(), 1
        self.during_probes = lambda: None
        self.stall_chance = 0.0  # at each node
        self._random, self._clock = Random(1 + job.seed), clock
        self._reroute()

    def routes(self):
        return RoutingState(
            self.version, frozenset(self.down), tuple(k.weights for k in self.links)
        )

    def set_link(self, index, link):
        before, self.links[index] = self.links[index], link
        if link.weight != before.weight:
            self._reroute()

    def set_link_up(self, index, up):
        if up == (index in self.down):
            self.down ^= {index}
            self._reroute()

    def trace(self, flows, gap_s, round_trip):
        return [
            None if self._delay_ms(flow) is None else Trace(self._path(flow), None)
            for flow in flows
        ]

    def probe(self, flows, gap_s, round_trip):
        self.during_probes()
        return [self._sample(flow, i * gap_s) for i, flow in enumerate(flows)]

    def _sample(self, flow, after_s):
        delay_ms, nodes = self._delay_ms(flow, after_s), self._path(flow) if flow.target else ()
        if (
            delay_ms
            and self.stall_chance
            and any(self._random.random() < self.stall_chance for _ in nodes)
        ):
            return Sample(delay_ms + 5, None, None, stalled=True)
        return Sample(delay_ms, None, None)

    def _reroute(self):
        self.version += 1
        self._paths = {}
        self._graph = networkx.Graph()
        self._graph.add_nodes_from(self.layout.topology.nodes)
        for index, link in enumerate(self.links):
            if index not in self.down:
                self._graph.add_edge(link.source, link.target, weight=link.weight, index=index)

    def _path(self, flow):
        if flow not in self._paths:
            ends = self._graph, flow.source, flow.target
            reachable = networkx.has_path(*ends)
            paths = sorted(networkx.all_shortest_paths(*ends, "weight")) if reachable else [()]
            self._paths[flow] = tuple(Random(repr(flow)).choice(paths))
        return self._paths[flow]

    def _delay_ms(self, flow, after_s=0.0):
        random, path = self._random, self._path(flow) if flow.target else ()
        links = [self.links[self._graph.edges[hop]["index"]] for hop in pairwise(path)]
        if (flow.target and not path) or any(100 * random.random() < k.loss_pct for k in links):
            return None
        noise_ms = random.expovariate(1 / (3 if random.random() < 0.1 else 0.03))
        total_ms = SWITCH_MS * len(path) + noise_ms
        for link, entry in zip(links, path, strict=False):
            direction = int(entry != link.source)
            total_ms += link.delays_ms[direction]
            if link.replay:
                total_ms += replayed_ms(link, direction, self._clock() + after_s)
            else:
                total_ms += random.uniform(-link.jitter_ms, link.jitter_ms)
        return None if math.isnan(total_ms) else total_ms


class SimulatedWatch:
    def __init__(
        self,
        topology,
        round_s=0.35,
        planning=None,
        hide=False,
        seed=0,
        threshold_ms=None,
        **conditions,
    ):
        self.topology = with_traces(with_conditions(load(topology), **conditions), seed)
        plan = make_plan(Network.of(self.topology), **planning or {})
        self.job = TestbedJob(self.topology, plan, seed, SimulatedBackend("real", "this is a test"))
        self.time_s, self._round_s = 0.0, round_s
        self.testbed = SimulatedTestbed(self.job, lambda: self.time_s)
        self.view, self._threshold_ms = View(hide), threshold_ms
        self._start()

    @contextmanager
    def recorded(self, folder):
        """Start afresh, as with ``--out``."""
        page_data = live_data(self.job.topology, self.job.plan, self.job.emulated)
        with open_history(self.job, folder, page_data, SILENT) as history:
            self._start(history)
            yield self

    def _start(self, history=None):
        self.board = Dashboard(self.job, SILENT, lambda: self.time_s, history)
        self.controls = Controls(self.testbed, self.board.record_change)
        self.loop = Loop(
            self.job, self.testbed, self.board, self.controls, threshold_ms=self._threshold_ms
        )

    def run(self, rounds):
        """Returns what was found meanwhile, as (links, quantity, size)."""
        last = max((event["number"] for event in self.board.state["events"]), default=0)
        for _ in range(rounds):
            self.time_s += self._round_s
            self.loop.turn()
        return [
            (event["links"], event["quantity"], event["size"])
            for event in self.board.state["events"]
            if event["number"] > last and event["kind"] == "found"
        ]

    def change(self, index, **change):
        link = self.topology.links[index]
        document = {"source": link.source, "target": link.target, **change}
        self.controls.apply(read_change(document, self.topology))

    @property
    def links(self):
        return self.board.state["links"]

    @contextmanager
    def served(self, testbed=None):
        """The real server, on a port of its own, while the loop turns in the background."""
        self.run(20)
        page = render_live(live_data(self.topology, self.job.plan))
        site = Site(page, self.topology, self.board, self.controls.submit, testbed or {}, self.view)
        stop = threading.Event()

        def turn():
            while not stop.is_set():
                self.run(1)
                time.sleep(0.03)

        thread = threading.Thread(target=turn)
        with Server(0) as server, server.serving(site):
            thread.start()
            try:
                yield server
            finally:
                stop.set()
                thread.join()
