"""Which changes a watch reports: its learnt wander, the user's threshold, and a restart."""

import json

import numpy as np
import pytest

from linktomo import api
from linktomo.tomography.changes.alarms import Alarms
from linktomo.tomography.changes.baselines import Baselines
from linktomo.tomography.changes.estimator import Estimator
from linktomo.tomography.changes.noise_model import NoiseModel
from linktomo.tomography.changes.wander import wander_variances
from linktomo.tomography.inference.observations import Probe

PLAN = api.plan(api.load("grid:1x2"))


class OneLink:
    """A watch of one link. ``steps`` counts what the detector found, reported or not."""

    def __init__(self, threshold_ms=None):
        self.baselines, self.alarms, self.steps = Baselines(threshold_ms), Alarms(), 0
        self.estimator = Estimator(PLAN, "robust", 1, self.baselines.smallest_step_ms)
        self.rng = np.random.default_rng(0)

    def run(self, delays_ms):
        """The sizes that were reported."""
        sizes = []
        for delay_ms in delays_ms:
            probe = Probe(0, None, raw_ms=delay_ms + self.rng.normal(0, 0.03))
            reading = self.estimator.add([probe], None)
            self.steps += len(reading.findings)
            for finding in self.baselines.add(reading).findings:
                self.alarms.add(finding)
                sizes.append(finding.change.size)
            self.alarm = self.alarms.size(
                0, "delay", None if reading.learning else reading.links[0]
            )
        return sizes

    def restarted(self):
        new = OneLink()
        new.baselines.restore(json.loads(json.dumps(self.baselines.export())))
        new.alarms.restore(json.loads(json.dumps(self.alarms.export())))
        return new


def about(*sizes):
    return pytest.approx(list(sizes), abs=0.25)


@pytest.mark.parametrize("walk_sd", [0, 0.02, 0.04])
def test_wander_is_that_of_the_random_walk_behind_the_noise(walk_sd):
    rng = np.random.default_rng(0)
    delays = rng.normal(0, walk_sd, (100, 300)).cumsum(axis=0) + rng.normal(0, 0.3, (100, 300))
    found = wander_variances(NoiseModel.of(delays, delays - delays.mean(axis=0)), 150)
    assert np.median(found) ** 0.5 == pytest.approx(walk_sd * 150**0.5, rel=0.2, abs=0.05)


def test_one_wandering_path_does_not_blunt_the_steady_ones():
    rng = np.random.default_rng(0)
    delays = rng.normal(0, 0.05, (150, 20))
    delays[:, 0] = rng.normal(0, 1, 150) + 2 * np.sin(np.arange(150) / 10)
    found = wander_variances(NoiseModel.of(delays, delays - delays.mean(axis=0)), 150) ** 0.5
    assert found[0] > 1
    assert found[1:].max() < 0.05


@pytest.mark.slow
def test_a_step_that_a_steady_link_reports_is_normal_for_a_wandering_one_even_after_a_restart():
    steady, wandering = OneLink(), OneLink()
    assert steady.run([10] * 20 + [11] * 8) == about(1)
    assert not wandering.run(10 + 0.25 * np.sin(np.arange(76) / 4))
    for watch in wandering, wandering.restarted():
        assert not watch.run([10] * 12 + [11] * 12)
        assert watch.steps == 1
        assert watch.run([16] * 8) == about(5)


def test_small_steps_are_reported_once_they_add_up_to_the_threshold():
    watch = OneLink(threshold_ms=3)
    assert not watch.run([10] * 20 + [12] * 20)
    assert watch.run([14] * 20) == about(4)
    assert [watch.alarm] == about(4)


@pytest.mark.slow
@pytest.mark.parametrize(("threshold_ms", "reports"), [(None, 0), (2, 1)])
def test_a_slow_drift_is_reported_only_past_a_threshold(threshold_ms, reports):
    watch = OneLink(threshold_ms)
    assert not watch.run([10] * 20)
    sizes = watch.run(np.linspace(10, 13.5, 250))
    assert len(sizes) == reports
    assert all(threshold_ms <= size <= 3.5 for size in sizes)


def test_the_return_to_normal_is_reported_though_it_is_under_the_threshold():
    watch = OneLink(threshold_ms=3)
    assert watch.run([10] * 20 + [13.2] * 20) == about(3.2)
    assert watch.run([10.5] * 8) == about(-2.7)
    assert watch.alarm is None


def test_a_threshold_can_be_below_the_usual_smallest_step():
    delays = [10] * 30 + [10.35] * 20
    assert not OneLink().run(delays)
    assert OneLink(threshold_ms=0.2).run(delays) == pytest.approx([0.35], abs=0.05)


def test_a_watch_stopped_just_after_a_finding_reports_its_undoing_when_started_again():
    watch = OneLink()
    assert watch.run([10] * 20 + [15] * 5) == about(5)
    watch = watch.restarted()
    assert watch.alarms.size(0, "delay", None) == pytest.approx(5, abs=0.25)
    assert watch.run([10] * 20) == about(-5)
    assert watch.alarm is None
