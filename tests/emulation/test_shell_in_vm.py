"""``linktomo shell`` in one watch on the virtual clock."""

import os
import random
import signal
import socket
import subprocess
import time

import pytest
from running import running, wait_until
from terminal import check_that_a_shell_ends_with_its_watch

from linktomo.experiments.watch.client import Client

pytestmark = [pytest.mark.emulation, pytest.mark.virtual_clock]


def check_streams_and_status(shell):
    data = random.Random(0).randbytes(200_000)  # more than a pipe holds
    done = subprocess.run(
        [*shell, "h1", "sh", "-c", "cat; echo said >&2; exit 7"], input=data, capture_output=True
    )
    assert done.stderr == b"said\n"
    assert done.stdout == data
    assert done.returncode == 7


def check_two_at_once_and_ctrl_c(shell):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*shell, "h1", "ping", "-i", "0.2", "h2"], **pipes) as ping:
        try:
            assert any("icmp_seq=1 " in line for line in ping.stdout)
            capture = subprocess.run([*shell, "h2", "tcpdump", "-nc2", "icmp"], **pipes, timeout=60)
            assert "10.0.0.1 > 10.0.0.2: ICMP echo request" in capture.stdout
        finally:
            ping.send_signal(signal.SIGINT)
        assert "packets transmitted" in ping.stdout.read()
    assert ping.returncode == 0


def check_that_another_user_is_refused(name):
    """The kernel notes who connects, and the watch hangs up on a stranger without reading."""
    with socket.socket(socket.AF_UNIX) as connection:
        os.seteuid(65534)
        try:
            connection.connect(f"\0{name}")
        finally:
            os.seteuid(0)
        connection.settimeout(20)
        assert connection.recv(1) == b""


def test_shells_in_a_watch_on_the_virtual_clock(linktomo, executable, tmp_path):
    def uptime_s():
        return float(linktomo("shell", "h1", "cat", "/proc/uptime").stdout.split()[0])

    shell = [executable, "shell"]
    with running([executable, "watch", "grid:1x2", "--clock", "virtual"], tmp_path) as watch:
        watch.wait_for("watching until")
        began_s, guest_began_s = time.monotonic(), uptime_s()
        check_streams_and_status(shell)
        check_two_at_once_and_ctrl_c(shell)
        assert linktomo("shell", "h1", "no-such-program").returncode == 127
        # A query to a name server would wait for 5 s of the guest's time, or more.
        assert linktomo("shell", "h1", "timeout", "4", "ping", "-c1", "nowhere").returncode == 2
        piped = linktomo("shell", input="sh ovs-ofctl -O OpenFlow15 dump-flows s1\n").stdout
        assert "nw_dst=10.0.0.2" in piped
        if os.geteuid() == 0:
            check_that_another_user_is_refused(Client().testbed()["socket"])
        # Left alone, the virtual clock of so small a network would run several times too fast.
        assert uptime_s() - guest_began_s < time.monotonic() - began_s + 3

        check_that_a_shell_ends_with_its_watch([*shell, "h1"], "h1:", "h2", watch, tmp_path)
        wait_until(lambda: not watch.processes(), 10)
