from fractions import Fraction
from itertools import combinations, pairwise, product
from random import Random
from unittest.mock import patch

import networkx as nx
import pytest
from brute_force import Oracle, generated, graph_of, network_of, uneven_networks
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography.network import Network
from linktomo.tomography.routing import forwarding as forwarding_module
from linktomo.tomography.routing.distances import searched
from linktomo.tomography.routing.forwarding import Forwarding
from linktomo.tomography.routing.usable_paths import Routing


@examples(200)
@given(uneven_networks(), st.sampled_from(["use", "avoid"]), st.integers(0, 20))
def test_routes_are_the_allowed_paths_before_and_after_a_failure(network, ecmp, failed):
    routing = Routing(network, avoid_ties=ecmp == "avoid")
    if failed < len(network.links):
        routing = routing.without(failed)
    oracle = Oracle(network, ecmp, failed)
    pairs = combinations([routing.index[name] for name in oracle.routers], 2)
    routes = [route for pair in pairs for route in routing.routes(*pair)]
    assert sorted(map(routing.path, routes)) == sorted(oracle.paths)
    assert network.transit or routing.usable == oracle.usable


@given(uneven_networks())
def test_chances_sum_to_one_and_traffic_goes_where_shortest_paths_do(network):
    forwarding, oracle = Forwarding(network), Oracle(network)
    for paths in oracle.shortest.values():
        assert sum(map(forwarding.hash_chance, paths)) == pytest.approx(1)
    hops = {hop for paths in oracle.shortest.values() for path in paths for hop in pairwise(path)}
    for i, (a, b, *_) in enumerate(network.links):
        assert forwarding.carries(i) == ((a, b) in hops, (b, a) in hops)


def test_a_router_chooses_among_the_routers_behind_a_lan():
    lan = [(ends, 1, 0) for ends in ("sL", "aL", "bL")]
    forwarding = Forwarding(network_of(*lan, "sc", "at", "bt", "ct"))
    assert forwarding.hash_chance(tuple("sLat")) == forwarding.hash_chance(tuple("sct")) == 1 / 3


def test_hashing_is_per_hop_and_by_direction():
    forwarding = Forwarding(network_of("sa", "sb", "ac", "ad", "be", "ct", "dt", "et"))
    assert forwarding.hash_chance(tuple("sact")) == 1 / 4
    assert forwarding.hash_chance(tuple("sbet")) == 1 / 2
    assert forwarding.hash_chance(tuple("tcas")) == 1 / 3
    assert forwarding.hash_chance(tuple("sactd")) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("er:700,0.003", [1]),
        ("grid:2x200", [1]),
        ("er:700,0.003", [1, 2, 300, 70_000]),
        ("er:700,0.003", [2**52, 2**52 + 1]),
        ("er:4100,0.0006", [1, 2, 300, 10**20]),
        ("er:10100,0.0002", [1]),
    ],
    ids=["few levels", "many levels", "weighted", "past doubles", "searched", "searched levels"],
)
def test_every_way_to_find_distances_is_exact(name, weights):
    shape, rng = generated(name), Random(1)
    links = tuple(link._replace(weight=Fraction(rng.choice(weights))) for link in shape.links)
    network = Network(shape.nodes, links)
    routing, graph = Routing(network), graph_of(network)
    for source in range(0, len(network.nodes), len(network.nodes) // 5):
        known = nx.single_source_dijkstra_path_length(graph, network.nodes[source])
        found = [routing.distance[source][node] for node in range(len(network.nodes))]
        assert found == [known.get(node, 0) for node in network.nodes]


# The most work is more than all of a row's searches need. One for an unreachable node uses it up.
@examples(150)
@given(uneven_networks(most=9), st.sampled_from([0, 60, 20_000]), st.sampled_from([400, 10**6]))
def test_searching_finds_what_the_table_holds(network, row_work, most_bytes):
    tabled = Forwarding(network)
    with patch.object(forwarding_module, "distance_table", lambda arcs: None):
        large = Forwarding(network)
    large.distance_to.row_work = row_work
    with patch.object(searched, "MOST_BYTES", most_bytes):
        for node, target in product(range(len(network.nodes)), repeat=2):
            assert large.distance_to[target][node] == tabled.distance_to[target][node]
            assert large.next_hops(node, target) == tabled.next_hops(node, target)
