"""One policy for each quirk, and a warning whenever the network is changed."""

from fractions import Fraction

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from topology_checks import rows, warnings_of, weights

from linktomo.base.errors import InputError
from linktomo.topologies.load import load

HEADER = "source,target,weight,delay_ms\n"


@pytest.mark.parametrize(
    ("body", "expected", "words"),
    [
        ("A,B,1,1\nB,B,1,1\n", [("A", "B", 1, 1)], "1 self-loop dropped"),
        ("A,B,1,1\nB,A,1,1\n", [("A", "B", 1, 1)], "both directions"),
        ("A,B,1,1\nB,A,1,3\n", [("A", "B", 1, 2)], "delay_ms is their mean"),
        ("A,B,5,1\nA,B,2,9\n", [("A", "B", 2, 9)], "1 parallel link merged"),
        ("A,B,0,1\nB,C,0.5,1\n", [("A", "B", 0.5, 1), ("B", "C", 0.5, 1)], "raised to 0.5"),
        ("A,B,0,1\n", [("A", "B", 1, 1)], "raised to 1"),
        ("A,B,,1\nB,C,4,1\n", [("A", "B", 1, 1), ("B", "C", 4, 1)], "1 link without a weight"),
        ("A,B,1,1\nC,D,1,1\n", [("A", "B", 1, 1), ("C", "D", 1, 1)], "2 components"),
    ],
)
def test_quirks(read, body, expected, words):
    topology = read(HEADER + body)
    assert rows(topology) == expected
    assert words in warnings_of(topology)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.integers(1, 9)), min_size=1))
def test_a_multigraph_keeps_the_lightest_link_of_each_pair(edges):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    lightest = {
        f"{min(a, b)}-{max(a, b)}": min(w for x, y, w in edges if {x, y} == {a, b})
        for a, b, _ in edges
        if a != b
    }
    topology = load(graph)
    assert weights(topology) == lightest
    assert ("components" in warnings_of(topology)) == (not nx.is_connected(graph))


def test_weights_that_differ_by_direction(read):
    text = HEADER + "A,B,2,1\nB,A,5,1\n"
    assert read(text).links[0].weights == (2, 5)
    assert "--symmetric" in warnings_of(read(text))
    taken = [read(text, symmetric=how).links[0].weights for how in ("min", "max", "mean")]
    assert taken == [(2, 2), (5, 5), (3.5, 3.5)]
    assert read(text, weights="unit").links[0].weights == (1, 1)


def test_the_way_back_has_its_own_delay(read):
    text = HEADER + "A,B,2,1\nB,A,2,4\nB,C,0,3\nC,B,6,\n"
    first, second = read(text).links
    assert (first.delays_ms, first.delay_ms, first.reverse_weight) == ((1, 4), 2.5, None)
    assert (second.delays_ms, second.weights) == ((3, 3), (2, 6))
    assert read(text, weights="delay").links[0].weights == (2.5, 2.5)


@pytest.mark.parametrize(
    ("options", "costs"),
    [({}, [4, 5, 6]), ({"symmetric": "min"}, [4, 5, 6]), ({"weights": "unit"}, [1, 1, 1])],
)
def test_a_transit_network_is_free_to_leave(read, options, costs):
    text = "from,to,cost,from_transit_network\nA,L,4,\nL,A,0,1\nL,B,5,1\nC,L,6,\n"
    topology = read(text, **options)
    assert topology.transit == {"L"}
    a, b, c = costs
    assert [link.weights for link in topology.links] == [(a, 0), (0, b), (c, 0)]
    assert "zero" not in warnings_of(topology)


def test_two_transit_networks_cannot_be_linked(read):
    with pytest.raises(InputError, match=r"line 2.*two transit networks"):
        read("from,to,from_transit_network,to_transit_network\nL,M,1,1\n")


def test_a_one_way_arc_is_reported():
    assert "1 link listed in one direction" in warnings_of(
        load(nx.DiGraph([(0, 1), (1, 0), (1, 2)]))
    )


def test_weights_are_exact(read):
    one, two, three = (link.weight for link in read("A,B,0.1\nB,C,0.2\nA,C,0.3\n").links)
    assert one + two == three


def test_repeated_labels_avoid_names_in_use(read):
    text = 'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] node [ id 3 label "x#1" ] ]'
    assert len(set(read(text).nodes)) == 3


def test_choices_of_weight(read):
    text = "from,to,cost,delay_ms,capacity\nA,B,7,0.1,10G\nB,C,8,0,622\nC,D,9,2,\n"

    def chosen(**options):
        return [link.weight for link in read(text, **options).links]

    assert chosen() == [7, 8, 9]
    assert chosen(weights="unit") == [1, 1, 1]
    assert chosen(weights="delay") == [Fraction("0.1"), Fraction("0.1"), 2]
    assert chosen(weights="capacity") == [10, 160, 160]
    assert chosen(weights="capacity", reference_bandwidth="2Gbps") == [1, 3, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "capacity"}, "has none"),
        ({"weights": "hops"}, "must be one of"),
        ({"weights": "capacity", "reference_bandwidth": 0}, "above 0"),
        ({"reference_bandwidth": 100}, "needs --weights capacity"),
        ({"columns": ["source", "target", "colour"]}, "'colour'"),
        ({"encoding": "klingon"}, "not a known text encoding"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read("A,B,1\n", **options)


def test_delays_come_from_the_input_then_length_then_place_then_seed(read):
    topology = read(
        "from,to,delay_ms,km,from_lon,from_lat,to_lon,to_lat\n"
        "A,B,3,100,0,0,0,90\nB,C,,100,0,90,0,-90\nA,C,,,,,,\nC,D,,,,,,\n"
    )
    delays = [link.delay_ms for link in topology.links]
    assert delays[:3] == [3, 0.5, pytest.approx(50.04, abs=0.01)]
    assert topology.delay_source.count("(1 link)") == 4


def test_seeded_delays_depend_on_the_seed_and_not_on_the_order(read):
    def delays(text, seed):
        return sorted(link.delay_ms for link in read(text, seed=seed).links)

    assert delays("A B\nB C\n", 1) == delays("C B\nB A\n", 1) != delays("A B\nB C\n", 2)
    many = [link.delay_ms for link in load("grid:20x20").links]
    assert 1 <= min(many) < 2
    assert 19 < max(many) <= 20
    assert all(delay == round(delay, 3) for delay in many)
