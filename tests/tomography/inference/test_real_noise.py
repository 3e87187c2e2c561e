"""Intervals, the default statistic and the warnings under skewed and correlated noise."""

import noisy_links
import numpy as np
import pytest
from simulated import mesh_plan, plan_of

from linktomo.tomography.inference.observations import Calibration, Offset, Probe
from linktomo.tomography.inference.solver import SolvedSystem, estimate
from linktomo.tomography.inference.time_series import level_shifts, variance_inflation

PLAN = mesh_plan()
NOISES = noisy_links.noises()


def runs(name, count, statistic="auto", plan=PLAN, repeats=12):
    """Estimates, each with its links' true series."""
    if name not in NOISES:
        pytest.skip("the traces are not beside the checkout")
    noise, options = NOISES[name]
    rng = np.random.default_rng(count)
    for _ in range(repeats):
        delays, series = noisy_links.probe(plan, noise, count, rng, **options)
        yield SolvedSystem(plan, noisy_links.equations(delays), None, statistic).estimate, series


def held(found, field, truth):
    low, high = np.array([getattr(link, field) for link in found.links]).T
    return np.mean((low <= truth) & (truth <= high))


def coverage(trials):
    return np.mean(
        [held(e, "ci95_ms", noisy_links.true_delays(series, e.statistic)) for e, series in trials]
    )


@pytest.mark.parametrize("count", [15, 100])
@pytest.mark.parametrize(
    "name", ["normal", "pareto", "paretonormal", "queue", "correlated", *noisy_links.TRACE_FILES]
)
def test_the_default_intervals_hold_each_links_delay_and_deviation(name, count):
    trials = list(runs(name, count))
    assert coverage(trials) >= 0.9
    assert np.mean([held(e, "sd_ci95_ms", series.std(axis=1)) for e, series in trials]) >= 0.9


def test_more_probes_through_busy_queues_do_not_spoil_the_default():
    trials = list(runs("queue", 1000, repeats=4))
    assert {found.statistic for found, _ in trials} == {"mean"}
    assert coverage(trials) >= 0.9


@pytest.mark.parametrize("count", [30, 1000])
def test_strays_are_not_mistaken_for_skew(count):
    assert {found.statistic for found, _ in runs("strays", count, repeats=4)} == {"robust"}


@pytest.mark.parametrize("count", [15, 100])
def test_under_uniform_jitter_the_default_is_hardly_wider_than_the_errors_need(count):
    trials = list(runs("uniform", count))
    assert {found.statistic for found, _ in trials} == {"robust"}
    scores = [
        (link.estimated_ms - true_ms) / (link.ci95_ms[1] - link.estimated_ms)
        for found, series in trials
        for link, true_ms in zip(found.links, series.mean(axis=1), strict=True)
    ]
    assert 1 / 1.3 < 1.96 * np.std(scores) < 1.1


@pytest.mark.parametrize("name", ["uniform", "pareto", "queue", *noisy_links.TRACE_FILES])
def test_the_minimums_interval_allows_for_its_not_adding(name):
    assert coverage(runs(name, 100, "min")) >= 0.9


@pytest.mark.parametrize("statistic", ["robust", "median"])
@pytest.mark.parametrize(("name", "warned"), [("queue", True), ("strays", False)])
def test_a_named_statistic_is_used_with_a_warning_if_it_does_not_add(statistic, name, warned):
    for found, _ in runs(name, 100, statistic, repeats=3):
        assert found.statistic == statistic
        assert ("does not add along a path" in " ".join(found.warnings)) == warned


@pytest.mark.parametrize(("name", "warned"), [("normal", True), ("queue", False)])
def test_the_minimum_warns_where_delay_has_no_floor(name, warned):
    for found, _ in runs(name, 100, "min", repeats=3):
        assert ("min statistic does not add" in " ".join(found.warnings)) == warned


@pytest.mark.parametrize(("error_ms", "chosen"), [(0.01, "mean"), (1, "robust")])
def test_skew_is_ignored_if_its_bias_is_less_than_the_calibrations_error(error_ms, chosen):
    delays, _ = noisy_links.probe(PLAN, noisy_links.queue, 100, np.random.default_rng(7))
    calibration = Calibration(Offset(0, 0), dict.fromkeys(PLAN.nodes, Offset(0, 0)), error_ms)
    found = SolvedSystem(PLAN, noisy_links.equations(delays), calibration, "auto").estimate
    assert (found.statistic, found.warnings) == (chosen, ())


def test_a_redundant_plan_allows_for_correlation_and_its_delays_ignore_the_probes_order():
    plan, rng = mesh_plan(24), np.random.default_rng(1)
    assert coverage(runs("correlated", 100, plan=plan)) >= 0.9
    delays, _ = noisy_links.probe(plan, noisy_links.autoregressive, 100, rng, in_turn=True)
    ordered, shuffled = (
        SolvedSystem(plan, noisy_links.equations(each), None, "median").estimate.links
        for each in (delays, rng.permuted(delays, axis=1))
    )
    assert [link.estimated_ms for link in ordered] == [link.estimated_ms for link in shuffled]


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_the_inflated_variance_is_that_of_the_means_of_many_series(correlation):
    paths = noisy_links.autoregressive(np.random.default_rng(2), (2000, 60), correlation)
    claimed = variance_inflation(paths, "mean") * paths.var(axis=1, ddof=1) / 60
    assert claimed.mean() == pytest.approx(paths.mean(axis=1).var(), rel=0.15)


def test_a_step_during_the_run_is_reported_on_its_path_alone():
    delays = np.random.default_rng(3).normal(5, 0.1, (2, 100))
    delays[1, 80:] += 3
    found = SolvedSystem(plan_of(["ab", "bc"]), noisy_links.equations(delays), None, "mean")
    [warning] = found.estimate.warnings
    assert "level moved during the run on path 1, by up to" in warning
    assert level_shifts(delays) == pytest.approx([0, 3], abs=0.2)


@pytest.mark.parametrize("name", ["uniform", "pareto", "correlated"])
def test_a_steady_level_is_rarely_said_to_have_moved(name):
    noise, rng = NOISES[name][0], np.random.default_rng(4)
    assert sum(level_shifts(5 + noise(rng, (30, 100))).any() for _ in range(200)) <= 4


def test_a_late_probe_among_equal_ones_is_no_shift():
    paths = np.random.default_rng(6).uniform(1, 9, (200, 1)) + (np.arange(15) == 14)
    assert not level_shifts(paths).any()


@pytest.mark.parametrize("legs", [1, 2])
def test_each_links_deviation_is_recovered(legs):
    rng = np.random.default_rng(5)
    delays, series = noisy_links.probe(PLAN, noisy_links.uniform, 2000, rng, legs=legs)
    found = SolvedSystem(PLAN, noisy_links.equations(delays, legs), None, "auto").estimate
    errors = [link.sd_ms for link in found.links] - series.std(axis=1)
    assert abs(errors).mean() < 0.03


def test_a_deviation_needs_two_probes_on_the_paths_that_give_it():
    probes = [Probe(0, 1.0), Probe(0, 3.0), Probe(1, 5.0)]
    first, second = estimate(plan_of(["ab", "abc"]), probes).links
    assert first.sd_ms == pytest.approx(2**0.5)
    assert second.estimated_ms == 3
    assert second.sd_ms is None
    assert second.sd_ci95_ms is None
