"""What ``run`` decides or refuses before it sends a packet."""

import os
import shutil
from functools import partial

import pytest
from running import DIAMOND

from linktomo import api
from linktomo.experiments.output import claim_folder
from linktomo.experiments.validate import job as job_module
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.validate.job import TestbedJob
from linktomo.testbed import backends, launch, tools
from linktomo.testbed.memory import check_memory
from linktomo.testbed.vm import guest_image


@pytest.fixture(autouse=True)
def diamond(tmp_path):
    (tmp_path / "net.csv").write_text(DIAMOND)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent.csv"], "absent.csv"),
        (["ba:1001,2"], "the testbed holds 1000 nodes"),
        (["net.csv", "--cross-traffic", 1], "needs a rate limit"),
        (["net.csv", "--rate", 1000, "--cross-traffic", 900], "frames a second"),
        (["net.csv", "--backend", "userspace", "--clock", "virtual"], "only the real clock"),
        (["net.csv", "--monitors", "a"], "no path to measure"),
        (["net.csv", "--probes", 10**7], "probes for each path"),
        (["net.csv", "--out", "."], "not an empty folder"),
        (["net.csv", "--out", "net.csv/run"], "cannot make this folder"),
        (["net.csv", "--controller-command", "'"], "is not a command"),
        (["net.csv", "--tolerance", "nan"], "is not a number"),
    ],
)
def test_bad_input_is_status_2_and_leaves_nothing(linktomo, tmp_path, words, cause):
    done = linktomo("run", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr.splitlines()[-1]
    assert os.listdir(tmp_path) == ["net.csv"]


def test_a_bad_file_is_named_with_its_line(linktomo, tmp_path):
    (tmp_path / "bad.csv").write_text(DIAMOND + "a,e,1,-3\n")
    done = linktomo("run", "bad.csv")
    assert done.returncode == 2, done.stderr
    assert "bad.csv, line 6" in done.stderr


@pytest.mark.parametrize(
    ("other", "words", "cause"),
    [
        (DIAMOND.replace("a,b,1", "a,b,2"), [], "weighs 2 there and 1 here"),
        (DIAMOND.replace("c", "x").replace("sourxe", "source"), [], "only one of them has"),
        (DIAMOND + "b,c,1,1\n", [], "it has 5 links, not 4"),
        (DIAMOND, ["--budget", 2], "--budget cannot change a saved plan"),
    ],
)
def test_a_saved_plan_must_fit(linktomo, tmp_path, other, words, cause):
    (tmp_path / "other.csv").write_text(other)
    linktomo("plan", "other.csv", "--out", "plan.json")
    done = linktomo("run", "net.csv", "--plan", "plan.json", *words)
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr


def test_default_folders_never_collide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    topology = api.load("net.csv")
    job = TestbedJob(topology, api.plan(topology), 0, backends.VmBackend("virtual", ""))
    folders = {claim_folder(None, job) for _ in range(3)}
    assert len(folders) == 3
    assert all(api.load(folder / "topology.csv").links == topology.links for folder in folders)


def test_jitter_never_exceeds_a_delay(tmp_path):
    topology = with_conditions(api.load(tmp_path / "net.csv"), jitter_ms=7)
    assert [link.jitter_ms for link in topology.links] == [3, 6, 7, 7]
    assert "on 2 links" in topology.warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize("command", [["doctor"], ["run", "net.csv", "--backend", "vm"]])
def test_missing_tools_are_named_with_the_remedy(linktomo, command):
    done = linktomo(*command, env={**os.environ, "PATH": "/nowhere"})
    assert done.returncode == 3
    assert "sudo apt-get install" in done.stdout + done.stderr
    assert tools.architecture().qemu_package in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("broken", "clock", "expected"),
    [
        ((), None, ("kernel", "real")),
        (("kernel",), None, ("vm", "virtual")),
        (("kernel", "vm"), None, ("userspace", "real")),
        (("kernel",), "real", ("userspace", "real")),
        (("kernel", "userspace"), "real", ("vm", "real")),
        ((), "virtual", ("vm", "virtual")),
    ],
)
def test_auto_takes_the_first_that_works_and_says_why(monkeypatch, broken, clock, expected):
    monkeypatch.setattr(
        backends, "obstacle", lambda name, routing: "broken" if name in broken else None
    )
    chosen = backends.choose("auto", clock)
    assert (chosen.name, chosen.clock) == expected
    assert all(f"{name} cannot run: broken" in chosen.reason for name in broken)


@pytest.mark.slow
def test_a_guest_that_cannot_boot(linktomo, tmp_path):
    image = guest_image.prepare(tools.architecture(), print)
    broken = tmp_path / "cache" / "linktomo" / image.name
    shutil.copytree(image, broken, ignore=shutil.ignore_patterns("snapshot-*"))
    (broken / "vmlinuz").write_bytes(b"no kernel")
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    done = linktomo("run", "net.csv", "--backend", "vm", env=environment, timeout=200)
    assert done.returncode == 3
    assert done.stderr.splitlines()[-1].startswith("linktomo: the guest did not boot: QEMU")


@pytest.mark.slow
def test_a_guest_that_hangs_meets_a_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr(launch, "BOOT_DEADLINE_S", 0.01)
    monkeypatch.setattr(launch.Snapshot, "of", lambda *_: None)  # or it discards the shared one
    with pytest.raises(api.MachineError, match=r"the guest did not boot: .* gave no answer"):
        api.run(tmp_path / "net.csv", tmp_path / "run", backend="vm")


def test_a_plan_replaces_only_a_plan_that_nothing_depends_on(linktomo, tmp_path):
    def saving_to(name):
        return linktomo("plan", "grid:2x2", "--out", name).returncode

    assert [saving_to(name) for name in ("plan.json", "plan.json", "net.csv")] == [0, 0, 2]
    (tmp_path / "measurements.csv").touch()
    assert (saving_to("plan.json"), (tmp_path / "net.csv").read_text()) == (2, DIAMOND)


def test_reading_options_are_never_ignored(tmp_path):
    with pytest.raises(api.InputError, match="read already"):
        api.load(api.load(tmp_path / "net.csv"), weights="delay")


def test_equal_probes_bring_a_warning(tmp_path):
    (tmp_path / "probes.csv").write_text("path,delay_ms\n0,3\n0,3\n")
    estimate = api.solve(api.plan("grid:1x2"), tmp_path / "probes.csv")
    assert estimate.links[0].estimated_ms == pytest.approx(3)
    assert "all probes are equal on path 0" in estimate.warnings[0]


def test_a_network_that_memory_cannot_hold_is_refused_before_it_is_planned(tmp_path, monkeypatch):
    (tmp_path / "proc").mkdir()
    (tmp_path / "proc/meminfo").write_text("MemAvailable: 1024000 kB\n")
    monkeypatch.setattr(job_module, "check_memory", partial(check_memory, root=tmp_path))
    said = []
    with pytest.raises(api.MachineError, match=r"needs about 7,500 MB of memory, and 1,000 MB"):
        api.run("grid:30x30", tmp_path / "run", backend="vm", progress=said.append)
    assert said == []
    assert not (tmp_path / "run").exists()
