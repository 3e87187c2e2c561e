"""The configuration check, on simulated links that are right and wrong."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest
from simulated_link import ground_truth, wandering_trace

from linktomo import api
from linktomo.experiments.validate.conformance import ConfigurationCheck
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.testbed.ground_truth import LinkTruth
from linktomo.topologies.model import Link

PLAIN = Link("a", "b", Fraction(1), 3)
QUEUE = {"rate_mbit": 2, "cross_mbit": 1}
BURSTS = {"loss_pct": 10, "loss_burst": 5}
REPLAY = {"replay": wandering_trace()}
SHAPES = [{"jitter_ms": 1, "jitter_shape": s} for s in ("normal", "pareto", "paretonormal")]
CONDITIONS = [{}, {"jitter_ms": 3}, {"jitter_ms": 0.1}, *SHAPES, {"loss_pct": 10}, BURSTS, QUEUE]
CONDITIONS += [REPLAY, REPLAY | {"jitter_ms": 0.1}, REPLAY | QUEUE, SHAPES[0] | BURSTS | QUEUE]


def outcome(configured, really, packets, clock, seed=0, links=1, statistic="robust"):
    check = ConfigurationCheck(ToleranceRule.of(clock, links), statistic)
    truths = (ground_truth(really, packets, [seed, i], clock) for i in range(links))
    found = [check.check(configured, truth) for truth in truths]
    if any(each.faults for each in found) or any(check.common_faults()):
        return "failed"
    return "unchecked" if any(each.unchecked for each in found) else "passed"


def outcomes(*arguments, **options):
    return Counter(outcome(*arguments, seed=seed, **options) for seed in range(10))


@pytest.mark.parametrize("clock", ["virtual", "real"])
@pytest.mark.parametrize("conditions", CONDITIONS, ids="+".join)
def test_a_correct_link_never_fails_and_passes_with_enough_packets(conditions, clock):
    link = replace(PLAIN, **conditions)
    for packets in (1, 7, 30):
        assert "failed" not in outcomes(link, link, packets, clock)
    assert outcomes(link, link, 200, clock) == {"passed": 10}
    assert outcome(link, link, 5000, clock, links=5) == "passed"


@pytest.mark.parametrize("clock", ["virtual", "real"])
@pytest.mark.parametrize("conditions", CONDITIONS, ids="+".join)
def test_twice_the_delay_never_passes_and_fails_with_enough_packets(conditions, clock):
    link = replace(PLAIN, **conditions)
    for packets in (1, 7, 30):
        assert "passed" not in outcomes(link, replace(link, delay_ms=6), packets, clock)
    assert outcome(link, replace(link, delay_ms=12), 300, clock) == "failed"


def test_the_short_links_of_nobel_germany_fail_at_twice_their_delay():
    short = sorted(api.load("sndlib/nobel-germany").links, key=lambda link: link.delay_ms)[:8]
    assert short[-1].delay_ms < 0.5
    for link in short:
        assert outcome(link, link, 80, "real") == "passed"
        assert outcome(link, replace(link, delay_ms=2 * link.delay_ms), 80, "real") == "failed"


def test_ten_times_the_delay_fails_with_seven_probes():
    assert outcomes(PLAIN, replace(PLAIN, delay_ms=30), 7, "real") == {"failed": 10}


def test_twice_the_delay_behind_a_queue_fails_only_if_it_must_have_emptied():
    for cross_mbit, expected in ((1, "failed"), (1.9, "unchecked")):
        link = replace(PLAIN, rate_mbit=2, cross_mbit=cross_mbit)
        assert outcomes(link, replace(link, delay_ms=6), 100, "real") == {expected: 10}


@pytest.mark.parametrize("clock", ["virtual", "real"])
@pytest.mark.parametrize("others", [{}, QUEUE], ids="+".join)
@pytest.mark.parametrize(
    "missing",
    [{"jitter_ms": 1}, {"jitter_ms": 0.3}, *SHAPES, REPLAY, REPLAY | {"jitter_ms": 0.3}],
    ids="+".join,
)
def test_noise_that_was_never_applied_does_not_pass(missing, others, clock):
    really = replace(PLAIN, **others)
    found = outcomes(replace(really, **missing), really, 100, clock)
    assert found == {"failed": 10} or (others and "passed" not in found)


@pytest.mark.parametrize("clock", ["virtual", "real"])
@pytest.mark.parametrize("configured", [{"jitter_ms": 1}, *SHAPES], ids=str)
@pytest.mark.parametrize("really", ["uniform", "normal", "pareto", "paretonormal"])
def test_only_the_configured_shape_passes(configured, really, clock):
    link = replace(PLAIN, **configured)
    found = outcome(link, replace(link, jitter_shape=really), 500, clock, links=20)
    assert found == ("passed" if really == link.jitter_shape else "failed")


@pytest.mark.parametrize(("configured", "really"), [(5, None), (None, 5), (10, 3)])
def test_bursts_of_another_length_fail(configured, really):
    link = replace(PLAIN, loss_pct=5, loss_burst=configured)
    found = outcomes(link, replace(link, loss_burst=really), 500, "virtual", links=10)
    assert found == {"failed": 10}


@pytest.mark.parametrize("change", [{"starts": (101, 0)}, {"step_s": 0.021}])
def test_a_replay_from_another_place_or_at_another_pace_fails(change):
    really = replace(PLAIN, replay=replace(REPLAY["replay"], **change))
    assert outcome(replace(PLAIN, **REPLAY), really, 100, "real") == "failed"


@pytest.mark.parametrize(
    ("fastest_ms", "statistic", "is_faulty"),
    [(3.1, "min", False), (3.1, "robust", True), (3.7, "min", True), (2.3, "min", True)],
)
def test_under_the_minimum_only_the_fastest_crossing_must_fit(fastest_ms, statistic, is_faulty):
    truth = LinkTruth()
    for late in range(20):
        truth.add(0, late, fastest_ms + late / 10)
    check = ConfigurationCheck(ToleranceRule.of("real", 1), statistic)
    assert bool(check.check(PLAIN, truth).faults) == is_faulty
