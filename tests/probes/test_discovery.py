"""The five-tuple search, against a simulated network that hashes at each hop."""

from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo import api
from linktomo.probes.discovery import MOST_TRIES, Timing, discover
from linktomo.probes.flows import Trace


class Simulated:
    def __init__(self, plan, dead=(), ignores_ports=False):
        self.graph = nx.Graph([(link.source, link.target) for link in plan.links])
        self.distance = dict(nx.shortest_path_length(self.graph))
        self.dead, self.ignores_ports = set(dead), ignores_ports

    def route(self, source, target, port):
        path = [source]
        while (at := path[-1]) != target:
            nearer = [
                n for n in self.graph[at] if self.distance[n][target] < self.distance[at][target]
            ]
            key = (at, source, target, None if self.ignores_ports else port)
            path.append(Random(str(key)).choice(nearer))
        return None if any(set(hop) == self.dead for hop in pairwise(path)) else tuple(path)

    def tracer(self, timing):
        round_trip = timing is Timing.ROUND_TRIP

        def one(source, target, port):
            outward, back = self.route(source, target, port), self.route(target, source, port)
            if outward and (back or not round_trip):
                return Trace(outward, back if round_trip else None)
            return None

        return lambda flows: [one(*flow) for flow in flows]


def rank(found):
    plan = found.plan
    rows = np.zeros((len(found.found), len(plan.links)))
    for row, trip in zip(rows, found.found, strict=True):
        for leg in {trip.path, trip.return_path} - {None}:
            row[plan.links_on(plan.paths[leg])] += 1
    return np.linalg.matrix_rank(rows)


@examples(20)
@given(
    st.sampled_from(["grid:4x4", "ba:15,2", "fattree:4"]),
    st.integers(0, 99),
    st.sampled_from(Timing),
)
def test_every_trip_takes_the_paths_that_it_names(name, seed, timing):
    plan = api.plan(name, seed=seed, time_limit=0.1)
    network = Simulated(plan)
    found = discover(plan, network.tracer(timing), timing, seed)
    for flows, path, return_path in found.found:
        source, target, port = flows[0]
        assert network.route(source, target, port) == found.plan.paths[path]
        if timing is Timing.BOTH_WAYS:
            assert (network.route(*flows[1]), return_path) == (found.plan.paths[path][::-1], path)
        if timing is Timing.ROUND_TRIP:
            back = found.plan.paths[return_path]
            assert network.route(target, source, port) == (
                back[::-1] if return_path == path else back
            )
    assert rank(found) == len(plan.links)


@pytest.mark.parametrize("timing", Timing)
def test_paths_that_no_hash_takes_are_replaced(timing):
    plan = api.plan("sndlib/geant")
    found = discover(plan, Simulated(plan, ignores_ports=True).tracer(timing), timing, 0)
    assert "no five-tuple was seen" in found.warnings[0]
    assert set(found.plan.paths) - set(plan.paths)
    assert rank(found) == len(found.found)
    assert found.tries < MOST_TRIES * len(plan.paths)


def test_a_link_that_loses_everything_is_named_and_marked():
    plan = api.plan("grid:3x3", monitors=api.load("grid:3x3").nodes)
    dead = plan.links[4]
    found = discover(
        plan, Simulated(plan, {dead.source, dead.target}).tracer(Timing.ONE_WAY), Timing.ONE_WAY, 0
    )
    assert [link.identifiable for link in found.plan.links] == [i != 4 for i in range(12)]
    assert f"across 1 link: '{dead.source} – {dead.target}'" in found.warnings[1]
