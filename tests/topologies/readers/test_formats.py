"""Each format, against what NetworkX and NumPy write and against small files typed here."""

import io
import json

import networkx as nx
import numpy as np
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from topology_checks import any_names, rows, topologies, warnings_of, weights

from linktomo.base.errors import InputError
from linktomo.topologies.load import load

WRITERS = {
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "json": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges")),
    "old json": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
}
PLAIN_NAMES = st.sampled_from(["A", "B", "u", "v", "w", "0", "1", "2", "007", "NA", "é"])


def graph_of(topology, kind=nx.Graph):
    graph = nx.Graph()
    graph.add_nodes_from(topology.nodes)
    for source, target, weight, delay in rows(topology):
        graph.add_edge(source, target, weight=float(weight), delay_ms=delay)
    return kind(graph)


def links(topology):
    return {frozenset(row[:2]): row[2:] for row in rows(topology)}


@pytest.mark.parametrize("writer", WRITERS)
@examples(50)
@given(
    topology=topologies(any_names.filter(lambda name: name.isprintable())),
    kind=st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph]),
)
def test_what_networkx_writes(read, writer, topology, kind):
    loaded = read(WRITERS[writer](graph_of(topology, kind)))
    assert (loaded.nodes, links(loaded)) == (topology.nodes, links(topology))


@given(topologies(), st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiDiGraph]))
def test_a_networkx_graph(topology, kind):
    loaded = load(graph_of(topology, kind))
    assert (loaded.nodes, links(loaded)) == (topology.nodes, links(topology))


@given(topologies(PLAIN_NAMES, min_links=1))
def test_a_networkx_edge_list(read, topology):
    assert links(read("\n".join(nx.generate_edgelist(graph_of(topology))))) == links(topology)


@examples(300)
@given(
    topologies(PLAIN_NAMES, min_links=1),
    st.sampled_from(["", "node", None]),
    st.sampled_from(["0", "9999", "inf", ""]),
    st.sampled_from(",;\t"),
    st.sampled_from(["", "Costs\n"]),
)
def test_a_named_matrix(read, topology, corner, absent, delimiter, title):
    known, nodes = links(topology), topology.nodes

    def cell(a, b):
        pair = frozenset((a, b))
        return "0" if a == b else str(float(known[pair][0])) if pair in known else absent

    table = [nodes if corner is None else [corner, *nodes]]
    table += [[a, *(cell(a, b) for b in nodes)] for a in nodes]
    loaded = read(title + "\n".join(delimiter.join(row) for row in table))
    assert (loaded.nodes, weights(loaded)) == (nodes, weights(topology))


@given(topologies(st.integers(0, 99), min_links=1), st.sampled_from(" ,"), st.booleans())
def test_a_matrix_that_numpy_saved(read, topology, delimiter, triangle):
    matrix, text = nx.to_numpy_array(graph_of(topology)), io.StringIO()
    np.savetxt(text, np.triu(matrix) if triangle else matrix, "%g", delimiter)
    found = np.zeros_like(matrix)
    for source, target, weight, _ in rows(read(text.getvalue())):
        found[int(source), int(target)] = found[int(target), int(source)] = weight
    assert (found == matrix).all()


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n0,2,0\n2,0,3\n0,3,0\n",
        "a,0,2,0\nb,2,0,3\nc,0,3,0\n",
        ",a,b,c\nc,0,3,0\na,0,2,0\nb,2,0,3\n",
        ",a,b,c\na,0\nb,2,0\nc,0,3,0\n",
        "   a  b  c\na  -  2  -\nb  2  -  3\nc  -  3  -\n",
    ],
)
def test_other_matrices(read, text):
    assert weights(read(text)) == {"a-b": 2, "b-c": 3}


def test_a_matrix_of_delays(read):
    assert rows(read(",a,b\na,0,250us\nb,0.25 ms,0\n")) == [("a", "b", 1, 0.25)]


ZOO = """Creator "someone"
graph [
  # a comment
  node [ id 0 label "Lisbon &amp; Sintra" Longitude 0 Latitude 0 ]
  node [ id 1 label "None" Longitude 90.0 Latitude 0 ]
  node [ id 2 label "None" ]
  edge [ source 0 target 1 LinkSpeed "1" LinkSpeedUnits "G" LinkSpeedRaw 1000000000.0 ]
  edge [ source 1 target 0 LinkSpeedRaw 10000000000.0 ]
  edge [ source 1 target 2 LinkLabel "[OC-3]" ]
]"""


def test_gml_as_the_zoo_writes_it(read):
    topology = read(ZOO, weights="capacity")
    assert topology.nodes == ("Lisbon & Sintra", "None#1", "None#2")
    assert [link.weight for link in topology.links] == [10, 100_000 // 155.52]
    assert topology.links[0].delay_ms == pytest.approx(10_007.5 / 200, abs=0.001)  # a quarter turn
    assert topology.links[0].rate_mbit is None
    assert topology.delay_source == "coordinates at 200 km/ms (1 link) and seed 0 (1 link)"
    assert topology.geographic


def test_graphml_defaults_and_yed_drawings(read):
    topology = read("""<graphml xmlns:y="urn:y">
      <key id="w" for="edge" attr.name="cost"><default>7</default></key><key id="g" for="node"/>
      <graph edgedefault="undirected">
        <edge source="a" target="b"/><edge source="b" target="c"><data key="w">2</data></edge>
        <node id="a"><data key="g"><y:ShapeNode><y:Geometry x="1" y="2"/>
          <y:NodeLabel>Oslo<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
        <node id="group"><graph><node id="b"/><node id="c"/></graph></node>
      </graph></graphml>""")
    assert weights(topology) == {"Oslo-b": 7, "b-c": 2}
    assert (topology.positions, topology.geographic) == ({"Oslo": (1, -2)}, False)


def test_d3_links_give_places_in_the_list(read):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}'
    assert weights(read(text)) == {"a-b": 1}


