"""Over repeated simulations, 95% intervals must hold the truth 90 to 99% of the time."""

import numpy as np
import pytest
from simulated import mesh_plan, simulate

from linktomo.tomography.inference.loss import link_losses
from linktomo.tomography.inference.observations import Calibration, Offset
from linktomo.tomography.inference.solver import estimate
from linktomo.tomography.least_squares import LeastSquares

RUNS = 40
PLANS = {"minimal": mesh_plan(), "redundant": mesh_plan(24)}
DELAYS = np.random.default_rng(0).uniform(1, 9, 24)
each_plan = pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)


def coverage(estimates, field, truth):
    low, high = np.array([[getattr(k, field) for k in found.links] for found in estimates]).T
    share = np.mean((truth >= low.T) & (truth <= high.T))
    print(f"{field} covers {share:.1%}")
    return share


@pytest.mark.slow
@each_plan
@pytest.mark.parametrize(
    ("count", "round_trip"), [(5, False), (15, False), (15, True), (100, False), (500, False)]
)
def test_delay_intervals(plan, count, round_trip):
    rng = np.random.default_rng(count)
    estimates = [
        estimate(plan, simulate(plan, DELAYS, count, rng, rng.uniform(0, 1, 24), 0, round_trip))
        for _ in range(RUNS)
    ]
    assert 0.9 <= coverage(estimates, "ci95_ms", DELAYS) <= 0.99
    assert sum(bool(found.warnings) for found in estimates) <= 1


@pytest.mark.slow
@each_plan
@pytest.mark.parametrize(
    ("count", "loss", "round_trip"), [(30, 0.1, False), (100, 0.03, True), (400, 0.02, False)]
)
def test_loss_intervals(plan, count, loss, round_trip):
    rng = np.random.default_rng(count)
    losses = loss * rng.uniform(0.5, 1.5, 24)
    estimates = [  # the statistic plays no part in loss, and the mean is the fastest
        estimate(
            plan, simulate(plan, DELAYS, count, rng, 0.1, losses, round_trip), statistic="mean"
        )
        for _ in range(RUNS)
    ]
    assert 0.9 <= coverage(estimates, "loss_ci95_pct", 100 * losses) <= 0.99


@pytest.mark.slow
@each_plan
@pytest.mark.parametrize("round_trip", [False, True])
@pytest.mark.parametrize("source", ["hosts", "switches", "common"])
def test_intervals_carry_the_calibrations_error(plan, source, round_trip):
    rng = np.random.default_rng(7)
    sd = {"hosts": 0.0, "switches": 0.0, "common": 0.0, source: 0.2}
    switches = dict.fromkeys(plan.nodes, Offset(0, sd["switches"]))
    calibration = Calibration(Offset(0, sd["hosts"]), switches, sd["common"])
    told, untold = [], []
    # An error common to all paths is one draw a run, so take it evenly from its distribution.
    for shared in np.quantile(rng.normal(size=10**5), (np.arange(RUNS) + 0.5) / RUNS):
        per_switch = {n: rng.normal(0, sd["switches"]) + shared * sd["common"] for n in plan.nodes}
        errors = [shared * sd["hosts"] + sum(per_switch[n] for n in path) for path in plan.paths]
        probes = [
            probe._replace(delay_ms=probe.delay_ms + errors[probe.path] * (1 + round_trip))
            for probe in simulate(plan, DELAYS, 15, rng, 0.01, 0, round_trip)
        ]
        told.append(estimate(plan, probes, calibration))
        if len(told) % 5 == 3:
            untold.append(estimate(plan, probes))
    assert 0.9 <= coverage(told, "ci95_ms", DELAYS) <= 0.99
    assert not any("disagree" in warning for found in told for warning in found.warnings)
    assert coverage(untold, "ci95_ms", DELAYS) < 0.9


def test_a_loss_that_is_clipped_at_zero_keeps_its_margin():
    """By chance the longer path lost 2 probes, and its own first link lost 12."""
    system = LeastSquares([{0: 1}, {0: 1, 1: 1}], columns=2)
    loss, low, high = link_losses(system, np.array([100, 100]), np.array([88, 98]))[1]
    binomial_sd = 100 * np.sqrt(12 / 88 / 100 + 2 / 98 / 100)
    assert (loss, low) == (0, 0)
    assert high == pytest.approx(1.96 * binomial_sd, rel=0.1)
