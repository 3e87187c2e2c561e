"""The verdict, and when a run stops probing, on a simulated network with known ground truth."""

from dataclasses import replace
from random import Random

import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from mutants import mutants, wrong_configurations

from linktomo import api
from linktomo.base.progress import Progress
from linktomo.experiments.probing import Sampling, probe_and_solve
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.experiments.validate.verdict import judge
from linktomo.probes.flows import Sample, Trace
from linktomo.probes.network import Pace, ProbedNetwork
from linktomo.probes.prober import Prober
from linktomo.testbed.ground_truth import LOST_MS, STALLED_MS, LinkTruth
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms, load
from linktomo.tomography.inference.observations import Calibration, Offset

# A tree, so that two monitors have one path between them.
TREE = "source,target,delay_ms\nx,a,2\nx,b,5\nx,y,9\ny,c,14\ny,d,20\n"


class Simulated(ProbedNetwork):
    """Links with uniform jitter, loss and exponential queues. It keeps their ground truth."""

    def __init__(self, links, plan, seed, stall_chance):
        self.links, self.plan, self.stall_chance = links, plan, stall_chance
        self.ground_truth = [LinkTruth() for _ in links]
        self.paths = {(path[0], path[-1]): path for path in plan.paths}
        self.random, self.now_s = Random(seed), 0.0

    def known_overhead(self):
        return Calibration(Offset(0, 0), dict.fromkeys(self.plan.nodes, Offset(0, 0)), 0)

    def trace(self, flows, gap_s, round_trip):
        return [Trace(self.paths[flow[:2]], None) for flow in flows]

    def probe(self, flows, gap_s, round_trip):
        return [self.sample(self.plan.links_on(self.paths[flow[:2]])) for flow in flows]

    def sample(self, path):
        random, total_ms = self.random, 0.0
        self.now_s += 0.01
        stalled = random.random() < self.stall_chance
        for index in path:
            link, seen = self.links[index], self.ground_truth[index]
            if 100 * random.random() < link.loss_pct:
                seen.add(0, self.now_s, LOST_MS)
                return Sample(None, None, None)
            ms = link.delay_ms + frame_ms(PROBE_FRAME_BYTES, link.rate_mbit)
            ms += random.uniform(-link.jitter_ms, link.jitter_ms) + random.gauss(0, 0.001)
            ms += random.expovariate(1 / 8) if random.random() < load(link) else 0
            total_ms += ms
            seen.add(0, self.now_s, STALLED_MS if stalled else ms)
        return Sample(total_ms + 6 * stalled, None, None, stalled)


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    file = tmp_path_factory.mktemp("tree") / "tree.csv"
    file.write_text(TREE)
    tree = api.load(file)
    plan = api.plan(tree)

    def run(probes=100, budget=None, seed=0, really=None, stalls=0.0, fixed_ms=None, **conditions):
        """Returns the recording, and a function that judges an estimate of it."""
        topology = with_conditions(tree, **conditions)
        links = [replace(topology.links[0], **(really or {})), *topology.links[1:]]
        network, rule = (
            Simulated(links, plan, seed, stalls),
            ToleranceRule.of("virtual", 5, fixed_ms),
        )
        statistic = "mean" if "cross_mbit" in conditions else "robust"
        sampling = Sampling(
            statistic, probes, budget or probes, wants_more=rule.more_probes_would_help
        )
        folder = tmp_path_factory.mktemp("run")
        recording = probe_and_solve(
            Prober(network, plan, Pace(0.001)), sampling, folder, Progress()
        )

        def judged(found, configured=topology):
            return judge(configured, plan, found, network.ground_truth, rule)

        judged.topology = topology
        return recording, judged

    return run


QUEUES = {"rate_mbit": 2, "cross_mbit": 1}
CONDITIONS = [{}, {"jitter_ms": 2}, {"loss_pct": 10}, {"rate_mbit": 1}, QUEUES]
CONDITIONS.append({"jitter_ms": 2, "loss_pct": 10, **QUEUES})


@pytest.mark.slow
@examples(60)
@given(st.sampled_from(CONDITIONS), st.sampled_from([10, 30, 100, 300]), st.integers(0, 999))
def test_a_correct_run_never_fails_and_no_mutant_passes(simulate, conditions, probes, seed):
    recording, judged = simulate(probes, seed=seed, **conditions)
    assert judged(recording.estimate).verdict != "failed"
    assert all(
        judged(mutant).verdict != "passed" for mutant in mutants(recording.estimate).values()
    )


def test_a_run_probes_on_until_no_link_is_inconclusive(simulate):
    short, judged = simulate(20, **QUEUES)
    verdict, checks, problems = judged(short.estimate)
    assert (verdict, short.cut_short) == ("inconclusive", True)
    assert "estimate of zero" in problems[0]
    assert all((c.verdict == "inconclusive") == (c.tolerance_ms > c.true_ms) for c in checks)
    assert all(check.passed is None for check in checks if check.verdict == "inconclusive")
    full, judged = simulate(20, budget=5000, **QUEUES)
    assert [check.verdict for check in judged(full.estimate).checks] == ["passed"] * 5
    assert 20 < full.rounds < 1000
    assert simulate(20, budget=5000)[0].rounds == 20  # a quiet network needs no more


