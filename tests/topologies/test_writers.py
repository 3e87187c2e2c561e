"""What is written comes back exactly."""

import csv
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from topology_checks import topologies

from linktomo.base.errors import InputError
from linktomo.topologies.load import load
from linktomo.topologies.model import Link, Topology
from linktomo.topologies.writers import write_csv, write_graphml

amounts = st.floats(1e-9, 90)


@pytest.mark.parametrize("write", [write_csv, write_graphml])
@given(
    topology=topologies(weights=st.fractions(Fraction(1, 1000), 10**6, max_denominator=1000)),
    data=st.data(),
)
def test_round_trip(tmp_path_factory, write, topology, data):
    conditions = st.fixed_dictionaries(
        {},
        optional=dict.fromkeys(
            ["delay_ms", "jitter_ms", "loss_pct", "rate_mbit", "cross_mbit"], amounts
        ),
    )
    links = tuple(replace(link, **data.draw(conditions)) for link in topology.links)
    place = st.tuples(amounts, amounts.map(lambda y: -y))
    positions = data.draw(st.dictionaries(st.sampled_from(topology.nodes), place))
    geographic = bool(positions) and data.draw(st.booleans())
    path = tmp_path_factory.getbasetemp() / "written"
    write(replace(topology, links=links, positions=positions, geographic=geographic), path)
    loaded = load(path, seed=99)
    assert (loaded.nodes, loaded.links) == (topology.nodes, links)
    assert (loaded.positions, loaded.geographic) == (positions, geographic)


@pytest.mark.parametrize("write", [write_csv, write_graphml])
@examples(40)
@given(topology=topologies(), data=st.data())
def test_directions_and_transit_networks_come_back(tmp_path_factory, write, topology, data):
    transit = frozenset(data.draw(st.sets(st.sampled_from(topology.nodes), max_size=1)))
    links = []
    for link in topology.links:
        there = 0 if link.source in transit else link.weight
        back = 0 if link.target in transit else link.weight + data.draw(st.integers(0, 1))
        links.append(
            replace(
                link,
                weight=Fraction(there),
                reverse_weight=None if back == there else Fraction(back),
                skew_ms=data.draw(st.sampled_from([0, 0.005, -0.01])),
                parallels=data.draw(st.integers(1, 2)),
            )
        )
    path = tmp_path_factory.getbasetemp() / "written"
    write(replace(topology, links=tuple(links), transit=transit), path)
    loaded = load(path, seed=99)

    def facts(link):
        return link.source, link.target, link.weights, link.delays_ms, link.parallels

    assert (loaded.nodes, loaded.transit) == (topology.nodes, transit)
    assert list(map(facts, loaded.links)) == list(map(facts, links))


def pair(source, target):
    return Topology("pair", (source, target), (Link(source, target, Fraction(5, 2), 1.25),))


def test_a_plain_network_has_the_four_plain_columns(tmp_path):
    write_csv(pair("A", "B"), tmp_path / "out")
    assert (tmp_path / "out").read_text() == "source,target,weight,delay_ms\nA,B,2.5,1.25\n"


def test_formulas_stay_text(tmp_path):
    write_csv(pair("=1+1", "@SUM(A1)"), tmp_path / "out")
    with (tmp_path / "out").open() as file:
        assert list(csv.reader(file))[1][:2] == ["'=1+1", "'@SUM(A1)"]


def test_networkx_reads_our_graphml(tmp_path):
    write_graphml(pair("<A>", "B & C"), tmp_path / "out")
    edges = nx.read_graphml(tmp_path / "out").edges(data=True)
    assert list(edges) == [("<A>", "B & C", {"weight": 2.5, "delay_ms": 1.25})]


def test_a_name_that_xml_cannot_hold(tmp_path):
    with pytest.raises(InputError, match="write CSV instead"):
        write_graphml(pair("\x1b", "B"), tmp_path / "out")
    assert not (tmp_path / "out").exists()
