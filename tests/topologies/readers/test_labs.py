"""Labs, workbooks and Graphviz DOT, and the formats that are refused by name."""

import io
import json
import zipfile
from fractions import Fraction

import networkx as nx
import openpyxl
import pytest
import yaml
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from topology_checks import rows, topologies, warnings_of, weights

from linktomo.base.errors import InputError
from linktomo.topologies.load import load

# YAML and spreadsheets would take the last four for something other than text.
lab_names = st.sampled_from(["r1", "R2", "core-3", "leaf_4", "node", "no", "007", "1e3", "null"])
labs = topologies(names=lab_names, min_links=2)


def pairs(topology):
    return [(link.source, link.target) for link in topology.links]


def delays(topology):
    return [(link.source, link.target, link.delay_ms) for link in topology.links]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return saved(book)


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def with_sheet_xml(content, old, new):
    stream = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, part.replace(old, new) if "sheet1" in name else part)
    return stream.getvalue()


def clab(nodes, *links):
    lines = [f"    - endpoints: [{':e1, '.join(link.split())}:e2]" for link in links]
    return f"name: x\n\ntopology:\n  nodes: {{{nodes}}}\n  links:\n" + "\n".join(lines)


@examples(25)
@given(net=labs, extended=st.booleans(), flow=st.sampled_from([False, None]))
def test_containerlab(read, net, extended, flow):
    def end(node):
        return {"node": node, "interface": "e1"} if extended else f"{node}:e1"

    lab = {
        "defaults": {"kind": "ceos"},
        "nodes": dict.fromkeys(net.nodes) | {"pc": {"kind": "linux"}},
        "links": [
            {"endpoints": list(map(end, ends))} for ends in [*pairs(net), ("pc", net.nodes[0])]
        ],
    }
    topology = read(yaml.safe_dump({"topology": lab}, sort_keys=False, default_flow_style=flow))
    assert (topology.nodes, pairs(topology)) == (net.nodes, pairs(net))


@examples(25)
@given(net=labs)
def test_minindn_and_p4(read, net):
    lines = ["# a lab", "[nodes]", *(f"{node}: _ radius=0.5" for node in net.nodes), "[links]"]
    lines += [f"{one}:{other} delay={delay}ms bw=10" for one, other, delay in delays(net)]
    p4 = {
        "hosts": {"h1": {}},
        "switches": {node: {} for node in net.nodes},
        "links": [[f"{one}-p1", f"{other}-p12", delay, 10] for one, other, delay in delays(net)],
    }
    p4["links"].append(["h1", f"{net.nodes[0]}-p3"])
    for topology in (read("\r\n".join(lines)), read(json.dumps(p4))):
        assert (topology.nodes, delays(topology)) == (net.nodes, delays(net))
        assert {link.rate_mbit for link in topology.links} == {10}


@examples(20)
@given(net=labs)
def test_a_workbook_reads_as_its_cells(read, net):
    table = [[one, other, float(weight), delay] for one, other, weight, delay in rows(net)]
    content = workbook(Sheet=[["Backbone"], [], ["From", "To", "Cost", "Delay (ms)"], *table])
    assert rows(read(content)) == rows(net)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # NetworkX's, of pydot
@examples(15)
@given(net=topologies(names=st.sampled_from(["a", "b c", "007", "Zürich", "x-1"]), min_links=1))
def test_dot_as_networkx_writes_it(read, net):
    graph = nx.Graph()
    graph.add_nodes_from(net.nodes)
    for one, other, weight, delay in rows(net):
        graph.add_edge(one, other, weight=float(weight), delay_ms=delay)
    topology = read(nx.nx_pydot.to_pydot(graph).to_string())
    assert (topology.nodes, weights(topology)) == (net.nodes, weights(net))
    assert sorted(row[3] for row in rows(topology)) == sorted(row[3] for row in rows(net))


