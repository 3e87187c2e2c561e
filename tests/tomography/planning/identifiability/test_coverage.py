from random import Random
from unittest.mock import patch

import pytest
from brute_force import Oracle, generated, small_networks, uneven_networks
from hypothesis import assume, given
from hypothesis import strategies as st

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability import coverage
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.planning.placement.mmp import mmp
from linktomo.tomography.planning.placement.mp_mps import mp_mps
from linktomo.tomography.planning.planner import make_plan
from linktomo.tomography.routing import forwarding
from linktomo.tomography.routing.usable_paths import Routing


def check_while_adding_monitors(network, rng, stride, ecmp="use"):
    routing, oracle = Routing(network, avoid_ties=ecmp == "avoid"), Oracle(network, ecmp)
    inner = rng.sample(range(len(network.nodes)), len(network.nodes))
    grown = Coverage(routing, set(inner), Effort())
    for count in range(0, len(inner), stride):
        expected = oracle.usable - oracle.identified(network.nodes[n] for n in inner[:count])
        assert Coverage(routing, set(inner[count:]), Effort()).missing == expected
        assert grown.missing == expected
        grown = grown.with_monitors(inner[count : count + stride])


@given(small_networks(most=9), st.integers())
def test_segments_identify_what_all_shortest_paths_do(network, seed):
    check_while_adding_monitors(network, Random(seed), stride=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["er:60,0.07", "ba:60,2", "grid:5x6", "fattree:4"])
@pytest.mark.parametrize("many_sources", [0, 1000])
def test_the_shortcuts_for_large_components_lose_nothing(name, many_sources, monkeypatch):
    monkeypatch.setattr(coverage, "MANY_SOURCES", many_sources)
    check_while_adding_monitors(generated(name), Random(0), stride=5)


def searching_locally():
    # A pass of no breadth finds nothing, so zones do it all.
    passes = [(0, 0)]
    return patch.multiple(coverage, LOCAL_FROM=0, NODES_PER_LINK=0, SHORT_PASSES=passes)


@given(uneven_networks(most=9), st.integers(), st.sampled_from(["use", "avoid"]))
def test_zones_identify_what_all_allowed_paths_do(network, seed, ecmp):
    assume(not network.transit)
    with searching_locally():
        check_while_adding_monitors(network, Random(seed), 1, ecmp)


@pytest.mark.parametrize("name", ["ba:40,2", "grid:4x5"])
def test_zones_lose_nothing_in_larger_networks(name):
    with searching_locally():
        check_while_adding_monitors(generated(name), Random(0), stride=3)


@pytest.mark.slow
def test_a_huge_network_gets_the_same_monitors_by_zones_and_searched_distances():
    network = generated("ba:2200,2")
    with patch.object(forwarding, "distance_table", lambda arcs: None):
        plan = make_plan(network, method="mp-mps")
    routing = Routing(network)
    with patch.object(coverage, "LOCAL_FROM", 10**6):
        expected = mp_mps(routing, mmp(routing, Random(0)), Effort())
    assert {routing.index[name] for name in plan.monitors} == expected
    assert all(link.identifiable for link in plan.links)
    assert plan.hash_chances == tuple(map(routing.forwarding.hash_chance, plan.paths))
