"""Runs that are interrupted, or whose parts fail."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from running import DELAYS, DIAMOND, QUICK, running, stored, wait_until

pytestmark = pytest.mark.emulation

ENDLESS = ["run", "net.csv", *QUICK, "--probes", 5000, "--out", "run"]


def host_state():
    namespaces = {path.name for path in Path("/run/netns").glob("*")}
    sysctls = ["net/core/wmem_max", "net/core/netdev_max_backlog", "fs/file-max", "kernel/pty/max"]
    files = [Path("/proc/sys", name) for name in sysctls]  # a container shows only some of them
    return socket.if_nameindex(), namespaces, [file.read_text() for file in files if file.exists()]


def wait_for_probes(folder):
    measurements = folder / "run/measurements.csv"
    wait_until(lambda: measurements.exists() and measurements.read_text().count("\n") > 100)


def assert_probes_can_be_solved(linktomo):
    done = linktomo("solve", "run/plan.json", "run/measurements.csv", "--json")
    found = [link["estimated_ms"] for link in json.loads(done.stdout)["links"]]
    assert found == pytest.approx(DELAYS, abs=1.4)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)
@pytest.mark.parametrize(
    ("backend", "phase"),
    [
        ("userspace", "starting the controller"),
        ("userspace", "building"),
        ("userspace", "installing routes"),
        ("userspace", "looking for five-tuples"),
        ("userspace", "probing"),
        ("vm", "starting the guest"),
    ],
)
def test_a_signal_leaves_nothing_behind(executable, linktomo, tmp_path, backend, phase, stop):
    before = host_state()
    with running([executable, *ENDLESS, "--backend", backend], tmp_path) as run:
        run.wait_for(phase)
        if phase == "probing":
            wait_for_probes(tmp_path)
        own = "qemu-system" if backend == "vm" else "unshare"
        wait_until(lambda: any(name.startswith(own) for name in run.processes().values()))
        os.killpg(run.process.pid, stop)  # as a terminal does
        status, last_line = run.finish()
        wait_until(lambda: not run.processes(), 10)
    if stop == signal.SIGINT:
        assert (status, last_line) == (130, "linktomo: interrupted")
    assert host_state() == before
    if phase == "probing":
        assert_probes_can_be_solved(linktomo)


@pytest.mark.parametrize(
    ("victim", "message"),
    [
        ("agent-h", "the agent on"),
        ("ovs-vswitchd", "the switch of"),
        ("controller", "the controller died"),
        ("delay-line", "the delay line died"),
        ("unshare", "the testbed stopped"),
    ],
)
def test_a_dead_part_is_named(executable, linktomo, tmp_path, victim, message):
    with running([executable, *ENDLESS], tmp_path) as run:
        wait_for_probes(tmp_path)
        os.kill(
            next(pid for pid, name in run.processes().items() if victim in name), signal.SIGKILL
        )
        status, last_line = run.finish()
        wait_until(lambda: not run.processes(), 10)
    assert status == 3, last_line
    assert message in last_line
    assert_probes_can_be_solved(linktomo)


INVALID_GROUPS = """
import runpy
from linktomo.controller import rules
good = rules.five_tuple_selection
rules.five_tuple_selection = lambda *given: good(*given).replace(b"hash", b"none")
runpy.run_module("linktomo.controller", run_name="__main__")
"""


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("raise SystemExit('no luck')", "the controller died with status 1: no luck"),
        (INVALID_GROUPS, "sent OpenFlow error OFPBPC_BAD_VALUE"),
    ],
    ids=["dies", "is refused"],
)
def test_a_controller_that_fails_at_the_start(linktomo, tmp_path, program, message):
    command = shlex.join([sys.executable, "-c", program])
    done = linktomo("run", "net.csv", *QUICK, "--controller-command", command, "--out", "run")
    assert os.listdir(tmp_path / "run") == []  # ready for another try
    assert done.returncode == 3, done.stderr
    assert message in done.stderr.splitlines()[-1], done.stderr


def test_a_link_that_loses_everything_is_marked(linktomo, diamond, tmp_path):
    lossy = DIAMOND.replace("delay_ms", "delay_ms,loss_pct").replace(",24", ",24,100")
    diamond.write_text(
        lossy.replace(",3\n", ",3,0\n").replace(",6\n", ",6,0\n").replace(",12\n", ",12,0\n")
    )
    done = linktomo("run", "net.csv", *QUICK, "--monitors", "a,b,c,d", "--json", "--out", "run")
    links = json.loads(done.stdout)["links"]
    assert [link["estimated_ms"] for link in links[:3]] == pytest.approx(DELAYS[:3], abs=1.4)
    assert (done.returncode, links[3]["estimated_ms"], links[3]["ci95_ms"]) == (1, None, None)
    assert "no probe could be traced across 1 link: 'c – d'" in done.stderr
    plans = [stored(tmp_path / "run", name) for name in ("requested-plan.json", "plan.json")]
    assert [plan["links"][3]["identifiable"] for plan in plans] == [True, False]


def test_a_network_that_loses_everything(linktomo):
    done = linktomo("run", "net.csv", *QUICK, "--loss", 100, "--probes", 3)
    assert done.returncode == 1, done.stderr
    assert "was not recovered" in done.stdout, done.stderr


def test_a_full_disk(executable, linktomo, tmp_path):
    (tmp_path / "small").mkdir()
    script = (
        'mount -t tmpfs -o size=48k tmpfs small && "$@"; status=$?; cp -r small/run .; exit $status'
    )
    command = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        script,
        "sh",
        executable,
        *ENDLESS[:-1],
        "small/run",
    ]
    with running(command, tmp_path) as run:
        assert run.finish() == (3, "linktomo: the disk that holds small/run is full")
    assert_probes_can_be_solved(linktomo)


# A user's own Open vSwitch, at the usual paths and with a name that the testbed also uses.
TWO_RUNS_BESIDE_A_BRIDGE = """
set -e
mount -t tmpfs tmpfs /run
mkdir /run/openvswitch
ovsdb-tool create user.db
ovsdb-server user.db --remote=punix:/run/openvswitch/db.sock --detach --no-chdir
ovs-vswitchd --detach
ovs-vsctl add-br s1 -- set Bridge s1 datapath_type=netdev
ovs-ofctl add-flow s1 udp,actions=drop
state() { ovs-vsctl show; ovs-ofctl dump-flows s1 --no-stats; ip -brief link; }
state > before
"$@" run net.csv --backend userspace --tolerance 1.4 & first=$!
"$@" run other.csv --backend userspace --tolerance 1.4
wait $first
state > after
"""


def test_two_runs_meet_neither_each_other_nor_the_users_bridge(executable, tmp_path):
    (tmp_path / "other.csv").write_text(DIAMOND.replace(",3\n", ",15\n").replace(",24", ",2"))
    isolate = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    command = [*isolate, "sh", "-c", TWO_RUNS_BESIDE_A_BRIDGE, "sh", executable]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    before = (tmp_path / "before").read_text()
    assert "udp actions=drop" in before
    assert (tmp_path / "after").read_text() == before
