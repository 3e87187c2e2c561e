from itertools import combinations
from random import Random

import networkx as nx
import numpy as np
import pytest
from brute_force import Oracle, generated, graph_of, small_networks, subsets
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo.base.errors import InputError
from linktomo.tomography.effort import Effort
from linktomo.tomography.network import Network, NetworkLink
from linktomo.tomography.planning.identifiability.lips import lips
from linktomo.tomography.planning.placement.integer_program import IntegerProgram, Solution
from linktomo.tomography.planning.placement.mip import all_routes, mip
from linktomo.tomography.planning.placement.mmp import mmp
from linktomo.tomography.planning.placement.mp_mps import mp_mps, rmp_mps, rmp_mps_threshold
from linktomo.tomography.planning.planner import make_plan
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span


def names(network, nodes):
    return {network.nodes[node] for node in nodes}


def three_connected(graph, monitors):
    extended = nx.Graph(graph)
    extended.add_edges_from((extra, monitor) for extra in (0, 1) for monitor in monitors)
    return len(monitors) >= 3 and all(
        nx.is_connected(extended.subgraph(set(extended) - set(cut)))
        for cut in combinations(extended, 2)
    )


@given(small_networks(), st.integers())
def test_mmp_is_the_smallest_set_that_meets_the_3_connectivity_condition(weighted, seed):
    network = Network(weighted.nodes, tuple(link._replace(weight=1) for link in weighted.links))
    monitors, graph = names(network, mmp(Routing(network), Random(seed))), graph_of(network)
    for nodes in nx.connected_components(graph):
        part, placed = graph.subgraph(nodes), monitors & nodes
        if len(nodes) < 3:
            assert len(placed) == (2 if len(nodes) == 2 else 0)
        else:
            assert three_connected(part, placed)
            assert not any(three_connected(part, s) for s in combinations(nodes, len(placed) - 1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_mmp_on_glued_cliques_needs_as_few_in_any_order(seed):
    """Cliques that share one or two nodes have many separators, and no node of degree two."""
    rng, graph = Random(seed), nx.complete_graph(4)
    for _ in range(4):
        shared = rng.sample(sorted(graph), rng.choice([1, 2, 2]))
        clique = [*shared, *range(len(graph), len(graph) + 4 - len(shared))]
        graph.add_edges_from(combinations(clique, 2))
    graph = nx.relabel_nodes(graph, str)
    network = Network(tuple(graph), tuple(NetworkLink(a, b, 1) for a, b in graph.edges))
    placements = [names(network, mmp(Routing(network), Random(i))) for i in range(10)]
    assert all(three_connected(graph, placed) for placed in placements[:2])
    fewest = next(s for s in subsets(network.nodes) if three_connected(graph, s)) if seed < 2 else 0
    assert {len(placed) for placed in placements} == {len(fewest or placements[0])}


@given(small_networks())
def test_lips_takes_each_path_that_raises_the_rank(network):
    routing, oracle, expected = Routing(network), Oracle(network), []
    routes = all_routes(routing)[::-1]
    for path in map(routing.path, routes):
        if np.linalg.matrix_rank(oracle.matrix([*expected, path])) > len(expected):
            expected.append(path)
    assert [routing.path(route) for route in lips(routes, Span(), Effort())] == expected


@given(small_networks(most=10), st.integers())
def test_mp_mps_follows_algorithm_1(network, seed):
    routing, oracle = Routing(network), Oracle(network)
    start = mmp(routing, Random(seed))
    expected = names(network, start)
    for link, (u, v, *_) in enumerate(network.links):
        if link in oracle.usable - oracle.identified(expected):
            expected.add(v)
            if oracle.identified(expected) != oracle.usable:
                expected.add(u)
    assert names(network, mp_mps(routing, start, Effort())) == expected
    plan = make_plan(network, method="mp-mps", seed=seed)
    assert set(plan.monitors) == expected
    assert oracle.check(plan) == oracle.usable
    assert len(plan.paths) == len(oracle.usable)


@pytest.mark.parametrize("name", ["er:30,0.15", "ba:30,2", "er:12,0.1"])
def test_rmp_mps_succeeds_from_its_threshold_on(name):
    network = generated(name)
    routing, oracle = Routing(network), Oracle(network)
    start = mmp(routing, Random(0))
    for seed in range(3):
        threshold = rmp_mps_threshold(routing, start, Random(seed))
        for count in range(len(start), len(network.nodes) + 1):
            monitors = rmp_mps(routing, start, count, Random(seed))
            assert len(monitors) == count
            assert monitors >= start
            works = oracle.identified(names(network, monitors)) == oracle.usable
            assert works == (count >= threshold)


def test_the_random_method_says_what_it_misses():
    network = generated("ba:30,3")
    plan = make_plan(network, method="random", budget=8)
    assert len(plan.monitors) == 8
    assert 0 < len(Oracle(network).check(plan)) < len(network.links)
    assert not plan.optimal
    assert plan.monitors != make_plan(network, method="random", budget=8, seed=1).monitors


@examples(40)
@given(small_networks(most=7))
def test_the_mip_finds_the_brute_force_optimum(network):
    routing, oracle = Routing(network), Oracle(network)
    monitors, finished = mip(routing, routing.linked)
    assert finished
    assert oracle.identified(names(network, monitors)) == oracle.usable
    assert len(monitors) == oracle.fewest(oracle.usable)


def test_a_mip_plan_is_proven():
    network = generated("er:8,0.5")
    plan, oracle = make_plan(network, method="mip"), Oracle(network)
    assert oracle.check(plan) == oracle.usable
    assert plan.optimal
    assert len(plan.monitors) == oracle.fewest(oracle.usable)


def test_a_solver_answer_short_of_full_rank_is_not_taken(monkeypatch):
    routing = Routing(generated("er:8,0.5"))
    wrong = Solution([1.0] * 10 + [0.0] * 10_000, lower_bound=3, iterations=0)
    monkeypatch.setattr(IntegerProgram, "solve", lambda *_, **__: wrong)
    assert mip(routing, routing.linked) == (routing.linked, False)


def test_the_mip_refuses_a_network_with_countless_paths():
    with pytest.raises(InputError, match="too large for the MIP"):
        make_plan(generated("grid:15x15"), method="mip")
