"""Loss intervals when losses come in bursts."""

import numpy as np
import pytest

from linktomo import api
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.inference.solver import estimate


def intervals(burst, runs=150):
    """Of a link that loses 10%, by a two-state Markov chain."""
    plan, rng = api.plan("grid:1x2"), np.random.default_rng(0)
    for _ in range(runs):
        lost, probes = rng.random() < 0.1, []
        for draw in rng.random(1000):
            lost = draw < (1 - 1 / burst if lost else 1 / 9 / burst)
            probes.append(Probe(path=0, delay_ms=None if lost else 5 + draw))
        yield estimate(plan, probes, statistic="mean").links[0].loss_ci95_pct


@pytest.mark.parametrize("burst", [1 / 0.9, 8], ids=["independent", "bursts"])
def test_intervals_hold_the_loss_and_are_no_wider_than_the_chain_needs(burst):
    low, high = np.array(list(intervals(burst))).T
    assert np.mean((low < 10) & (high > 10)) >= 0.9
    needed = 2 * 1.96 * 100 * (0.1 * 0.9 * (2 * 0.9 * burst - 1) / 1000) ** 0.5
    assert np.mean(high - low) == pytest.approx(needed, rel=0.15)
