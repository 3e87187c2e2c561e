"""Directions, ties, failures, chosen links and constraints, in every mix, against brute force."""

import pytest
from brute_force import Oracle, generated, small_networks, subsets, uneven_networks
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from simulated_watch import SimulatedWatch

from linktomo.tomography.planning.planner import make_plan

ECMP = st.sampled_from(["use", "avoid"])


class Goal:
    """What the options ask for, in the intact network and in each failed one."""

    def __init__(
        self,
        network,
        ecmp="use",
        survive=None,
        identify=None,
        forbid=(),
        bypass=(),
        failures=False,
        require=(),
    ):
        links, index = range(len(network.links)), {k[:2]: i for i, k in enumerate(network.links)}
        bypassed = [index[ends] for ends in bypass]
        self.intact = Oracle(network, ecmp, None, bypassed)
        self.failed = [
            Oracle(network, ecmp, link, bypassed) for link in links if survive or failures
        ]
        self.cases = [self.intact, *self.failed] if survive else [self.intact]
        self.named = {index[ends] for ends in identify} if identify else set(links)
        self.allowed = [node for node in self.intact.routers if node not in forbid]

    def missing(self, monitors, links=None):
        short = (case.identified(self.allowed) - case.identified(monitors) for case in self.cases)
        return set().union(*short) & (links or self.named)

    def placements(self, require=()):
        """Smallest first."""
        return [{*s, *require} for s in subsets([n for n in self.allowed if n not in require])]


@st.composite
def requests(draw, most=7):
    network = draw(uneven_networks(most))
    rng = draw(st.randoms(use_true_random=True))
    options = {"ecmp": draw(ECMP), "survive": draw(st.sampled_from(["link", None]))}
    links = [link[:2] for link in network.links]
    if links and draw(st.booleans()):
        options["identify"] = rng.sample(links, rng.randint(1, len(links)))
    if links and rng.random() < 0.15:
        options["bypass"] = [rng.choice(links)]
    if draw(st.booleans()):
        roles = {n: rng.choice("----rff") for n in network.nodes if n not in network.transit}
        options["require"] = [node for node, role in roles.items() if role == "r"]
        options["forbid"] = [node for node, role in roles.items() if role == "f"]
    return network, options


def numbers(plan, links):
    return {plan.link_index[ends] for ends in links}


@examples(250)
@given(requests(), st.none() | st.integers(0, 4))
def test_every_mix_is_the_proven_optimum(request, spare):
    network, options = request
    require, goal = options.get("require", ()), Goal(network, **options)
    budget = None if spare is None else len(require) + spare
    plan = make_plan(network, budget=budget, **options)
    goal.intact.check(plan)
    assert set(require) <= set(plan.monitors) <= set(goal.allowed)
    within = [m for m in goal.placements(require) if budget is None or len(m) <= budget]
    best = min((len(goal.missing(monitors)), len(monitors)) for monitors in within)
    assert (len(goal.missing(plan.monitors)), len(plan.monitors)) == best
    assert plan.optimal


@examples(60)
@given(requests(), st.sampled_from([0, 0.0005, 0.005]))
def test_out_of_time_a_plan_is_still_enough_and_its_bound_true(request, seconds):
    network, options = request
    plan, goal = make_plan(network, time_limit=seconds, **options), Goal(network, **options)
    assert not goal.missing(plan.monitors)
    fewest = next(m for m in goal.placements(options.get("require", ())) if not goal.missing(m))
    assert plan.lower_bound <= len(fewest)
    assert not plan.optimal or len(plan.monitors) == len(fewest)


