"""Clock readings are made up here, so the true times are known."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linktomo.probes.agent.messages import AgentLog
from linktomo.probes.remote.slew import ClockFit

MS, EPOCH_NS = 10**6, 1_800_000_000 * 10**9
SOME_MS = st.integers(-300, 1300)  # a batch lasts from 0 to 1,000


@given(st.sampled_from([-83_333, -500, 0, 100, 500, 83_333]), SOME_MS, SOME_MS)
def test_times_are_right_or_are_set_aside_wherever_a_slew_starts_and_ends(ppm, one_ms, other_ms):
    start_ms, end_ms = sorted([one_ms, other_ms])

    def real_ns(ms):
        return EPOCH_NS + ms * MS + ppm * (min(max(ms, start_ms), end_ms) - start_ms)

    clock = ClockFit([(real_ns(ms), ms * MS) for ms in range(0, 1001, 50)])
    sent = [(ms, real_ns(ms), real_ns(ms)) for ms in range(0, 1001, 10)]
    corrected = clock.correct(AgentLog(sent, [], [], [], [], [], [], [])).sent
    if clock.is_straight:
        errors_ms = [(kernel - real_ns(0)) / MS - ms for ms, _, kernel in corrected]
        assert errors_ms == pytest.approx([0] * len(sent), abs=0.03)
    if start_ms <= 0 and end_ms >= 1000:
        assert clock.is_straight
        assert (f"slewed by {ppm:+,} ppm" in str(clock.fault())) == (abs(ppm) >= 500)
    assert clock.is_straight or "set aside" in clock.fault().cause


@pytest.mark.parametrize("readings", [[], [(1, 1)]])
def test_a_log_without_two_readings_is_refused(readings):
    with pytest.raises(ValueError, match="not enough values"):
        ClockFit(readings)
