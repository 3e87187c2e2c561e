"""The pace of a watch, with a simulated guest and a simulated wall clock."""

import pytest

from linktomo.testbed.vm import pace

ROUND_S = 0.3  # of virtual time


class Clocks:
    def __init__(self, idle_speed):
        self.wall_s, self.virtual_s, self.idle_speed = 5000.0, 10.0, idle_speed

    def monotonic(self):
        return self.wall_s

    def sleep(self, seconds):
        assert seconds >= 0
        self.wall_s += seconds

    def idle(self, seconds):
        self.virtual_s += seconds
        self.wall_s += seconds / self.idle_speed
        return self.virtual_s

    def rounds(self, keeper, count, wall_s):
        """How far each clock advanced."""
        before = self.virtual_s, self.wall_s
        for _ in range(count):
            self.virtual_s += ROUND_S
            self.wall_s += wall_s
            keeper.keep()
        return self.virtual_s - before[0], self.wall_s - before[1]


@pytest.fixture
def clocks(monkeypatch):
    monkeypatch.setattr(pace, "time", Clocks(idle_speed=20))
    return pace.time


@pytest.mark.parametrize("round_wall_s", [0.01, 0.3, 1.0])
def test_the_clocks_agree_whether_rounds_are_fast_or_slow(clocks, round_wall_s):
    virtual_s, wall_s = clocks.rounds(pace.WallClockPace(clocks.idle), 100, round_wall_s)
    assert virtual_s == pytest.approx(wall_s, abs=0.11)
    assert wall_s < 110 * max(ROUND_S, round_wall_s)


def test_the_clock_does_not_race_after_a_laptop_has_slept(clocks):
    keeper = pace.WallClockPace(clocks.idle)
    clocks.wall_s += 3600
    virtual_s, wall_s = clocks.rounds(keeper, 100, 0.01)
    assert 0 < virtual_s - wall_s < 1.5


def test_a_busy_guest_goes_on_probing_and_falls_behind(clocks):
    clocks.idle_speed = 0.1
    virtual_s, wall_s = clocks.rounds(pace.WallClockPace(clocks.idle), 10, 3)
    assert virtual_s < 10 * 2 * ROUND_S < wall_s