@examples(120)
@given(requests(), st.randoms(use_true_random=True))
def test_fixed_monitors_get_a_true_bound_their_blind_spots_and_the_best_next_one(request, rng):
    network, options = request
    options = {name: value for name, value in options.items() if name not in ("require", "forbid")}
    options["failures"] = True
    goal = Goal(network, **options)
    monitors = {node for node in goal.allowed if rng.random() < 0.65}
    plan = make_plan(network, monitors=monitors, **options)
    known, missing = goal.intact.check(plan), goal.missing(monitors)
    assert plan.lower_bound <= len(next(m for m in goal.placements() if goal.missing(m) <= missing))
    assert not (plan.optimal and missing)

    spots = {plan.link_index[spot.failed]: numbers(plan, spot.links) for spot in plan.blind_spots}
    for link, case in enumerate(goal.failed):
        expected = (known | case.usable - goal.intact.usable) - {link} - case.identified(monitors)
        found = spots.get(link, set())
        # The oracle has no notion of a usable link on a LAN, beyond one that can be identified.
        on_lans = {i for i, k in enumerate(network.links) if network.transit & {*k[:2]}} - known
        assert found - on_lans == (expected & goal.named) - on_lans
        assert not found & case.identified(monitors)

    links = goal.named if missing else set(range(len(network.links)))
    before = goal.missing(monitors, links)
    gains = {node: before - goal.missing({*monitors, node}, links) for node in goal.allowed}
    if advice := plan.next_monitor:
        assert numbers(plan, advice.links) == gains[advice.node]
        assert (len(advice.links), advice.proven) == (max(map(len, gains.values())), True)
    else:
        assert not any(gains.values())


@examples(40)
@given(uneven_networks(most=6).filter(lambda n: not n.transit), ECMP, st.integers(0, 3))
def test_the_papers_methods_keep_to_the_allowed_paths(network, ecmp, redundancy):
    oracle = Oracle(network, ecmp)
    for method in ("mp-mps", "mip"):
        plan = make_plan(network, method=method, ecmp=ecmp, redundancy=redundancy)
        assert oracle.check(plan) == oracle.usable
        assert plan.lower_bound <= oracle.fewest(oracle.usable)


@examples(30)
@given(small_networks())
def test_without_ties_every_five_tuple_takes_the_planned_path(network):
    plan, oracle = make_plan(network, ecmp="avoid", redundancy=3), Oracle(network)
    assert all(oracle.shortest[path[0], path[-1]] == [path] for path in plan.paths)


@pytest.mark.parametrize(
    ("name", "options", "fewest"),
    [
        (f"sndlib/{name}", options, count)
        for name, counts in {"geant": (19, 16), "abilene": (11, 11), "nobel-us": (11, 12)}.items()
        for options, count in zip([{"ecmp": "avoid"}, {"survive": "link"}], counts, strict=True)
    ],
)
def test_known_optima(name, options, fewest):
    network = generated(name)
    plan = make_plan(network, time_limit=120, **options)
    assert (len(plan.monitors), plan.optimal) == (fewest, True)
    assert not Goal(network, **options).missing(plan.monitors)


@pytest.mark.slow
def test_the_local_search_keeps_every_option_in_a_large_region():
    network = generated("er:27,0.15")
    chosen = [link[:2] for link in network.links[::4]]
    options = {"survive": "link", "identify": chosen, "forbid": network.nodes[:2]}
    plan, goal = make_plan(network, time_limit=1, **options), Goal(network, **options)
    assert not goal.missing(plan.monitors)
    assert len(plan.monitors) < len({node for ends in chosen for node in ends})


@pytest.mark.slow
@pytest.mark.parametrize("ecmp", ["use", "avoid"])
def test_no_cut_leaves_a_usable_link_unknown_in_a_watch_of_a_surviving_plan(ecmp):
    watch = SimulatedWatch("sndlib/nobel-us", planning={"survive": "link", "ecmp": ecmp})
    network = watch.job.plan.network
    for cut in range(len(network.links)):
        watch.change(cut, cut=True)
        watch.run(3)
        known = {i for i, link in enumerate(watch.links) if link["estimated_ms"] is not None}
        assert known == Oracle(network, ecmp, cut).usable
        watch.change(cut, restore=True)
