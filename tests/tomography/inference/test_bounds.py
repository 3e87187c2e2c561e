import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from simulated import mesh_plan, plan_of, simulate

from linktomo.reports.text.results import estimate_table
from linktomo.storage.documents import decode
from linktomo.storage.result_file import estimate_document
from linktomo.tomography.inference import bounds
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.observations import Calibration, Offset, Probe
from linktomo.tomography.inference.solver import estimate

CHAIN = plan_of(["axb"], ["ab"])
MESH = mesh_plan(60)
PARTIAL = plan_of(MESH.paths[25::4])


@st.composite
def partial_cases(draw):
    """Some paths of a grid, and its delays, of which some are zero."""
    chosen = draw(st.lists(st.sampled_from(MESH.paths), min_size=1, max_size=22, unique=True))
    plan, rng = plan_of(chosen), np.random.default_rng(draw(st.integers(0, 1000)))
    return plan, rng.uniform(-2, 9, len(plan.links)).clip(0)


def row_of(plan, nodes):
    return np.bincount(plan.links_on(nodes), minlength=len(plan.links))


def matrix_of(plan):
    return np.array([row_of(plan, path) for path in plan.paths])


def exact_bounds(plan, delays, link):
    """A linear program on the whole system, without any of the solver's reductions."""
    matrix, unit = matrix_of(plan), np.eye(len(delays))[link]
    system = {"A_eq": matrix, "b_eq": matrix @ delays, "method": "highs-ipm"}
    return linprog(unit, **system).fun, -linprog(-unit, **system).fun


def exact(plan, delays, **options):
    return estimate(plan, simulate(plan, delays, 2, np.random.default_rng(0), **options))


def repeated(*delays):
    return [Probe(path, ms + e) for path, ms in enumerate(delays) for e in (-0.01, 0, 0.01) * 5]


@examples(25)
@given(partial_cases(), st.booleans())
def test_without_noise_the_bounds_are_those_of_a_plain_linear_program(case, round_trip):
    plan, delays = case
    found = exact(plan, delays, round_trip=round_trip)
    for i, link in enumerate(found.links):
        if link.estimated_ms is None:
            assert link.bounds_ms == pytest.approx(exact_bounds(plan, delays, i), abs=1e-4)
        else:
            assert (link.bounds_ms, link.known_sum) == (None, None)
    assert not any("bounds" in warning for warning in found.warnings)


@examples(25)
@given(partial_cases())
def test_the_known_run_is_the_shortest_of_all_and_has_the_true_sum(case):
    plan, delays = case
    graph, matrix = nx.Graph(list(plan.link_index)), matrix_of(plan)
    outside_span = np.eye(len(delays)) - np.linalg.pinv(matrix, 1e-9) @ matrix
    runs = [p for ends in combinations(graph, 2) for p in nx.all_simple_paths(graph, *ends, 6)]
    rows = np.array([row_of(plan, run) for run in runs])
    known = rows[abs(rows @ outside_span).max(axis=1) < 1e-7]
    for i, link in enumerate(exact(plan, delays).links):
        if link.estimated_ms is None:
            row = row_of(plan, link.known_sum.nodes)
            assert (row[i], row.sum()) == (1, known[known[:, i] == 1].sum(axis=1).min())
            assert abs(row @ outside_span).max() < 1e-7
            assert link.known_sum.estimated_ms == pytest.approx(row @ delays, abs=1e-6)


def test_a_known_run_need_not_be_part_of_any_measured_path():
    found = exact(plan_of(["axpqb", "cxpqb", "cxd"]), np.ones(6))
    [link] = [link for link in found.links if link.source == "a"]
    assert link.known_sum.nodes in (tuple("axd"), tuple("dxa"))


def test_a_round_trip_that_returns_another_way_knows_only_the_whole_loop():
    for link in estimate(plan_of(["axb", "ayb"]), [Probe(0, 10.0, 1)] * 2).links:
        assert (link.known_sum.nodes, link.known_sum.estimated_ms) == (tuple("axbya"), 10)
        assert link.bounds_ms == pytest.approx((0, 10), abs=1e-4)


