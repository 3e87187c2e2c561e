from contextlib import suppress
from random import Random

import pytest
from brute_force import Oracle, generated, small_networks, subsets
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning import plan_request, planner
from linktomo.tomography.planning.placement import budget, ruin_recreate, swaps
from linktomo.tomography.planning.placement.methods import place_best
from linktomo.tomography.planning.placement.problem import Problem, Region
from linktomo.tomography.planning.planner import make_plan
from linktomo.tomography.routing.usable_paths import Routing

ROLES = st.lists(st.sampled_from("---rff"), min_size=8, max_size=8)


def with_role(network, roles, wanted):
    return [node for node, role in zip(network.nodes, roles, strict=False) if role == wanted]


@examples(150)
@given(small_networks(most=9))
def test_best_proves_the_brute_force_optimum(network):
    plan, oracle = make_plan(network), Oracle(network)
    assert oracle.check(plan) == oracle.usable
    assert plan.optimal
    assert len(plan.monitors) == oracle.fewest(oracle.usable)


@pytest.mark.slow
@examples(50)
@given(small_networks(), st.sampled_from([0, 0.001, 0.01]))
def test_out_of_time_it_is_still_valid_and_its_bound_true(network, seconds):
    plan, oracle = make_plan(network, time_limit=seconds), Oracle(network)
    assert oracle.check(plan) == oracle.usable
    assert plan.lower_bound <= oracle.fewest(oracle.usable)
    assert len(plan.monitors) <= len(make_plan(network, method="mp-mps").monitors)


@given(small_networks(), ROLES)
def test_required_and_forbidden_nodes(network, roles):
    require, forbid = with_role(network, roles, "r"), with_role(network, roles, "f")
    plan, oracle = make_plan(network, require=require, forbid=forbid), Oracle(network)
    possible = oracle.identified(set(network.nodes) - set(forbid))
    assert oracle.check(plan) == possible
    assert set(require) <= set(plan.monitors) <= set(network.nodes) - set(forbid)
    assert plan.optimal
    assert len(plan.monitors) == oracle.fewest(possible, require, forbid)


@given(small_networks(), ROLES, st.integers(0, 5))
def test_a_budget_identifies_the_most_links(network, roles, spare):
    require, forbid = with_role(network, roles, "r"), with_role(network, roles, "f")
    plan = make_plan(network, require=require, forbid=forbid, budget=len(require) + spare)
    oracle = Oracle(network)
    options = [{*s, *require} for s in subsets(with_role(network, roles, "-")) if len(s) <= spare]
    expected = max((len(oracle.identified(option)), -len(option)) for option in options)
    assert (len(oracle.check(plan)), -len(plan.monitors)) == expected
    assert set(require) <= set(plan.monitors) <= set(network.nodes) - set(forbid)
    assert plan.optimal


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_search_under_a_budget_matches_trying_everything(seed, monkeypatch):
    network = generated("er:14,0.3", seed)
    exact = make_plan(network, budget=5)
    monkeypatch.setattr(budget, "EXHAUSTIVE", 0)
    searched, oracle = make_plan(network, budget=5), Oracle(network)
    assert len(oracle.check(searched)) == len(oracle.check(exact))
    assert (exact.optimal, searched.optimal) == (True, False)


@given(small_networks(), ROLES)
def test_a_fixed_set_is_kept_and_its_bound_is_true(network, roles):
    fixed, oracle = with_role(network, roles, "-"), Oracle(network)
    plan = make_plan(network, monitors=fixed)
    assert list(plan.monitors) == fixed
    assert plan.lower_bound <= oracle.fewest(oracle.check(plan))


@pytest.mark.slow
@pytest.mark.parametrize("search", [swaps.search, ruin_recreate.search])
def test_each_local_search_beats_mp_mps_with_valid_monitors(search):
    network = generated("er:50,0.12")
    routing, oracle = Routing(network), Oracle(network)
    region = Region(Problem(routing, routing.usable), routing.linked, routing.linked)
    with suppress(Exhausted):
        for _ in search(region, Random(0), Effort(3_000_000)):
            pass
    assert oracle.identified(network.nodes[node] for node in region.monitors) == oracle.usable
    assert len(region.monitors) < len(make_plan(network, method="mp-mps").monitors)


@pytest.mark.parametrize("steps", [0, 150])
def test_a_limit_too_short_for_mp_mps_still_gives_a_plan_and_says_so(monkeypatch, steps):
    monkeypatch.setattr(planner, "STEPS_PER_SECOND", 0)
    monkeypatch.setattr(planner, "START_STEPS_A_LINK", steps)
    network = generated("ba:45,3")
    plan = make_plan(network, time_limit=0)
    assert len(Oracle(network).check(plan)) == len(network.links)
    assert len(plan.monitors) < 40
    assert plan.mp_mps_cut_short


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ba:300,3", "er:300,0.02", "grid:12x12"])
def test_mp_mps_is_finished_even_if_the_default_limit_has_passed(monkeypatch, name):
    monkeypatch.setattr(plan_request, "BEST_SECONDS", 0)
    monkeypatch.setattr(planner, "STEPS_PER_SECOND", 0)
    monkeypatch.setattr(planner, "START_STEPS_A_LINK", 0)
    network = generated(name)
    plan = make_plan(network)
    assert set(plan.monitors) == set(make_plan(network, method="mp-mps").monitors)
    assert not plan.mp_mps_cut_short


def test_forbidden_nodes_in_a_large_region():
    network = generated("er:50,0.1")
    forbid, oracle = network.nodes[::3], Oracle(network)
    plan = make_plan(network, forbid=forbid, time_limit=2)
    assert oracle.check(plan) == oracle.identified(set(network.nodes) - set(forbid))
    assert not set(forbid) & set(plan.monitors)


def test_the_same_steps_and_seed_give_the_same_monitors():
    routing = Routing(generated("er:60,0.1"))
    problem = Problem(routing, routing.usable)
    first, second = (place_best(problem, None, Random(3), Effort(2e6), Effort()) for _ in range(2))
    assert first == second


@pytest.mark.parametrize(("name", "fewest"), [("sndlib/geant", 12), ("sndlib/germany50", 22)])
def test_bundled_networks(name, fewest):
    network = generated(name)
    plan = make_plan(network, time_limit=60)
    assert (len(plan.monitors), plan.optimal) == (fewest, True)
    assert len(Oracle(network).check(plan)) == len(network.links)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "usable", "fewest"),
    [
        ("pop/4323", 161, 42),
        ("pop/3549", 486, 53),
        ("pop/3356", 285, 49),
        ("pop/3320", 355, 64),
        ("pop/2914", 110, 49),
        ("pop/701", 215, 65),
        ("pop/3561", 329, 74),
        ("weights/1221", 153, 86),
        ("weights/1755", 159, 57),
        ("weights/3967", 140, 51),
        ("weights/1239", 962, 239),
    ],
)
def test_rocketfuel_networks(public_data, name, usable, fewest):
    plan = make_plan(generated(public_data / f"rocketfuel-{name}"), time_limit=40)
    assert (len(plan.monitors), plan.optimal) == (fewest, True)
    assert sum(link.identifiable for link in plan.links) == len(plan.paths) == usable
