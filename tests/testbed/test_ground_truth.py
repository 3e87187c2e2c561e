"""The ground truth, from captures that are written by hand."""

from fractions import Fraction

import pytest

from linktomo.testbed.ground_truth import GroundTruth, PortEvent
from linktomo.testbed.layout import HOST_PORT, End, Layout
from linktomo.topologies.model import Link, Topology


@pytest.mark.parametrize(
    ("statistic", "expected_ms"), [("min", [5.0, 5.3, 5.9]), ("robust", [4.7, 5.0, 5.6])]
)
def test_a_switchs_own_time_is_taken_off_by_the_runs_statistic(statistic, expected_ms):
    layout = Layout(Topology("pair", ("a", "b"), (Link("a", "b", Fraction(1), 5),)), ["a", "b"])
    near, far = layout.ends[0]
    events, delivered_ns = [], {}
    for sequence, hop_ns in enumerate([100_000, 400_000, 1_000_000]):
        across_ns = hop_ns + 5_000_000
        delivered_ns[sequence] = across_ns + hop_ns
        events += [
            PortEvent(sequence, b"flow", End(near.number, HOST_PORT), False, 0),
            PortEvent(sequence, b"flow", near, True, across_ns),
            PortEvent(sequence, b"flow", far, False, across_ns),
            PortEvent(sequence, b"flow", End(far.number, HOST_PORT), True, across_ns + hop_ns),
        ]
    truth = GroundTruth(layout, waits_before_sending=True, statistic=statistic)
    truth.add(events, (), delivered_ns)
    assert list(next(truth.links).delays_ms[0]) == pytest.approx(expected_ms)


def test_a_long_run_keeps_every_delay_in_order():
    layout = Layout(Topology("pair", ("a", "b"), (Link("a", "b", Fraction(1), 5),)), ["a", "b"])
    truth = GroundTruth(layout, waits_before_sending=False, statistic="mean")
    for sequence in range(3000):
        near, far = layout.ends[0][:: 1 if sequence % 3 else -1]
        left, came = (b"flow%d" % near.number, near, True, 0), (far, False, sequence * 10**6)
        truth.add([PortEvent(sequence, *left), PortEvent(sequence, left[0], *came)], (), {})
    [link] = truth.links
    assert list(link.delays_ms[0]) == [ms for ms in range(3000) if ms % 3]
    assert list(link.delays_ms[1]) == list(range(0, 3000, 3))
