"""The statistics of a series of delays, against theory and brute force."""

from collections import Counter
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from linktomo.reports.noise_profile import describe


def ar1(phi, size, seed=0):
    """An autoregressive series about 50, with a standard deviation of 1."""
    steps = np.random.default_rng(seed).normal(0, (1 - phi**2) ** 0.5, size + 500)
    return 50 + lfilter([1], [1, -phi], steps)[500:]


@pytest.mark.parametrize(("phi", "size"), [(0, 20_000), (0.5, 20_000), (0.9, 600_000)])
def test_against_the_theory_of_an_autoregressive_series(phi, size):
    profile = describe(ar1(phi, size))
    assert profile.autocorrelation == pytest.approx(phi, abs=0.02)
    assert profile.effective_samples == pytest.approx(size * (1 - phi) / (1 + phi), rel=0.15)
    assert profile.moving_level_ms is None
    needs = {need.spacing: need.probes for need in profile.needs if need.precision_ms == 0.2}
    for spacing in (1, 3, 10):
        theory = (1.96 / 0.2) ** 2 * (1 + phi**spacing) / (1 - phi**spacing)
        assert 0.85 * theory < needs[spacing] < 1.4 * theory


@pytest.mark.slow
def test_a_short_series_is_not_flattered():
    """The sum over all lags alone would cover about 64%, and this about 82%."""
    profiles = [describe(ar1(0.8, 15, seed)) for seed in range(300)]
    covered = [abs(p.mean_ms - 50) < 1.96 * p.sd_ms / p.effective_samples**0.5 for p in profiles]
    assert np.mean(covered) > 0.73


def test_losses_do_not_shorten_the_lag():
    delays = ar1(0.8, 40_000)
    delays[np.random.default_rng(1).random(len(delays)) < 0.5] = np.nan
    assert describe(delays).autocorrelation == pytest.approx(0.8, abs=0.02)


def test_long_memory_that_lag_one_hides():
    """A slow part with a tenth of the variance: lag 1 alone would claim 80% of the samples."""
    size, phi = 100_000, 0.99
    profile = describe(0.9**0.5 * ar1(0, size) + 0.1**0.5 * ar1(phi, size, seed=1))
    theory = size / (0.9 + 0.1 * (1 + phi) / (1 - phi))
    assert profile.effective_samples == pytest.approx(theory, rel=0.3)


def test_the_numbers_of_probes_hold_on_a_fresh_skewed_series():
    described, fresh = (
        np.exp(ar1(0.7, size, seed) - 50) for size, seed in ((20_000, 1), (10**6, 2))
    )
    needs = [n for n in describe(described).needs if n.spacing and n.probes * n.spacing < 4000]
    assert len(needs) > 10
    for precision_ms, spacing, probes, _ in needs:
        taken = fresh[::spacing]
        means = taken[: len(taken) // probes * probes].reshape(-1, probes).mean(axis=1)
        assert np.mean(abs(means - fresh.mean()) <= precision_ms) > 0.9


def test_when_the_level_moves_only_probes_spread_over_the_series_will_do():
    delays = ar1(0, 10_000) + np.repeat([0, 4], 5000)
    profile = describe(delays)
    assert profile.moving_level_ms == pytest.approx((50, 54), abs=0.15)
    assert profile.effective_samples < 10
    needs = {need.spacing: need.probes for need in profile.needs if need.precision_ms == 0.5}
    step = len(delays) // needs.pop(None)
    assert set(needs.values()) == {None}
    assert np.mean([abs(delays[i::step].mean() - delays.mean()) < 0.5 for i in range(step)]) > 0.95


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.just(np.nan) | st.integers(0, 10**6), max_size=150), st.integers(0, 150))
def test_any_series_against_numpy(more, cut):
    delays = np.array([*more[:cut], *range(10), *more[cut:]], float)
    kept, profile = delays[~np.isnan(delays)], describe(delays)
    assert profile[:2] == (len(kept), len(delays) - len(kept))
    assert [profile.min_ms, profile.median_ms, profile.mean_ms, profile.sd_ms] == pytest.approx(
        [kept.min(), np.median(kept), kept.mean(), kept.std(ddof=1)]
    )
    assert profile.loss_bursts == Counter(
        len([*run]) for lost, run in groupby(np.isnan(delays)) if lost
    )
    assert 1 <= profile.effective_samples <= profile.samples
