"""The detectors on simulated probes, against the changes that were put in."""

import numpy as np
import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography.changes.delay_detector import DelayDetector
from linktomo.tomography.changes.loss_detector import LossDetector
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan
from linktomo.topologies.load import load

_PLAN = make_plan(Network.of(load("sndlib/geant")))
GEANT = [_PLAN.links_on(path) for path in _PLAN.paths]
STAR = [[0, 1], [1, 2], [0, 2]]


class Probes:
    def __init__(self, paths, detector=DelayDetector, jitter_ms=0.0, loss=0.0, seed=0):
        self.detector = detector(paths)
        links = 1 + max(map(max, paths))
        self.crossings = np.array([np.bincount(path, minlength=links) for path in paths])
        self.delays, self.losses = np.full(links, 8.0), np.full(links, loss)
        self.jitter_ms, self.late_share = jitter_ms, 0.05
        self.rng = np.random.default_rng(seed)

    def run(self, rounds):
        return [change for _ in range(rounds) for change in self.add(self.round())]

    def add(self, delays):
        if isinstance(self.detector, LossDetector):
            return self.detector.add(np.ones(delays.size), np.isnan(delays[0]) * 1.0)
        return self.detector.add(delays)

    def round(self):
        rng, count = self.rng, len(self.crossings)
        jitter = rng.uniform(-self.jitter_ms, self.jitter_ms, self.crossings.shape)
        delays = (self.crossings * (self.delays + jitter)).sum(axis=1)
        delays += rng.exponential(np.where(rng.random(count) < self.late_share, 4, 0.05))
        dropped = (rng.random(self.crossings.shape) < self.losses * self.crossings).any(axis=1)
        return np.where(dropped, np.nan, delays)[None]


def sizes(changes):
    assert len({change.links for change in changes}) == len(changes)
    return {change.links: change.size for change in changes}


@pytest.mark.slow
def test_each_link_of_geant_is_named_when_slowed_and_when_restored():
    probes = Probes(GEANT)
    assert not probes.run(12)
    for link in range(36):
        for step in (5, -5):
            probes.delays[link] += step
            assert sizes(probes.run(6)) == {(link,): pytest.approx(step, abs=0.3)}


@examples(15)
@given(st.sampled_from([p for p in GEANT if len(p) > 1]), st.sampled_from([5, -5, 2, 30]))
def test_two_links_of_one_path_that_change_at_once_are_both_named(path, second):
    probes = Probes(GEANT)
    probes.run(14)
    probes.delays[path[:2]] += [5, second]
    expected = {(path[0],): 5, (path[1],): second}
    assert sizes(probes.run(8)) == pytest.approx(expected, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("paths", [GEANT, STAR, [[0]]], ids=["geant", "star", "one link"])
@pytest.mark.parametrize(("jitter_ms", "loss"), [(0, 0), (1, 0.03)])
def test_stalls_raise_no_alarm_and_hide_no_change(paths, jitter_ms, loss):
    probes = Probes(paths, jitter_ms=jitter_ms, loss=loss)
    for probes.late_share in (0.9, 0.05, 0.6, 1.0, 0.05):
        assert not probes.run(25)
    probes.delays[0] += 5
    assert sizes(probes.run(30)) == {(0,): pytest.approx(5, abs=1.5 if jitter_ms else 0.3)}


def test_a_brief_change_during_a_stall_is_seen_to_end_and_blocks_no_later_one():
    probes = Probes(GEANT)
    probes.run(20)
    for link in (6, 4, 22, 9, 23):
        for probes.late_share, step in ((0.7, 5), (0.05, -5)):
            probes.delays[link] += step
            first = next(filter(None, (probes.run(1) for _ in range(25))), [])
            assert sizes(first) == {(link,): pytest.approx(step, abs=1.5)}


def test_a_change_must_last():
    probes = Probes(GEANT)
    probes.run(20)
    probes.delays[14] += 5
    assert not probes.run(2)
    probes.delays[14] -= 5
    assert not probes.run(10)


def test_load_that_slows_every_hop_a_little_is_blamed_on_no_link():
    probes = Probes(GEANT)
    probes.run(20)
    probes.delays += 0.3
    assert not probes.run(20)


def test_links_on_the_same_paths_are_named_together():
    probes = Probes([[0, 1], [0, 1, 2], [2]])
    probes.run(20)
    probes.delays[1] += 4
    assert sizes(probes.run(8)) == {(0, 1): pytest.approx(4, abs=0.3)}


@pytest.mark.slow
@pytest.mark.parametrize("link", [6, 14, 35])
@pytest.mark.parametrize(("usual", "loss", "rounds"), [(0, 1.0, 8), (0.02, 0.5, 50)])
def test_loss_is_located_and_so_is_its_end(link, usual, loss, rounds):
    probes = Probes(GEANT, LossDetector, loss=usual)
    assert not probes.run(60)
    for probes.losses[link], sign in ((loss, 1), (usual, -1)):
        (change,) = probes.run(rounds)
        assert change.links == (link,)
        assert change.size == pytest.approx(sign * 100 * loss, abs=1.5 * change.margin)


def test_an_outage_shorter_than_a_round_is_no_change_of_loss():
    detector, sent = LossDetector(STAR), np.full(3, 6.0)
    rounds = [[0, 0, 0]] * 30 + [[6, 6, 0]] + [[0, 0, 0]] * 30
    assert not [change for lost in rounds for change in detector.add(sent, np.array(lost))]


def test_a_round_that_a_stall_swallowed_is_no_links_loss():
    probes = Probes(GEANT, LossDetector)
    probes.run(300)
    assert not probes.add(np.full((1, len(GEANT)), np.nan))
    assert not probes.run(12)