def test_under_noise_the_bounds_hold_the_exact_ones_and_stay_close_to_them():
    rng = np.random.default_rng(1)
    delays = rng.exponential(3, len(PARTIAL.links))
    unknown = [i for i, link in enumerate(exact(PARTIAL, delays).links) if link.bounds_ms]
    true_low, true_high = np.array([exact_bounds(PARTIAL, delays, i) for i in unknown]).T
    assert (true_low > 0.1).any()
    held, covered = [], []
    for _ in range(60):
        links = estimate(PARTIAL, simulate(PARTIAL, delays, 20, rng, 0.05)).links
        low, high = np.array([links[i].bounds_ms for i in unknown]).T
        held.append((low <= true_low + 1e-9) & (true_high <= high))
        assert max((true_low - low).max(), (high - true_high).max()) < 0.4
        for known in {links[i].known_sum for i in unknown}:
            truth = row_of(PARTIAL, known.nodes) @ delays
            covered.append(known.ci95_ms[0] <= truth <= known.ci95_ms[1])
    assert np.mean(held, axis=0).min() >= 0.95
    assert 0.92 <= np.mean(covered) <= 0.99


def test_a_calibrations_error_widens_the_sum_and_the_bounds():
    calibration = Calibration(Offset(0, 0.5), dict.fromkeys("axb", Offset(0, 0)), 0)
    link = estimate(CHAIN, [Probe(0, 5.0)] * 2, calibration).links[0]
    assert link.known_sum.ci95_ms == pytest.approx((4.02, 5.98), abs=1e-3)
    assert link.bounds_ms == pytest.approx((0, 5.98), abs=1e-3)


@pytest.mark.parametrize("truth", [(2.5, 2.5, 0, 0), (0, 4, 0, 0), (5, 0, 0.2, 0.2)])
def test_sums_that_no_delays_can_explain_give_wide_bounds_and_a_warning(truth):
    found = estimate(plan_of(["abc", "abcde"]), repeated(5, 4))  # either may be the wrong one
    for link, delay in zip(found.links, truth, strict=True):
        assert link.bounds_ms[0] <= delay <= link.bounds_ms[1] < 9
    assert "c – d, d – e would need a delay below zero" in found.warnings[-1]


def test_a_sum_that_noise_took_just_below_zero_needs_no_warning():
    found = estimate(CHAIN, repeated(-0.001))
    assert 0 == found.links[0].bounds_ms[0] < found.links[0].bounds_ms[1] < 0.01
    assert not any("below zero" in warning for warning in found.warnings)


@pytest.mark.parametrize("unit", [1e-3, 1e9, 1e25])
def test_bounds_do_not_depend_on_the_size_of_the_delays(unit):
    probes = [Probe(0, 5 * unit), Probe(1, 2 * unit)] * 2
    link = estimate(plan_of(["axb", "bxc"]), probes).links[0]
    assert link.bounds_ms == pytest.approx((3 * unit, 5 * unit), rel=0.01)


def test_bounds_that_there_is_no_time_to_tighten_still_hold_and_say_so(monkeypatch):
    monkeypatch.setattr(bounds, "MOST_WORK", 0)
    found = estimate(plan_of(["axb", "bxc"]), repeated(5, 2))
    assert found.links[0].bounds_ms == pytest.approx((0, 5), abs=0.02)
    assert "may not be the tightest" in found.warnings[-1]


def test_a_link_that_no_probe_got_across_has_no_bounds():
    assert {link.bounds_ms for link in estimate(CHAIN, [Probe(0, None)]).links} == {None}


def test_bounds_are_in_the_document_and_the_table():
    found = estimate(CHAIN, [Probe(0, 5.0)] * 2)
    document = estimate_document(found)
    assert document == json.loads(json.dumps(document))
    assert decode(Estimate, document, "") == found
    crossed, _, unused = document["links"]
    assert (crossed["bounds_ms"], unused["bounds_ms"]) == ([0, pytest.approx(5)], None)
    assert crossed["known_sum"]["nodes"] == ["a", "x", "b"]
    lines = [" ".join(line.split()) for line in str(estimate_table(found)).splitlines()]
    assert "x – b 0.000 to 5.000 a – x – b 5.000 5.000 to 5.000" in lines
