"""A testbed that stays up. The tests share one in the VM, and each leaves it as it found it.

A user's app runs throughout, and must disturb none of them.
"""

import os
import signal
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from running import DELAYS, DIAMOND

from linktomo import api
from linktomo.base.progress import SILENT
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.job import assemble

pytestmark = [pytest.mark.emulation, pytest.mark.virtual_clock]
FLOODING_APP = Path(__file__).parents[1] / "support/flooding_app.py"
SAID = []
ENDS = ["ab", "bd", "ac", "cd"]


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """It is built by a thread that then ends, as can happen in a notebook."""
    file = tmp_path_factory.mktemp("open") / "net.csv"
    file.write_text(DIAMOND)
    plan = api.plan(file, monitors=list("abcd"), seed=np.int64(0))
    options = {"backend": "vm", "probes": 5, "app": FLOODING_APP, "progress": SAID.append}
    options |= {"seed": np.int64(0), "loss_pct": np.float32(0)}  # as from a notebook's loop
    with closing(api.open_testbed(file, plan=plan, **options)) as testbed:
        builder = threading.Thread(target=testbed.__enter__)
        builder.start()
        builder.join()
        yield testbed, testbed.job


@pytest.fixture
def testbed(shared):
    testbed, first_job = shared
    yield testbed
    testbed.switch_to(first_job)


def delays(result):
    assert result.passed, result.problems
    return [link.estimated_ms for link in result.estimate.links]


def near(values):
    return pytest.approx(values, abs=0.02)


def test_a_new_delay_is_measured_and_nothing_is_left_on_disk(testbed, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(scratch)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = testbed.measure()
    testbed.set_link("d", "b", delay_ms=np.float64(9))
    after = testbed.measure(probes=np.int64(315))  # this fills the capture's ring more than once
    assert delays(before) == near(DELAYS)
    assert delays(after) == near([3, 9, 12, 24])
    assert [result.estimate.paths[0].sent for result in (before, after)] == [5, 315]
    assert after.provenance.delay_source.endswith("then changed on 'b – d'")
    assert list(after.provenance.phase_seconds) == ["probing"]
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    ("change", "reason"), [({"cut": True}, "it is cut"), ({"weight": 9}, "shortest")]
)
def test_a_link_that_routes_avoid_keeps_its_place(testbed, tmp_path, change, reason):
    testbed.set_link("b", "d", **change)
    result = testbed.measure(tmp_path / "run")
    assert delays(result) == near([3, None, 12, 24])
    assert reason in result.estimate.links[1].reason
    assert result.provenance.settings.get("cut") == ("b – d" if "cut" in change else None)
    again = api.solve(tmp_path / "run/plan.json", tmp_path / "run/measurements.csv")
    assert [link.estimated_ms for link in again.links] == near([3, None, 12, 24])
    testbed.set_link("b", "d", restore=True)
    assert delays(testbed.measure()) == near(DELAYS)


def test_with_every_link_cut_nothing_is_validated(testbed):
    for source, target in ENDS:
        testbed.set_link(source, target, cut=True)
    assert testbed.measure().problems == (
        "no link was identified, so nothing was validated",
        "the rules of the app flooding_app.py may be the cause; try without it",
    )


def test_another_job_brings_its_conditions_its_seed_and_its_pace(testbed):
    testbed.measure()
    slow = Conditions(rate_mbit=0.1)  # at the old pace, probes would queue behind each other
    options = {"backend": "vm", "clock": None, "seed": 7, "app": FLOODING_APP}
    testbed.switch_to(assemble(testbed.job.topology, testbed.job.plan, slow, SILENT, **options))
    result = testbed.measure(statistic="mean", probes=20)
    assert delays(result) == near([ms + 6.88 for ms in DELAYS])  # 86 bytes at 0.1 Mbit/s
    assert result.provenance.seed == 7


def test_a_command_runs_on_the_named_nodes_host(testbed):
    assert " 10.0.0.2/8 " in testbed.execute("b", ["ip", "-brief", "address"])


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["sh", "-c", "echo oh >&2; exit 3"], "sh ended with status 3\noh"),
        (["no-such-program"], "no-such-program: No such file"),
        (["sleep", "1000000"], "sleep was stopped after 1 s"),
    ],
)
def test_a_command_that_fails_leaves_the_testbed_running(testbed, command, said):
    with pytest.raises(api.MachineError, match=said):
        testbed.execute("a", command, timeout_s=1 if "sleep" in command else 60)
    assert testbed.execute("a", ["echo", "$HOME; still here"]) == "$HOME; still here\n"


def test_bad_input_is_refused(testbed):
    with pytest.raises(api.InputError, match="no node, host or switch 'z'"):
        testbed.execute("z", ["true"])
    with pytest.raises(api.InputError, match="a list of strings"):
        testbed.execute("a", "ip route")
    with pytest.raises(api.InputError, match="no link joins 'a' and 'd'"):
        testbed.set_link("a", "d", delay_ms=1)
    with pytest.raises(api.InputError, match="no field 'delay'"):
        testbed.set_link("a", "b", delay=1)


def test_it_can_be_measured_again_after_an_interruption(testbed):
    def interrupt(*_):
        raise KeyboardInterrupt

    testbed.measure()
    before = signal.signal(signal.SIGUSR1, interrupt)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGUSR1]).start()
    with pytest.raises(KeyboardInterrupt):
        testbed.measure(probes=10_000)
    signal.signal(signal.SIGUSR1, before)
    assert delays(testbed.measure()) == near(DELAYS)


def test_the_controller_times_each_link_that_is_up(testbed):
    testbed.set_link("a", "c", cut=True)
    found = testbed.time_by_controller(5, "median")
    assert found == pytest.approx([3, 6, None, 24], abs=1)


def test_the_app_gets_only_its_own_packets_and_errors(testbed):
    testbed.measure()
    testbed.execute("a", ["sleep", "0.2"])
    said = [line.split(": ", 1)[1] for line in SAID if line.startswith("flooding_app.py: ")]
    assert sorted(line for line in said if line.endswith("is up")) == [
        f"switch {number} is up" for number in (1, 2, 3, 4)
    ]
    assert "switch s1 sent OpenFlow error OFPBAC_BAD_OUT_GROUP(9)" in said
    assert {line for line in said if "packet-in" in line} == {"packet-in: its own greeting"}


def test_it_is_paused_between_calls_and_an_apps_crash_removes_it(shared):
    testbed, _ = shared
    with testbed.running() as inner:
        process = Path(f"/proc/{inner.pid}")
    time.sleep(0.1)
    assert "T (stopped)" in (process / "status").read_text()
    crash = r"(?s)the app flooding_app.py crashed:.*in on_port.*KeyError"
    with pytest.raises(api.MachineError, match=crash), testbed:
        testbed.execute("s1", ["sh", "-c", "ovs-ofctl mod-port s1 1 no-packet-in; sleep 1"])
    assert not process.exists()
    with pytest.raises(api.InputError, match="this testbed is closed"):
        testbed.measure()
