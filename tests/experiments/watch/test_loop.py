"""The watch's loop over a simulated testbed."""

import gc
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from simulated_watch import SimulatedWatch

from linktomo.base.errors import InputError
from linktomo.experiments.watch.dashboard import SPANS_S

DE_GR, AT_HU = 14, 2


@pytest.fixture
def watch():
    watch = SimulatedWatch("sndlib/geant")
    assert not watch.run(20)
    return watch


def assert_estimates_are_true(watch):
    known = [link for link in watch.links if link["estimated_ms"] is not None]
    assert len(known) == sum(link["identifiable"] for link in watch.links) > 0
    for link in known:
        assert link["estimated_ms"] == pytest.approx(link["configured_ms"], abs=0.25)


def test_the_estimator_cannot_reach_a_testbed_or_a_change():
    program = "import sys, linktomo.tomography.changes.baselines; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "linktomo.tomography.changes.estimator" in loaded
    assert not [name for name in loaded if "testbed" in name or name.endswith("controls")]


def test_a_change_behind_the_controls_back_is_found_all_the_same(watch):
    link = watch.testbed.links[DE_GR]
    watch.testbed.set_link(DE_GR, replace(link, delay_ms=link.delay_ms + 7))
    assert watch.run(6) == [([DE_GR], "delay", pytest.approx(7, abs=0.2))]


@pytest.mark.slow
def test_an_alarm_stands_until_the_link_is_as_it_was(watch):
    for change, standing in ({"add_delay_ms": 5}, 5), ({"add_delay_ms": -7}, -2):
        watch.change(DE_GR, **change)
        assert len(watch.run(12)) == 1
        changed = {i: k["changed_ms"] for i, k in enumerate(watch.links) if k["changed_ms"]}
        assert changed == {DE_GR: pytest.approx(standing, abs=0.2)}
        assert_estimates_are_true(watch)
    watch.change(DE_GR, restore=True)
    watch.run(8)
    assert watch.links[DE_GR]["changed_ms"] is None


@pytest.mark.slow
def test_a_restore_ends_the_alarm_though_estimates_fall_before_it_is_found(watch):
    watch.change(DE_GR, add_delay_ms=5)
    watch.run(6)
    watch.change(DE_GR, restore=True)
    assert watch.run(6) == [([DE_GR], "delay", pytest.approx(-5, abs=0.2))]
    assert watch.links[DE_GR]["changed_ms"] is None


def test_after_a_cut_the_identifiable_links_are_those_of_the_new_paths(watch):
    watch.testbed.during_probes = lambda: watch.testbed.set_link_up(AT_HU, False)
    rounds = watch.board.state["rounds"]
    watch.run(1)
    assert watch.board.state["rounds"] == rounds  # that round's probes were thrown away
    assert not watch.run(20)
    plan = watch.job.plan
    rows = [np.bincount(plan.links_on(p), minlength=36) for p in watch.board.state["paths"]]
    rank = np.linalg.matrix_rank(rows)
    expected = [np.linalg.matrix_rank([*rows, unit]) == rank for unit in np.eye(36)]
    assert [link["identifiable"] for link in watch.links] == expected
    assert sum(expected) == 33
    assert not watch.links[AT_HU]["up"]
    assert_estimates_are_true(watch)


@pytest.mark.slow
def test_a_change_made_together_with_new_routes_is_found(watch):
    watch.change(AT_HU, weight=2.5)
    watch.change(DE_GR, add_delay_ms=5)
    assert watch.run(20) == [([DE_GR], "delay", pytest.approx(5, abs=0.3))]
    assert_estimates_are_true(watch)


@pytest.mark.slow
def test_a_link_that_lost_everything_while_routes_changed_is_measured_when_it_is_back(watch):
    watch.change(DE_GR, loss_pct=100)
    assert watch.run(8) == [([DE_GR], "loss", 100)]
    watch.change(AT_HU, cut=True)
    watch.run(20)
    assert watch.links[DE_GR]["estimated_ms"] is None
    assert watch.links[DE_GR]["changed_loss_pct"] == 100
    watch.change(DE_GR, restore=True)
    watch.run(40)
    assert watch.links[DE_GR]["estimated_ms"] is not None
    assert watch.links[DE_GR]["changed_loss_pct"] is None