def test_a_layout_is_not_taken_for_the_earth(read):
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: [0.5, 0.25], 1: [-1.0, 1.0]}, "pos")
    for topology in (load(graph), read(WRITERS["gml"](graph))):
        assert topology.positions == {"0": (0.5, 0.25), "1": (-1, 1)}
        assert (topology.geographic, topology.delay_source) == (False, "seed 0")


def repetita(prefix, back=5):
    return (
        "NODES 2\nlabel x y\nA 10 50\nB 11 51\n\nEDGES 2\nlabel src dest weight bw delay\n"
        f"{prefix}_0 0 1 5 2500000 40\n{prefix}_1 1 0 {back} 2500000 40\n"
    )


def test_repetita(read):
    synthetic, from_zoo = read(repetita("Link")), read(repetita("edge"))
    assert (rows(synthetic), synthetic.geographic) == ([("A", "B", 5, 40)], False)
    assert (rows(from_zoo), from_zoo.geographic) == ([("A", "B", 5, 0.04)], True)
    assert "read as us (see --delay-unit)" in warnings_of(from_zoo)
    assert rows(read(repetita("edge"), delay_unit="ms", weights="capacity")) == [("A", "B", 40, 40)]


@pytest.mark.parametrize("named", ["", "edges", "edges.wt", "edges.lat"])
def test_a_rocketfuel_pop_map(tmp_path, named):
    a, b, c = "7:Aa, XX", "7:B b, YY", "7:Cc"
    for name, arcs in {
        "edges": [(a, b, 900), (b, c, 900)],
        "edges.wt": [(a, b, 1.5), (b, c, 2)],
        "edges.lat": [(c, b, 100000), (a, b, 3.25)],
    }.items():
        text = "".join(f"{x} -> {y} {n}\n{y} -> {x} {n}\n" for x, y, n in arcs)
        (tmp_path / name).write_text(text)
    topology = load(tmp_path / named)
    known, unknown = rows(topology)
    assert (known, unknown[:3]) == ((a, b, 1.5, 3.25), (b, c, 2))
    assert unknown[3] <= 20
    assert "100000 on 1 link means unknown" in warnings_of(topology)


@pytest.mark.parametrize("prefix", ["", "1755."])
def test_a_rocketfuel_router_map(tmp_path, prefix):
    (tmp_path / f"{prefix}weights.intra").write_text("A,+X1 B,+Y2 2.5\nB,+Y2 A,+X1 2.5\n")
    (tmp_path / f"{prefix}latencies.intra").write_text("A,+X1 B,+Y2 7\nB,+Y2 A,+X1 7\n")
    assert rows(load(tmp_path / f"{prefix}latencies.intra")) == [("A,+X1", "B,+Y2", 2.5, 7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\n", "3 columns, but 2 rows"),
        (",a,b\na,0,-1\nb,1,0\n", "line 2: the value '-1' is negative"),
        ("u,v,w,\n0,1,2,u\n1,0,3,v\n2,3,0,w\n", "looks like a matrix"),
        (",U,V,W\nu,0,1,2\nv,1,0,3\nw,2,3,0\n", "line 2: row 'u' is repeated, or has no column"),
        (ZOO[:-20], "line 9"),
        (ZOO.replace("id 2", "id 1"), "line 6: two nodes have the id '1'"),
        (ZOO.replace("target 2", "target 3"), "line 9: a link ends at '3'"),
        (ZOO.replace("target 2", "target 2 weight 1 weight 5"), "not a number"),
        (ZOO + " graph [ ]", "more than one graph"),
        ("<graphml>\n<graph>\n</graphml>", "line 3: this is not valid XML"),
        ('<?xml version="1.0"?><gexf/>', "not GraphML"),
        ('{"nodes": [],\n"links": [}', "line 2: this is not valid JSON"),
        ('{"nodes": ["a"], "links": [{"source": "a"}]}', "no target"),
        ('{"a": 1}', "not a format that linktomo reads"),
        (repetita("Link").replace("EDGES 2", "EDGES 3"), "announces 3 lines, but 2 follow"),
        (repetita("Link").replace("EDGES 2", "EDGES 1"), "line 9: there are more arcs"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("nodes:\n  - a\n  - b\n", "YAML"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


SAMPLES = [ZOO, repetita("edge"), ",a,b\na,0,1\nb,1,0\n", "from;to;delay\nA;B;1,5\nB;C;2us\n"]
SAMPLES += [write(nx.path_graph(3)) for write in WRITERS.values()]
SAMPLES += ['{"switches": [{"number": 1, "x": 1, "y": 2}], "links": [{"src": "s1", "dest": "s1"}]}']
SAMPLES += ["1:A -> 1:B 3\n", "a b {'weight': 2}\n", "0 1 2\n1 0 3\n2 3 0\n"]


@pytest.mark.slow
@examples(500)
@given(st.sampled_from(SAMPLES), st.data())
def test_a_damaged_file_loads_or_is_refused(read, text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        junk = data.draw(st.text('[]{}<>"#,;\t\n\r -.0e9é&/\\', max_size=3))
        text = text[:start] + junk + text[start + data.draw(st.integers(0, 8)) :]
    try:
        topology, refusal = read(text), ""
    except InputError as error:
        topology, refusal = None, str(error)
    if topology is None:
        assert "net.txt" in refusal
    else:
        assert len(links(topology)) == len(topology.links)
        assert all(len(pair) == 2 and pair <= set(topology.nodes) for pair in links(topology))
        assert all(link.weight > 0 and link.delay_ms >= 0 for link in topology.links)
