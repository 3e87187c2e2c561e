"""Ordinary files that are easy to misread, and files that must be refused for the true reason."""

import io
import json
from pathlib import Path

import networkx as nx
import pytest

from linktomo.base.errors import InputError
from linktomo.topologies.load import load

SAMPLES = Path(__file__).parent / "samples"
LOG = (SAMPLES / "prose-in-log.txt").read_text()
DUMP = LOG.partition("r1#")[0]


def weights(topology):
    return {(link.source, link.target): link.weights for link in topology.links}


def test_a_dash_in_a_name_is_not_a_link():
    topology = load(SAMPLES / "comma-then-blanks.txt")
    assert set(topology.nodes) == {"AA-1", "BB", "CC", "*"}
    assert weights(topology)["BB", "CC"] == (3, 4)


@pytest.mark.parametrize(
    ("direction", "there", "back"), [("none", 10, 10), ("both", 10, 10), ("back", 50, 10)]
)
def test_dir_says_which_ways_an_arc_runs(read, direction, there, back):
    topology = read((SAMPLES / "dir-none.dot").read_text().replace("none", direction))
    [link] = topology.links
    assert dict(zip((link.source, link.target), link.weights, strict=True)) == {
        "a": there,
        "b": back,
    }


def as_graphml(graph):
    nx.write_graphml(graph, text := io.BytesIO())
    return text.getvalue()


@pytest.mark.parametrize(
    "write",
    [
        lambda _: (SAMPLES / "hosts.dot").read_text(),
        lambda graph: "\n".join(nx.generate_gml(graph)),
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        as_graphml,
    ],
)
def test_end_hosts_are_left_out_of_every_graph_file(read, write):
    graph = nx.path_graph(["h1", "s1", "s2", "h2"])
    nx.set_node_attributes(graph, {"h1": "host", "h2": "Host", "s1": "switch"}, "type")
    topology = read(write(graph))
    assert list(weights(topology)) == [("s1", "s2")]
    assert topology.nodes == ("s1", "s2")
    assert "2 end hosts left out" in " ".join(topology.warnings)
    assert len(load(graph).nodes) == 4


def test_hosts_stay_if_they_forward_or_are_all_there_is(read):
    assert len(read("graph { node [type=host]; a -- b }").links) == 1
    assert len(read("graph { b [type=host]; a -- b -- c }").links) == 2


def test_aristas_addresses_have_no_label():
    addresses = load(SAMPLES / "ospf-arista.txt").addresses
    assert set(addresses["192.0.2.1"]) == {"10.0.0.1", "192.0.2.1"}


def test_a_backbone_without_links_is_passed_over():
    topology = load(SAMPLES / "ospf-empty-backbone.txt")
    assert topology.origin.endswith("area 7")
    assert len(topology.links) == 1
    assert len(load(SAMPLES / "ospf-empty-backbone.txt", area=0).nodes) == 1


def test_an_area_is_named_as_the_router_prints_it():
    file = SAMPLES / "ospf-dotted-area.txt"
    assert "--area 10.20.0.0 " in " ".join(load(file).warnings)
    assert load(file, area=169082880).origin.endswith("area 10.20.0.0")


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        LOG + "Its LS age: unknown. It is connected to: nothing.\n",
        f"me@host:~$ cat notes\nThe LS age: unknown\nr1> show ip ospf database router\n{DUMP}",
        DUMP + "LS age: 9\nLS Type: Network Summary\nLink State ID: 10.9.0.0\n",
    ],
)
def test_only_router_and_network_lsas_are_read_from_a_log(read, text):
    topology = read(text)
    assert list(weights(topology).values()) == [(5, 5)]
    assert not [warning for warning in topology.warnings if "left out" in warning]


def test_one_routers_lsa_is_not_a_network():
    with pytest.raises(InputError, match=r"LSA of one router.*`show ip ospf database router`"):
        load(SAMPLES / "ospf-one-lsa.txt")


@pytest.mark.parametrize(
    "name",
    [
        "cml-notes.yaml",
        "count-and-names.txt",
        "isis-xr.txt",
        "optical.json",
        "ospf-mikrotik.txt",
        "ospf-nokia.txt",
        "ospf-openbsd.txt",
        "two-tables.csv",
    ],
)
def test_a_file_that_is_not_understood_gets_the_list_of_formats_and_no_hint(name):
    with pytest.raises(InputError, match=r"not a format that linktomo reads.*GraphML") as refusal:
        load(SAMPLES / name)
    assert name in str(refusal.value)
    assert "--" not in refusal.value.cause


def test_one_bad_row_in_a_table_is_named_without_advice_on_columns(read):
    with pytest.raises(InputError, match=r"line 3: the row has 5 cells.* a meaning$"):
        read("a b 1\nb c 2\nc d 3 4 5\nd a 4\n")


@pytest.mark.parametrize(
    "text", ["r1 eth0 r2 eth1 10\nr2 eth0 r3 eth1 5\n", "a,b,up,red\nb,c,up,red\n"]
)
def test_no_columns_are_advised_that_would_fail_too(read, text):
    with pytest.raises(InputError, match=r"line 1: .* \(see --columns\)$"):
        read(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("bash: vtysh: command not found\n", "not a format that linktomo reads"),
        ("% OSPF instance not found\n", "only comments such as 'OSPF instance not found'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81\x8d", "not a text file"),
    ],
)
def test_a_saved_error_message_or_a_picture_gets_no_advice(read, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content)
    assert "--" not in refusal.value.cause
