import numpy as np
import pytest
from brute_force import Oracle, generated, network_of, small_networks
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo.base.errors import InputError
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability import noise_gains as noise_gains_module
from linktomo.tomography.planning.identifiability.noise_gains import noise_gains
from linktomo.tomography.planning.planner import make_plan, plan_with_paths
from linktomo.tomography.planning.selection.basis import select_routes
from linktomo.tomography.routing.usable_paths import Routing


def test_exchanges_lower_the_noise_and_keep_paths_easy_to_hit():
    network = generated("er:100,0.05")
    routing = Routing(network)
    monitors = {routing.index[name] for name in make_plan(network, method="mp-mps").monitors}
    plain, polished = (select_routes(routing, monitors, Effort(steps)) for steps in (0, 10**9))
    before, after = (noise_gains([route.links for route in routes]) for routes in (plain, polished))
    assert before.keys() == after.keys() == routing.usable
    assert sum(g**2 for g in after.values()) < 0.9 * sum(g**2 for g in before.values())
    assert max(map(routing.odds, polished)) <= 32


def test_each_path_runs_in_the_direction_that_hashing_takes_more_often():
    network = generated("sndlib/germany50")
    plan, routing = make_plan(network), Routing(network)
    chances = [routing.forwarding.hash_chance(path) for path in plan.paths]
    reverse = [routing.forwarding.hash_chance(path[::-1]) for path in plan.paths]
    assert plan.hash_chances == pytest.approx(chances)
    assert all(a >= b for a, b in zip(chances, reverse, strict=True))
    assert chances != reverse


@examples(50)
@given(small_networks(), st.integers(1, 12))
def test_redundancy_adds_distinct_shortest_paths(network, extra):
    plan, oracle = make_plan(network, redundancy=extra), Oracle(network)
    assert oracle.check(plan) == oracle.usable
    available = len(oracle.between(plan.monitors))
    assert len({min(path, path[::-1]) for path in plan.paths}) == len(plan.paths)
    assert len(plan.paths) == min(available, len(oracle.usable) + extra)


def test_a_few_extra_paths_check_every_path_that_can_be_checked():
    network = generated("sndlib/geant")
    plan, oracle = make_plan(network, redundancy=14), Oracle(network)

    def unchecked(paths):
        """An error on a path of leverage 1 leaves no residual."""
        matrix = oracle.matrix(paths)
        leverage = np.diag(matrix @ np.linalg.pinv(matrix))
        return {min(p, p[::-1]) for p, h in zip(paths, leverage, strict=True) if h > 1 - 1e-9}

    assert unchecked(plan.paths) == unchecked(oracle.between(plan.monitors))
    assert len(unchecked(plan.paths)) < len(unchecked(plan.paths[:36])) == 36


def test_each_reason_names_its_cause():
    network = network_of("ab", "bc", ("ac", 5), "cd", "de")
    reasons = [link.reason for link in make_plan(network, forbid=["b", "e"]).links]
    assert "b cannot host a monitor" in reasons[0]
    assert reasons[2].startswith("on no shortest path: a route of lower weight")
    assert reasons[3] is None
    assert reasons[4] == "on no shortest path between two monitors (e cannot host a monitor)"
    assert "only in sums" in make_plan(network, monitors=["a", "c"]).links[0].reason


def test_other_paths_change_what_is_identified():
    network = network_of("ab", "bc", "bd", ("ac", 5))
    plan = make_plan(network)
    assert plan_with_paths(plan, plan.paths) == plan
    fewer = plan_with_paths(plan, plan.paths[1:])
    assert not any(link.identifiable or link.noise_gain for link in fewer.links)
    assert "could not be measured" in fewer.links[0].reason
    assert fewer.links[3].reason == plan.links[3].reason
    assert (fewer.monitors, fewer.optimal) == (plan.monitors, False)
    assert plan_with_paths(fewer, plan.paths).links == plan.links


@pytest.mark.parametrize("path", [("a",), ("a", "b"), ("a", "d")])
def test_a_path_must_join_monitors_over_links(path):
    with pytest.raises(InputError):
        plan_with_paths(make_plan(network_of("ab", "bc", "bd")), [path])


def test_large_plans_get_the_same_gains_from_the_sparse_solver(monkeypatch):
    monkeypatch.setattr(noise_gains_module, "DENSE_COLUMNS", 0)
    network = generated("er:30,0.15")
    assert Oracle(network).check(make_plan(network, monitors=network.nodes[::3], redundancy=5))
