"""The read-back, on qdiscs as `tc -json` prints them. test_testbed.py has it on a real netem."""

from fractions import Fraction

import pytest

from linktomo.testbed.layout import queue_limit
from linktomo.testbed.links.netem import difference
from linktomo.topologies.model import Link

LINK = Link("a", "b", Fraction(1), 5, jitter_ms=1, loss_pct=2)
AS_SET = {
    "limit": queue_limit(LINK),
    "delay": {"delay": 0.005, "jitter": 0.001, "correlation": 0},
    "loss-random": {"loss": 0.02, "correlation": 0},
    "seed": 12345,
    "ecn": False,
    "gap": 0,
}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"limit": 10}, "a queue of 10 frames"),
        ({"delay": {"delay": 0.005, "jitter": 0.001, "correlation": 0.25}}, "delay correlation"),
        ({"loss-random": {}}, "loss 0%, not 2%"),
        ({"ecn": True}, "ecn True"),
        ({"a-future-setting": {"share": 0.1}}, "a-future-setting share 0.1"),
    ],
)
def test_every_setting_is_read_back(change, fault):
    found = difference([{"kind": "netem", "options": AS_SET | change}], LINK, 5)
    assert found == fault or fault in found


def test_the_queue_holds_the_frames_in_flight_as_well():
    fat = Link("a", "b", Fraction(1), 300, rate_mbit=100, cross_mbit=50)
    in_flight = 50e6 / 8 / 1500 * 0.3
    assert queue_limit(fat) >= 1000 + in_flight