def test_containerlab_tells_routers_from_end_hosts(read):
    nodes = "a: &pc {kind: linux}, b: {<<: *pc}, c: {<<: *pc, image: 'frrouting/frr:9'}"
    topology = read(clab(nodes, "a b", "b c", "b host", "c mgmt-net"))
    assert (topology.nodes, pairs(topology)) == (("b", "c"), [("b", "c")])
    assert "2 links to outside the lab" in warnings_of(topology)
    assert pairs(read(clab("a: {kind: linux}, b: {kind: linux}", "a b"))) == [("a", "b")]


def test_containerlab_bridges_are_lans(read):
    nodes = "a: , b: , c: , x: {kind: bridge}, y: {kind: ovs-bridge}, z: {kind: bridge}"
    topology = read(clab(nodes, "a x", "x y", "b y", "y c", "a z", "z b"))
    assert (topology.nodes, topology.transit) == (("a", "b", "c", "x"), {"x"})
    found = {(link.source, link.target): link.weights for link in topology.links}
    assert found == {("a", "x"): (1, 0), ("b", "x"): (1, 0), ("c", "x"): (1, 0), ("a", "b"): (1, 1)}


def test_p4_utils_and_a_host_that_forwards(read):
    links = [["s1", "h1", {"weight": 5}], ["h1", "r1", {"delay": "250us"}], ["h2", "s1"]]
    lab = {"default": {"delay": "3ms"}, "hosts": ["h1", "h2"], "links": links}
    topology = read(json.dumps({"topology": lab | {"switches": {"s1": {}}, "routers": {"r1": {}}}}))
    assert rows(topology) == [("s1", "h1", 5, 3), ("h1", "r1", 1, 0.25)]


def test_json_may_call_the_target_a_destination(read):
    link = {"source": "a", "destination": "b", "latency": 2}
    assert rows(read(json.dumps({"nodes": ["a", "b"], "links": [link]}))) == [("a", "b", 1, 2)]


def test_dot_follows_graphviz(read):
    topology = read(
        """/* drawn by hand */ // and twice commented
        graph net {
          a:p1 -- "b:c":n -- d [len=9]; a [label="Paris", pos="1,2!"]; d [label="{<p>x|y}"]
          subgraph cluster { edge [weight=7]; d -- {e f} [delay="2ms"] }
          e -- f; a -- f [style=invis]
        }"""
    )
    assert weights(topology) == {"Paris-b:c": 1, "b:c-d": 1, "d-e": 7, "d-f": 7, "e-f": 1}
    assert (topology.positions, topology.links[2].delay_ms) == ({"Paris": (1, 2)}, 2)
    assert "length" not in topology.delay_source


def test_dot_as_igraph_writes_it(read):
    topology = read('graph {\n 0 [\n name=Oslo\n ];\n 1 [\n name="src=x"\n ];\n 1 -- 0;\n}')
    assert pairs(topology) == [("src=x", "Oslo")]


def test_dot_labels_count_only_if_all_agree(read):
    assert read("digraph { a -> b [label=3]; b -> a [label=4] }").links[0].weights == (3, 4)
    assert read('graph { a -- b [label="250 us"] }').links[0].delay_ms == 0.25
    assert weights(read("graph { a -- b [label=3, cost=8] }")) == {"a-b": 8}
    topology = read('graph { a -- b [label=3]; b -- c [label="eth0"] }')
    assert weights(topology) == {"a-b": 1, "b-c": 1}
    assert "labels were ignored" in warnings_of(topology)


def test_a_workbook_says_which_sheet_was_read(read):
    first, second = [["from", "to"], ["a", "b"]], [["from", "to"], [1, 2.0]]
    topology = read(workbook(Empty=[], Old=first, New=second))
    assert pairs(topology) == [("a", "b")]
    assert "sheet 'Old' was read, and not 'Empty', 'New'" in warnings_of(topology)
    assert pairs(read(workbook(Old=first, Links=second))) == [("1", "2")]


