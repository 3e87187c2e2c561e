from fractions import Fraction
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from simulated import plan_of

from linktomo.base.errors import InputError
from linktomo.reports.figures.run import draw_plan
from linktomo.reports.network_map import network_map
from linktomo.reports.node_positions import HEIGHT, WIDTH, lay_out
from linktomo.tomography.network import Network, NetworkLink
from linktomo.topologies.load import load


def network(nodes, links):
    return Network(tuple(nodes), tuple(NetworkLink(a, b, Fraction(1)) for a, b in links))


def placed(topology):
    layout = lay_out(Network.of(topology), topology.positions, topology.geographic)
    return dict(zip(topology.nodes, layout.points, strict=True)), layout


@examples(40)
@given(
    st.sets(st.sampled_from(list(combinations("abcdefg", 2)))),
    st.dictionaries(
        st.sampled_from("abcdefg"), st.tuples(st.floats(-180, 180), st.floats(-90, 90))
    ),
    st.booleans(),
)
def test_any_nodes_land_on_the_page_and_apart(links, positions, geographic):
    points = lay_out(network("abcdefg", links), positions, geographic).points
    assert ((points > 0) & (points < [WIDTH, HEIGHT])).all()
    assert pdist(points).min() > 20


def test_distant_nodes_leave_europe_most_of_the_page():
    at, layout = placed(load("sndlib/geant"))
    assert at["ny1.ny"][0] < at["ie1.ie"][0] < at["de1.de"][0] < at["hu1.hu"][0] < at["il1.il"][0]
    assert at["se1.se"][1] < at["de1.de"][1] < at["it1.it"][1] < at["gr1.gr"][1]
    assert at["gr1.gr"][0] - at["pt1.pt"][0] > 0.6 * WIDTH
    assert pdist(layout.points).min() > 50
    assert "ny1.ny" in layout.note


def test_a_network_across_the_date_line_stays_whole():
    positions = {"Sydney": (151, -34), "Auckland": (175, -37), "Honolulu": (-158, 21)}
    x = lay_out(network(positions, []), positions, True).points[:, 0]
    assert x[0] < x[1] < x[2]


def test_a_node_without_coordinates_goes_between_its_neighbours():
    layout = lay_out(network("axb", ["ax", "xb"]), {"a": (0, 40), "b": (20, 50)}, True)
    assert layout.points[1] == pytest.approx(layout.points[[0, 2]].mean(axis=0), abs=1)
    assert "without coordinates" in layout.note


def test_300_nodes_stand_apart_and_no_labels_overlap():
    topology = load("ba:300,2")
    drawing = network_map(plan_of([(k.source, k.target) for k in topology.links]), {}, False)
    assert pdist([(node.x, node.y) for node in drawing.nodes]).min() > 4 * drawing.node_radius
    shown = [node for node in drawing.nodes if node.label_zoom == 1]
    assert len(shown) > 100
    for one, other in combinations(shown, 2):
        gap = abs(np.add((one.x - other.x, one.y - other.y), one.label_offset) - other.label_offset)
        extent = 0.3 * len(one.label + other.label), 1
        assert (gap >= np.multiply(extent, drawing.font_size)).any()


def test_too_many_nodes_are_refused():
    with pytest.raises(InputError, match="at most 2,000 nodes"):
        lay_out(network(map(str, range(2001)), []), {}, False)


@pytest.mark.parametrize(
    ("name", "start"),
    [("m.pdf", b"%PDF"), ("m.PNG", b"\x89PNG"), ("m.svg", b"<?xml"), ("m.html", b"<!doctype")],
)
def test_a_plan_is_drawn_in_the_suffixes_format_whatever_its_names(tmp_path, name, start):
    plan = plan_of([("$\\nonsense{$", "<b>--\x01", "東京")], [("$\\nonsense{$", "東京")])
    draw_plan(plan, {}, False, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    if name.endswith("svg"):
        assert ElementTree.parse(tmp_path / name).getroot().tag.endswith("svg")


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in one of \.svg"):
        draw_plan(plan_of(["ab"]), {}, False, tmp_path / "map.doc")
