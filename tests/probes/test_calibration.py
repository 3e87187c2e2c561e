"""Calibration, from simulated probes whose true overheads are known."""

from random import Random

import pytest

from linktomo import api
from linktomo.probes.calibration import calibrate, calibration_flows

PLAN = api.plan("sndlib/geant")
HOSTS_MS = 0.05


def crossing_ms(node):
    ports = sum(node in (link.source, link.target) for link in PLAN.links)
    return 0.1 + 0.02 * (ports + (node in PLAN.monitors))


def delays(noise_ms):
    noise = Random(1)
    return [
        (
            flow,
            HOSTS_MS + (crossing_ms(flow.target) if flow.target else 0) + noise.gauss(0, noise_ms),
        )
        for flow in calibration_flows(PLAN) * 40
    ]


def test_switches_without_a_monitor_are_predicted_from_their_ports():
    calibration = calibrate(PLAN, delays(0), "robust")
    for path in PLAN.paths:
        expected = HOSTS_MS + sum(map(crossing_ms, path))
        assert calibration.overhead_ms(path) == pytest.approx(expected)


def test_noise_shows_in_the_uncertainty():
    calibration = calibrate(PLAN, delays(0.02), "robust")
    for node, (ms, sd_ms) in calibration.switches.items():
        assert 0.001 < sd_ms < 0.02
        assert abs(ms - crossing_ms(node)) < 4 * (sd_ms + calibration.hosts.sd_ms)


def test_a_silent_monitor_is_an_error():
    silent = PLAN.monitors[3]
    heard = [(flow, None if flow.target == silent else ms) for flow, ms in delays(0)]
    with pytest.raises(api.MachineError, match=silent):
        calibrate(PLAN, heard, "robust")