def test_cutting_the_only_link_leaves_a_watch_that_can_restore_it():
    watch = SimulatedWatch("grid:1x2")
    watch.change(0, cut=True)
    watch.run(3)
    assert (watch.board.state["phase"], watch.links[0]["reason"]) == ("watching", "it is cut")
    watch.change(0, restore=True)
    watch.run(10)
    assert_estimates_are_true(watch)


@pytest.mark.slow
def test_under_jitter_and_loss_a_change_and_its_undoing_are_found():
    watch = SimulatedWatch("sndlib/geant", jitter_ms=1, loss_pct=2)
    assert not watch.run(30)
    for step in (5, -5):
        watch.change(DE_GR, add_delay_ms=step)
        assert watch.run(20) == [([DE_GR], "delay", pytest.approx(step, abs=1))]
    assert watch.links[DE_GR]["changed_ms"] is None


@pytest.mark.slow
@pytest.mark.parametrize("link", range(0, 36, 5))
def test_a_fifth_lost_is_named_within_a_few_rounds_and_so_is_its_end(link):
    watch = SimulatedWatch("sndlib/geant")
    assert not watch.run(9)
    watch.change(link, loss_pct=20)
    assert watch.run(9) == [([link], "loss", pytest.approx(20, abs=9))]
    watch.change(link, restore=True)
    assert [found[:2] for found in watch.run(9)] == [([link], "loss")]


@pytest.mark.slow
def test_probes_that_met_a_stall_raise_no_alarm_and_hide_no_change(watch):
    watch.testbed.stall_chance = 0.4
    assert not watch.run(30)
    assert_estimates_are_true(watch)
    assert max(link["loss_pct"] for link in watch.links) == 0
    watch.change(DE_GR, add_delay_ms=5)
    assert watch.run(10) == [([DE_GR], "delay", pytest.approx(5, abs=0.3))]


def test_where_directions_differ_a_watch_follows_their_mean(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,2\nb,a,8\nb,c,3\nb,d,4\n")
    watch = SimulatedWatch(tmp_path / "net.csv")
    assert not watch.run(20)
    assert [link["estimated_ms"] for link in watch.links] == pytest.approx([5, 3, 4], abs=0.25)
    watch.change(0, add_delay_ms=5)
    assert watch.run(8) == [([0], "delay", pytest.approx(5, abs=0.3))]
    watch.change(1, loss_pct=40)
    assert watch.run(12) == [([1], "loss", pytest.approx(40, abs=10))]


def test_a_refused_change_changes_nothing():
    watch = SimulatedWatch("grid:1x2")
    with pytest.raises(InputError, match="the delay would be -"):
        watch.change(0, add_delay_ms=-100, loss_pct=5)
    assert watch.testbed.links == list(watch.topology.links)


def held_bytes(*roots):
    """Of all data that these objects lead to."""
    seen, waiting, total = set(), list(roots), 0
    while waiting:
        if id(item := waiting.pop()) in seen or callable(item):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total


@pytest.mark.slow
def test_memory_is_flat_over_two_simulated_days():
    watch = SimulatedWatch("grid:2x2", round_s=360)
    held = []
    for _day in range(2):
        for step in (5, -5) * 30:
            watch.change(0, add_delay_ms=step)
            watch.run(4)
        held.append(held_bytes(watch.loop, watch.board))
    assert watch.time_s == 2 * 86_400
    assert watch.board.state["findings"] > 100
    assert held[1] == pytest.approx(held[0], rel=0.01)
    times = [point["time_s"] for point in watch.board.history.chart(0, SPANS_S[-1])]
    assert times == sorted(times)
    assert 85_000 < times[-1] - times[0] < 86_400
