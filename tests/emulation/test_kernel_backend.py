"""The commands on the kernel back end and the real clock, as root gets them on most machines.

This machine's kernel may lack netem, so they run inside the guest. The commands take the guest's
clock for a real one. It counts instructions while the guest works, so a slow emulated processor
adds no delay, and it follows real time while the guest is idle, so deadlines still mean something.
"""

import json
import sys
from pathlib import Path

import pytest

from linktomo.testbed import backends, launch, tools
from linktomo.testbed.vm import qemu
from linktomo.testbed.vm.snapshot import Snapshot

pytestmark = pytest.mark.emulation

SESSION = Path(__file__).parents[1] / "support" / "guest_session.py"
DEADLINE_S = 600
# A star needs monitors on its leaves alone. Its delays are far apart, beside any noise.
STAR = "source,target,weight,delay_ms\nhub,a,1,10\nhub,b,1,20\nhub,c,1,40\n"
SLACK_MS = 4


class Guest:
    def __init__(self, worker, network):
        self._worker, self.network = worker, str(network)

    def ask(self, request, *words):
        return self._worker.ask((request, list(words)), DEADLINE_S)

    def linktomo(self, *words):
        done = self.ask("run", *words)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    network = tmp_path_factory.mktemp("guest") / "star.csv"
    network.write_text(STAR)
    usual = qemu.qemu_command

    def idling_in_real_time(*arguments):
        command = usual(*arguments)
        command[command.index("-icount") + 1] = "shift=0,sleep=on"
        return command

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(qemu, "qemu_command", idling_in_real_time)
        patch.setattr(tools, "GUEST_COMMAND", [sys.executable, str(SESSION)])
        patch.setattr(Snapshot, "of", lambda *_: None)
        patch.setattr(launch, "BOOT_DEADLINE_S", DEADLINE_S)
        worker = launch.launch(backends.choose("vm", "virtual"), 4, print)
    yield Guest(worker, network)
    worker.stop()


def test_run(guest):
    result = json.loads(guest.linktomo("run", guest.network, "--tolerance=4", "--json"))
    assert (result["backend"], result["clock"], result["passed"]) == ("kernel", "real", True)
    estimates = [link["estimated_ms"] for link in result["links"]]
    assert estimates == pytest.approx([10, 20, 40], abs=SLACK_MS)


def test_watch_with_link_and_shell(guest):
    assert guest.ask("start", "watch", guest.network) is None  # or how it ended

    state = json.loads(guest.linktomo("link", "hub", "b", "--add-delay=30", "--wait", "--json"))
    found = [event["links"] for event in state["events"] if event["kind"] == "found"]
    assert [1] in found

    on_host = guest.linktomo("shell", "a", "sh", "-c", "ls /sys/class/net; ping -c 1 c")
    assert on_host.split()[:2] == ["h2-eth0", "lo"]
    assert "1 received" in on_host
    on_switch = guest.linktomo("shell", "s2", "sh", "-c", "ls /sys/class/net; ovs-dpctl show")
    assert "s2-eth1" in on_switch.split()
    assert "system@ovs-system" in on_switch  # the kernel's datapath
    without_monitor = guest.linktomo("shell", "hub", "tc", "qdisc", "show")
    assert without_monitor.count("delay 50ms") == 2  # each end of the link that was slowed

    ended = guest.ask("interrupt")
    assert ended.returncode == 0, ended.stderr
    assert "kernel back end, real clock" in ended.stderr