@pytest.mark.parametrize(
    ("really", "conditions", "fault"),
    [
        ({"loss_pct": 17}, {}, "the configuration gives 0%"),
        ({"loss_pct": 0}, {"loss_pct": 30}, "lost 0 of"),
        ({"delay_ms": 2.1}, {}, "delayed probes by +0.1"),
        ({"delay_ms": 2.6}, {"jitter_ms": 2}, "delayed probes by +0."),
        ({"jitter_ms": 1}, {}, "varied more than"),
        ({"delay_ms": 3}, QUEUES, "delayed probes by +0.99"),
        ({"delay_ms": 1}, QUEUES, "delayed probes by -1"),
    ],
)
def test_a_link_that_is_not_as_configured_fails_though_it_is_recovered(
    simulate, really, conditions, fault
):
    recording, judged = simulate(300, really=really, **conditions)
    verdict, checks, problems = judged(recording.estimate)
    assert (verdict, [check.passed is False for check in checks]) == (
        "failed",
        [True] + [False] * 4,
    )
    assert fault in problems[0]
    assert abs(checks[0].error_ms) < checks[0].tolerance_ms


@pytest.mark.parametrize("conditions", [{}, QUEUES], ids="+".join)
@pytest.mark.parametrize("probes", [7, 100])
def test_no_wrong_link_passes(simulate, conditions, probes):
    recording, judged = simulate(probes, fixed_ms=0.5 * (probes < 10), **conditions)
    for name, wrong in wrong_configurations(judged.topology).items():
        assert judged(recording.estimate, wrong).verdict != "passed", name


def test_links_that_could_not_be_checked_are_named_and_the_run_does_not_pass(simulate):
    recording, judged = simulate(1, fixed_ms=20, jitter_ms=1)
    verdict, checks, problems = judged(recording.estimate)
    unchecked = [check for check in checks if check.verdict == "unchecked"]
    assert verdict == "inconclusive"
    assert {check.passed for check in unchecked} == {None}
    assert f"{len(unchecked)} of 5 links unchecked" in problems[0]


@pytest.mark.parametrize("factor", [0, 2])
def test_a_wrong_standard_deviation_fails(simulate, factor):
    recording, judged = simulate(1000, jitter_ms=2)
    verdict, checks, _ = judged(recording.estimate)
    assert verdict == "passed"
    assert [check.true_sd_ms for check in checks] == pytest.approx([2 / 3**0.5] * 5, rel=0.05)
    sd_ms = factor * 2 / 3**0.5
    wrong = {"sd_ms": sd_ms, "sd_ci95_ms": (0.9 * sd_ms, sd_ms + 0.2)}
    links = tuple(replace(link, **wrong) for link in recording.estimate.links)
    verdict, _, problems = judged(replace(recording.estimate, links=links))
    assert verdict == "failed"
    assert "has a standard deviation of 1.1" in problems[0]


def test_a_wrong_estimate_of_loss_fails(simulate):
    recording, judged = simulate(400, loss_pct=20)
    links = (replace(k, loss_pct=0.0, loss_ci95_pct=(0.0, 4.0)) for k in recording.estimate.links)
    verdict, _, problems = judged(replace(recording.estimate, links=tuple(links)))
    assert verdict == "failed"
    assert "is estimated at 0.0%" in problems[0]


def test_stalled_probes_are_replaced_and_do_not_bias_loss(simulate):
    recording, judged = simulate(300, stalls=0.7, loss_pct=10)
    verdict, checks, _ = judged(recording.estimate)
    assert verdict == "passed"
    assert all(
        path.sent - path.set_aside >= 300 and path.set_aside > 150
        for path in recording.estimate.paths
    )
    assert max(abs(check.error_ms) for check in checks) < 0.001
    assert [link.loss_pct for link in recording.estimate.links] == pytest.approx([10] * 5, abs=4)


def test_a_machine_that_always_stalls_ends_the_run_as_inconclusive(simulate):
    recording, judged = simulate(10, stalls=1.0)
    assert (recording.cut_short, judged(recording.estimate).verdict) == (True, "inconclusive")


def test_a_users_own_tolerance_holds_for_every_link(simulate):
    recording, judged = simulate(20, fixed_ms=30, **QUEUES)
    verdict, checks, _ = judged(recording.estimate)
    assert (verdict, {check.tolerance_ms for check in checks}) == ("passed", {30})


def test_a_link_without_delay_is_judged_where_there_is_no_noise(tmp_path):
    (tmp_path / "pair.csv").write_text("source,target,delay_ms\na,b,0\n")
    topology = api.load(tmp_path / "pair.csv")
    plan, rule = api.plan(topology), ToleranceRule.of("virtual", 1)
    network = Simulated(topology.links, plan, 0, 0)
    found = probe_and_solve(
        Prober(network, plan, Pace(0.001)), Sampling("robust", 15, 15), tmp_path, Progress()
    )
    assert judge(topology, plan, found.estimate, network.ground_truth, rule).verdict == "passed"
