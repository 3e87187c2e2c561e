"""The simulated back end, against theory and against real packets in the VM."""

import numpy as np
import pytest

from linktomo import api
from linktomo.experiments.sweep.simulation import simulate
from linktomo.experiments.validate.conditions import with_conditions, with_traces


def simulated(
    topology, plan, seed=0, probes=4000, statistic="mean", round_trip=False, **conditions
):
    topology = with_traces(with_conditions(topology, **conditions), seed)
    return simulate(topology, plan, seed, probes=probes, statistic=statistic, round_trip=round_trip)


@pytest.fixture
def pair(read):
    topology = read("source,target,delay_ms\na,b,20\n")
    return topology, api.plan(topology)


@pytest.mark.parametrize("round_trip", [False, True])
def test_quiet_links_are_recovered_exactly(round_trip):
    topology = api.load("grid:3x3")
    found = simulated(topology, api.plan(topology), probes=3, round_trip=round_trip)
    configured = [link.delay_ms for link in topology.links]
    assert [link.estimated_ms for link in found.estimate.links] == pytest.approx(configured)
    assert found.true_ms == pytest.approx(configured)


@pytest.mark.parametrize(("shape", "sd_ms"), [("uniform", 2 / 3**0.5), ("normal", 2)])
def test_jitter_has_the_standard_deviation_of_its_shape(pair, shape, sd_ms):
    [link] = simulated(*pair, jitter_ms=2, jitter_shape=shape).estimate.links
    assert link.sd_ms == pytest.approx(sd_ms, rel=0.05)


def test_cross_traffic_gives_the_mean_wait_of_an_md1_queue(pair):
    frame_ms, load = 1.2, 0.6  # 1,500 bytes at 10 Mbit/s
    wait_ms = load * frame_ms / (2 * (1 - load))
    [true_ms] = simulated(*pair, rate_mbit=10, cross_mbit=6).true_ms
    assert true_ms == pytest.approx(20 + 0.0688 + wait_ms, abs=0.06)


def test_bursts_lose_as_much_and_widen_the_interval(pair):
    [alone], [bursts] = (
        simulated(*pair, loss_pct=20, loss_burst=burst).estimate.links for burst in (None, 8)
    )
    assert [alone.loss_pct, bursts.loss_pct] == pytest.approx([20, 20], abs=5)
    assert np.ptp(bursts.loss_ci95_pct) > 2 * np.ptp(alone.loss_ci95_pct)


def test_a_link_that_loses_everything_has_no_values(pair):
    found = simulated(*pair, loss_pct=100, probes=5)
    assert found.estimate.links[0].estimated_ms is None
    assert found.true_ms == [None]


def test_a_replay_is_played_in_order(pair, tmp_path):
    (tmp_path / "trace.txt").write_text("100\n" * 500 + "110\n" * 500)
    short = [
        simulated(*pair, seed=seed, probes=5, statistic="min", replay=tmp_path / "trace.txt")
        for seed in range(5)
    ]
    # The two directions play opposite halves, so their sum never varies.
    assert [found.estimate.paths[0].delay_ms for found in short] == [50] * 5


def test_the_seed_decides_the_draws(pair):
    first, again, other = (simulated(*pair, seed=seed, jitter_ms=1) for seed in (1, 1, 2))
    assert first == again != other
