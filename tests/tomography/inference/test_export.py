from dataclasses import dataclass

import networkx as nx
import pandas as pd
import pytest
from simulated import plan_of, write_run

from linktomo.tomography.inference.estimate import Interval, LinkEstimate, flat_row
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.inference.solver import estimate

PROBES = [Probe(path, delay) for path, delay in enumerate([3, 5, 4, 0.5])] * 2
WHOLE = estimate(plan_of(["axb", "bxc", "axc", "ad"]), PROBES)
PARTIAL = estimate(plan_of(["axb", "bxc", "axc", "ayc"], ["ab"]), PROBES)


def test_rows_make_a_frame_of_numbers_with_the_same_columns_whatever_is_known():
    frame = pd.DataFrame(PARTIAL.to_rows()).set_index(["source", "target"])
    assert frame["estimated_ms"].sum() == 6
    assert frame.loc[("a", "x"), "ci95_ms_high"] == pytest.approx(1, abs=1e-4)
    assert frame.loc[("a", "y"), "bounds_ms_high"] == pytest.approx(0.5, abs=1e-4)
    assert frame.loc[("a", "y"), "known_sum_nodes"] == "a – y – c"
    assert set(frame.select_dtypes(exclude="number")) == {"reason", "known_sum_nodes"}
    assert len({tuple(row) for row in PARTIAL.to_rows() + WHOLE.to_rows()}) == 1


def test_a_field_that_is_added_later_appears():
    @dataclass(frozen=True)
    class Richer(LinkEstimate):
        jitter_ms: Interval | None = (1.0, 2.0)

    row = flat_row(Richer(**vars(WHOLE.links[0])))
    assert (row["jitter_ms_low"], row["jitter_ms_high"]) == (1, 2)


def test_shortest_paths_in_the_graph_use_no_link_of_unknown_delay():
    graph = PARTIAL.to_networkx()
    assert graph.edges["b", "a"]["reason"] == "on no path"
    assert nx.single_source_dijkstra(graph, "a", "b", weight="estimated_ms") == (3, list("axb"))


def test_the_graph_can_be_saved(tmp_path):
    nx.write_graphml(WHOLE.to_networkx(), tmp_path / "graph.xml")
    assert nx.read_graphml(tmp_path / "graph.xml").edges["x", "c"]["estimated_ms"] == 3


def test_a_runs_result_adds_its_checks_and_its_monitors(tmp_path):
    result = write_run(tmp_path, plan_of(["axb", "bxc", "axc"]), [1, 2, 2], PROBES[:3] * 2)
    frame = pd.DataFrame(result.to_rows())
    assert frame[["estimated_ms", "configured_ms", "passed"]].values.tolist()[2] == [3, 2, False]
    graph = result.to_networkx()
    assert graph.edges["c", "x"]["error_ms"] == 1
    assert dict(graph.nodes(data="monitor")) == {"a": True, "b": True, "c": True, "x": False}
