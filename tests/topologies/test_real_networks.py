"""The bundled networks, and the public files where they are at hand."""

from fractions import Fraction
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import topohub
from topology_checks import rows

from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan
from linktomo.topologies import bundled
from linktomo.topologies.load import load

ZOO = {
    "Abilene": (11, 14),
    "Geant2012": (40, 61),
    "Cogentco": (197, 243),
    "Kdl": (754, 895),
    "Ntt": (47, 63),
    "Interoute": (110, 146),
    "Pern": (127, 129),
    "Nsfcnet": (10, 10),
}
COUNTS = {
    **{f"zoo/{name}.{kind}": size for name, size in ZOO.items() for kind in ("gml", "graphml")},
    "zoo/south_america_nosc.gml": (174, 217),
    "rocketfuel-pop/4323": (51, 161),
    "rocketfuel-pop/3549": (61, 486),
    "rocketfuel-pop/3356": (63, 285),
    "rocketfuel-pop/3320": (70, 355),
    "rocketfuel-pop/2914": (70, 111),
    "rocketfuel-pop/701": (83, 219),
    "rocketfuel-pop/3561": (92, 329),
    "rocketfuel-weights/1221": (108, 153),
    "rocketfuel-weights/1755": (87, 161),
    "rocketfuel-weights/3967": (79, 147),
    "rocketfuel-weights/1239": (315, 972),
    "repetita/rf1755_real_hard.graph": (87, 161),
    "repetita/Geant2012.graph": (40, 61),
    "repetita/Interoute.graph": (110, 146),
    "miniedit/btp.mn": (25, 39),
    "miniedit/shortestpath.mn": (7, 8),
    "typed/comment-header.csv": (6, 9),
    "typed/tabs.txt": (6, 10),
    "typed/matrix.csv": (6, 10),
}


@pytest.mark.parametrize("name", COUNTS)
def test_public_files(public_data, name):
    path = public_data / name
    topology = load(path)
    assert (len(set(topology.nodes)), len(topology.links)) == COUNTS[name]
    for part in path.glob("*"):
        assert load(part) == topology


@pytest.mark.parametrize("name", ZOO)
def test_the_zoos_two_formats_agree(public_data, name):
    gml, graphml = (load(public_data / f"zoo/{name}.{kind}") for kind in ("gml", "graphml"))
    assert (gml.nodes, sorted(rows(gml))) == (graphml.nodes, sorted(rows(graphml)))


def test_a_public_file_with_uneven_weights(public_data):
    path = public_data / "repetita/synth50_opt_hard.graph"
    assert sum(link.reverse_weight is not None for link in load(path).links) == 133
    topology = load(path, symmetric="max")
    assert (len(topology.nodes), len(topology.links), topology.geographic) == (50, 138, False)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # topohub leaves its file open
def test_geant():
    topology, peer = load("sndlib/geant"), topohub.get("sndlib/geant", use_names=True)
    assert topology.nodes == tuple(node["name"] for node in peer["nodes"])
    assert rows(topology) == [
        (edge["source"], edge["target"], 1, pytest.approx(edge["dist"] / 200))
        for edge in peer["edges"]
    ]
    assert (topology.geographic, topology.warnings) == (True, ())


@pytest.mark.parametrize("name", ["sndlib/atlanta", "sndlib/india35", "gabriel/5/0"])
def test_drawings_are_not_maps(name):
    topology = load(name)
    assert (len(topology.positions), topology.geographic) == (len(topology.nodes), False)


@pytest.mark.slow
def test_every_zoo_and_sndlib_network_gets_a_valid_plan():
    names = bundled.search(["topozoo/"]) + bundled.search(["sndlib/"])
    assert len(names) > 200
    for name in names:
        topology = load(name)
        assert (len(topology.nodes), len(topology.links)) == bundled.size(name), name
        assert topology.geographic or name.startswith("sndlib/"), name
        assert {link.weight for link in topology.links} == {Fraction(1)}, name
        plan = make_plan(Network.of(topology), time_limit=0.1)

        graph = nx.Graph((s, t, {"column": i}) for i, (s, t, _, _) in enumerate(rows(topology)))
        matrix = np.zeros((len(plan.paths), len(topology.links)))
        for row, path in zip(matrix, plan.paths, strict=True):
            assert {path[0], path[-1]} <= set(plan.monitors), name
            assert len(path) - 1 == nx.shortest_path_length(graph, path[0], path[-1]), name
            row[[graph.edges[hop]["column"] for hop in pairwise(path)]] = 1
        assert np.linalg.matrix_rank(matrix) == len(topology.links), name