def test_a_workbook_holds_what_it_shows(read):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "cost", "loss", "delay_ms"])
    book.active.append(["a", "b", 0.1 + 0.2, 0.02, "=1+2"])
    book.active["D2"].number_format = "0%"
    with pytest.raises(InputError, match="cell E2 was never computed"):
        read(saved(book))
    (link,) = read(with_sheet_xml(saved(book), b"</f>", b"</f><v>3</v>")).links
    assert (link.weight, link.loss_pct, link.delay_ms) == (Fraction(3, 10), 2, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", (b" ", 2**26), "unpacked, the workbook is larger"),
        (b"<sheetData>", (b"<a/>", 2_500_000), "more values than the limit"),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "entity declarations"),
        (b"</sheetData>", b'<row><c r="XFD9"/></row>' * 200 + b"</sheetData>", "more cells"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=["zip bomb", "elements", "entities", "sparse cells", "broken XML"],
)
def test_a_workbook_past_a_limit(read, old, new, message):
    if isinstance(new, tuple):  # too large to keep for the whole run
        new = new[0] * new[1]
    with pytest.raises(InputError, match=message):
        read(with_sheet_xml(workbook(Sheet=[["a", "b"]]), old, new))


LAUGHS = "topology:\n  a0: &a0 {x: y}\n" + "".join(
    f"  a{n + 1}: &a{n + 1} {{<<: [{f'*a{n}, ' * 9}]}}\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAUGHS, "aliases expanded"),
        ("topology:\n  nodes: &a\n    x: *a\n", "alias"),
        ("topology:\n  nodes: " + "[" * 100, "nesting"),
        ("topology:\n  nodes: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        ("topology:\n  nodes:\n    a: [\n", "line 4: this is not valid YAML"),
        ("topology:\n  nodes:\n{{- range .x }}\n    a:\n{{- end }}\n", "line 3: .*Go template"),
        (clab("a: ", "a b"), "link 1 ends at 'b', which is not a node"),
        (clab("a: ", "a"), "two 'endpoints'"),
        ("[nodes]\na: _\n[links]\na:b\n", "line 4: a link ends at 'b'"),
        ("[nodes]\na: _\nb: _\n[links]\na:b delay = 2ms\n", "line 5: expected a setting"),
        ('{"switches": {"s1": {}}, "links": [["s1"]]}', "link 1 must be a list"),
        ("graph {\na -- b\nb -- ;\n}", "line 3: cannot read this Graphviz DOT"),
        ("graph { a -- b [delay=2us] }", "in quotes"),
        ("graph { a -- b } graph { c }", "more than one graph"),
        ("graph {" + "{" * 9, "nesting"),
        ("graph {" + "a -- b;" * 25_001 + "}", "tokens"),
        ("router\nra NA 0 0\nrb NA 0 1\nlink\nra rb 10Mbps 1 2ms 20\n", "ndnSIM"),
        ('ra[0]="A"\nrb[0]="A"\n', "Kathara"),
        ("[stations]\nsta1: range=150\n", "wireless Mini-NDN"),
        ("provider: clab\nnodes: [a, b]\nlinks: [a-b]\n", "not a format"),
        ("name: x\n\nthings:\n  - a\n", "YAML"),
        ("set ns [new Simulator]\n", "ns-2"),
        ("graph LR\n  a --- b\n", "Mermaid"),
        ('{"auto_close": true, "topology": {"nodes": [], "links": []}}', "not a format"),
        ('<mxfile host="x"></mxfile>', "not a format.*mxfile"),
        ("hostname r1\n!\nrouter ospf 1\n network 10.0.0.0 0.0.0.255 area 0\n", "configuration"),
        ("  OSPF Process 1 with Router ID 1.1.1.1\n  Link State Database\n", "not a format"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "nodes", "links"),
    [
        ("frr01.clab.yml", 3, 3),
        ("clos02.clab.yml", 10, 12),
        ("br01.clab.yml", 4, 3),
        ("25-link-vars-ip.clab.yml", 3, 2),
        ("geant.conf", 45, 71),
    ],
)
def test_public_labs(public_data, name, nodes, links):
    topology = load(public_data / "labs" / name)
    assert (len(topology.nodes), len(topology.links)) == (nodes, links)


def test_a_public_template_is_refused_by_name(public_data):
    with pytest.raises(InputError, match="Go template"):
        load(public_data / "labs/29-apply.clab.yml")
