"""The witness, on passages that are written by hand."""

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
    passages, delivered_ns = [], {}
    for sequence, hop_ns in enumerate([100_000, 400_000, 1_000_000]):
        across_ns = hop_ns + 5_000_000
        delivered_ns[sequence] = across_ns + hop_ns
        passages += [
            PortEvent(sequence, b"flow", End(near.number, HOST_PORT), False, 0),
            PortEvent(sequence, b"flow", near, True, across_ns),
            PortEvent(sequence, b"flow", far, False, across_ns),
            PortEvent(sequence, b"flow", End(far.number, HOST_PORT), True, across_ns + hop_ns),
        ]
    witness = GroundTruth(layout, waits_before_sending=True, statistic=statistic)
    witness.add(passages, (), delivered_ns)
    assert list(witness.links[0].delays_ms[0]) == pytest.approx(expected_ms)
