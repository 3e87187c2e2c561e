import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from linktomo.base.errors import InputError
from linktomo.tomography.inference.path_statistics import STATISTICS, Z95, reduce_path, reduce_paths


def reduced(probes, statistic):
    values, errors, _ = np.array(reduce_paths(probes, statistic)).T
    return values, Z95 * errors


@pytest.mark.parametrize("count", [15, 100, 500])
@pytest.mark.parametrize("links", [1, 2, 5])
def test_the_default_is_unbiased_and_nearly_as_efficient_as_the_mean(links, count):
    probes = np.random.default_rng(1).uniform(-1, 1, (links, 1000, count)).sum(axis=0)
    values, margins = reduced(probes, "robust")
    assert abs(values.mean()) < 4 * values.std() / 1000**0.5
    assert probes.mean(axis=1).var() / values.var() > 0.85
    assert 0.92 < np.mean(abs(values) < margins) < 0.98


def test_the_default_ignores_outliers_that_bias_the_mean():
    rng = np.random.default_rng(2)
    probes = rng.uniform(-0.1, 0.1, (1000, 30))
    probes[:, :5] += rng.uniform(2, 12, (1000, 5))
    values, margins = reduced(probes, "robust")
    assert abs(values).max() < 0.05
    assert 0.92 < np.mean(abs(values) < margins) < 0.98
    assert reduced(probes, "mean")[0].min() > 0.3


@pytest.mark.parametrize("count", [3, 15, 200])
def test_the_minimum_brackets_the_floor_under_a_queue(count):
    values, margins = reduced(np.random.default_rng(3).exponential(2, (2000, count)), "min")
    assert 0.92 < np.mean(values < margins) < 0.98


@pytest.mark.parametrize("count", [15, 200])
def test_the_median_is_bracketed_on_skewed_noise(count):
    values, margins = reduced(np.random.default_rng(4).lognormal(0, 1, (2000, count)), "median")
    assert 0.92 < np.mean(abs(values - 1) < margins) < 0.99


@pytest.mark.parametrize("count", [2, 3, 4, 5, 15, 500])
def test_the_mean_has_students_interval(count):
    probes = np.random.default_rng(count).normal(size=count)
    mean = reduce_path(probes, "mean")
    _, high = stats.t.interval(0.95, count - 1, probes.mean(), stats.sem(probes))
    assert Z95 * mean.sd_ms == pytest.approx(high - mean.delay_ms, rel=2e-3)


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=30), st.sampled_from(STATISTICS))
def test_any_probes_give_a_value_among_them_and_a_finite_error(delays, statistic):
    path = reduce_path(delays, statistic)
    assert min(delays) - 1e-9 <= path.delay_ms <= max(delays) + 1e-9
    assert 0 < path.sd_ms < np.inf
    assert reduce_path(delays[::-1], statistic) == path


def test_ties_on_a_coarse_clock_do_not_make_the_rest_strays():
    assert reduce_path([5.0] * 6 + [5.1] * 4).delay_ms == pytest.approx(5.04, abs=0.002)
    assert reduce_path([5.0] * 9 + [17.0]).delay_ms == 5.0


@pytest.mark.parametrize(
    ("delays", "statistic", "cause"),
    [([1], "mode", "choose robust"), ([], "mean", "without probes"), ([np.nan], "min", "finite")],
)
def test_what_cannot_be_reduced_is_refused(delays, statistic, cause):
    with pytest.raises(InputError, match=cause):
        reduce_path(delays, statistic)
