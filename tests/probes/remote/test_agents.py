"""Real agents, shipped through real commands. Three loopback addresses stand for three routers."""

import json
import os
import shlex
import shutil
import signal
import socket
import sys
from pathlib import Path

import pytest
from ospf_dumps import Cabling, cisco, segment
from running import running, wait_until
from terminal import terminal_for

from linktomo.base.progress import Progress
from linktomo.probes.agent_pool import Host
from linktomo.probes.flows import Flow, ScheduledProbe
from linktomo.probes.remote import pool

NODES = ["127.0.1.1", "127.0.1.2", "127.0.1.3"]
AGENT = "python3\0-I\0-S"  # in its command line
QUICK = ["--probe-rate", 500, "--probes", 10]
# Like ssh, this joins the words after the name, and hands them to a shell.
THROUGH_A_SHELL = """sh -c 'shift; echo "Welcome"; exec sh -c "$*"' _ {node}"""

# Stands in for python3, with clocks that are seconds off and run fast or slow. One is set back by
# seconds while it probes, and one is slewed as fast as chrony can. The kernel's stamps are read
# through the same clock.
SKEWED_PYTHON = """
import os, socket, struct, sys, time
n = int(os.environ["NODE"][-1])
real, began, sent, stepped_at = time.time_ns, time.time_ns(), 0, []
def drifted(ns, since):
    return ns + (ns - since) * {1: -100, 2: 0, 3: 83_333}[n] // 10**6 + n * 3 * 10**9
def skewed(ns):
    return drifted(ns, began) - 10**9 * sum(ns > at for at in stepped_at)
monotonic, booted = time.monotonic_ns, time.monotonic_ns()
time.time_ns = lambda: skewed(real())
time.monotonic_ns = lambda: drifted(monotonic(), booted)
time.monotonic = lambda: time.monotonic_ns() / 1e9
class Socket(socket.socket):
    def sendto(self, *words):
        global sent
        sent += 1
        if n == 2 and sent in (15, 20, 25):  # so that one step meets timed probes, and not a trace
            stepped_at.append(real())
        return super().sendto(*words)
    def recvmsg(self, *words):
        data, notes, flags, sender = super().recvmsg(*words)
        for i, (level, kind, value) in enumerate(notes):
            if (level, kind) == (socket.SOL_SOCKET, 37):
                s, ns = struct.unpack_from("ll", value)
                notes[i] = level, kind, struct.pack("ll", *divmod(skewed(s * 10**9 + ns), 10**9))
        return data, notes, flags, sender
socket.socket = Socket
exec(sys.stdin.readline(), {"__name__": "__main__"})
"""


@pytest.fixture(autouse=True)
def triangle(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # where a watch registers itself
    # Ahead of any wrapper for python3, such as pyenv's, which is slow to start.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    a, b, c = NODES
    (tmp_path / "net.csv").write_text(f"source,target\n{a},{b}\n{b},{c}\n{a},{c}\n")


def hosts(tmp_path, commands):
    rows = [f'{node},"{command}"' for node, command in zip(NODES, commands, strict=True)]
    (tmp_path / "hosts.csv").write_text("\n".join(["node,command", *rows, ""]))
    return "--hosts", "hosts.csv"


def delays(done):
    assert done.returncode == 0, done.stderr
    return [link["estimated_ms"] for link in json.loads(done.stdout)["links"]]


@pytest.mark.slow
def test_a_bare_python_3_9_behind_a_shell_is_left_as_it_was(linktomo, tmp_path):
    python = Path(sys.prefix, "ryu/bin/python").resolve()  # scripts/test makes it from Python 3.9
    if not python.exists():
        pytest.skip("there is no Python 3.9 here")
    for folder in ("home", "bin"):
        (tmp_path / folder).mkdir()
    for name, program in (("python3", python), ("sh", shutil.which("sh"))):
        (tmp_path / "bin" / name).symlink_to(program)
    home = tmp_path / "home"
    via = f"env -i -C {home} HOME={home} TMPDIR={home} PATH={tmp_path}/bin {THROUGH_A_SHELL}"
    done = linktomo("measure", "net.csv", "--via", via, *QUICK, "--json")
    assert all(0 < ms < 1 for ms in delays(done))
    assert json.loads(done.stdout)["monitors"] == NODES
    assert list(home.iterdir()) == []


def test_offsets_drift_a_step_and_a_slew_of_the_clocks_cancel(linktomo, tmp_path):
    (tmp_path / "python3").write_text(f"#!{sys.executable} -I\n{SKEWED_PYTHON}")
    (tmp_path / "python3").chmod(0o755)
    via = f"env NODE={{node}} PATH={tmp_path}"
    done = linktomo("measure", "net.csv", "--via", via, *QUICK, "--statistic", "min", "--json")
    assert all(0 < ms < 0.1 for ms in delays(done)), done.stdout
    assert "a monitor's clock was set" in done.stderr
    assert f"monitor {NODES[0]}" not in done.stderr
    assert f"monitor {NODES[1]}: its clock was set" in done.stderr
    assert f"monitor {NODES[2]}: its clock is being slewed by +83,3" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no-such-program", "cannot run no-such-program"),
        ("sh -c 'echo Connection refused >&2'", "did not start (Connection refused)"),
        ("sh -c 'echo linktomo: send the address; echo [[]]; cat' --", "did not start"),
    ],
)
def test_a_monitor_that_cannot_be_reached_costs_its_own_links(linktomo, tmp_path, command, cause):
    done = linktomo(
        "measure", "net.csv", *hosts(tmp_path, ["env", "env", command]), *QUICK, "--json"
    )
    assert [ms is not None for ms in delays(done)] == [True, False, False]
    assert f"monitor {NODES[2]} is left out" in done.stderr
    assert cause in done.stderr


@pytest.mark.slow
def test_a_source_port_that_is_taken_is_named_as_a_cause(linktomo):
    with socket.socket(type=socket.SOCK_DGRAM) as other_program:
        other_program.bind((NODES[0], 19_990))  # the check's first port
        done = linktomo("measure", "net.csv", "--via", "env NODE={node}", "--check")
    assert f"monitor {NODES[0]} could not send some probes" in done.stderr
    assert "(another program has their source port)" in done.stderr
    assert f"monitor {NODES[1]} could not" not in done.stderr
    assert done.returncode == 0  # other ports work


def test_with_no_monitor_reached_the_causes_are_given(linktomo, tmp_path):
    done = linktomo("measure", "net.csv", "--via", "false {node}", "--out", "out")
    assert (done.returncode, done.stderr.count("the agent did not start")) == (3, 3)
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.slow
def test_agents_end_when_their_master_is_killed(executable, tmp_path):
    command = [executable, "measure", "net.csv", "--via", "env NODE={node}", "--probes", 5000]
    with running(command, tmp_path) as run:
        run.wait_for("probing")
        assert sum(AGENT in words for words in run.processes().values()) == 3
        os.kill(run.process.pid, 9)
        wait_until(lambda: not run.processes())


@pytest.mark.slow
def test_a_watch_gets_a_lost_agent_back_but_prompts_only_at_its_start(tmp_path):
    (tmp_path / "login").write_text(
        'ask() { stty -echo; printf "Password: "; read word; stty echo; }\n'
        "test -e key || ask </dev/tty >/dev/tty\n"
        'echo $$ >agent.pid; exec "$@"'
    )
    impatient = (
        "import sys; from linktomo.cli.main import main; from linktomo.probes.remote import pool; "
        "pool.RETRY_S = 0.2; sys.exit(main())"
    )
    words = ["watch", "net.csv", *hosts(tmp_path, ["env", "env", "sh login"]), *QUICK[:2]]
    with terminal_for([sys.executable, "-c", impatient, *words], cwd=tmp_path) as watch:
        watch.answer("Password: ", "secret\n")
        watch.wait_for("watching until")
        os.kill(int((tmp_path / "agent.pid").read_text()), signal.SIGKILL)
        watch.wait_for("is left out: its agent stopped")
        watch.wait_for("2 monitors can identify 1 of 3 links")
        refusal = "cannot come back: its login asks for a password"
        if refusal not in watch.written:
            watch.wait_for(refusal)
        (tmp_path / "key").touch()
        watch.wait_for("is back")
        watch.wait_for("3 monitors can identify 3 of 3 links")
        watch.process.terminate()
        assert watch.finish() == 0
    assert watch.written.count("Password: ") == 1
    assert "secret" not in watch.written
    wait_until(lambda: not Path("/proc", (tmp_path / "agent.pid").read_text().strip()).exists())


@pytest.mark.slow
def test_the_check_says_which_step_fails_and_leaves_no_folder(linktomo, tmp_path):
    commands = [
        "sh -c 'exec >&2; echo Host key verification failed.; echo Closed'",
        "env PATH=/nowhere",
        "env",
    ]
    done = linktomo("measure", "net.csv", *hosts(tmp_path, commands), "--check", "--json")
    found = json.loads(done.stdout)
    assert done.returncode == 1
    assert found["ok"] is False
    assert [list(steps.values())[:3] for steps in found["monitors"].values()] == [
        ["failed", "not tested", "not tested"],
        ["ok", "failed", "not tested"],
        ["ok", "ok", "not tested"],
    ]
    [host_key, python] = found["faults"]
    assert "verify its host key" in host_key["remedy"]
    assert "Install Python" in python["remedy"]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["hosts.csv", "net.csv"]


def greeted(tmp_path, number, program='"$@"'):
    """A monitor whose login prints a banner, and saves its process id in a file of its name."""
    script = f'echo Welcome; echo Welcome >&2; echo $$ >"$0"; exec {program}'
    return Host(NODES[number], NODES[number], ["sh", "-c", script, str(tmp_path / NODES[number])])


@pytest.mark.slow
def test_an_agent_that_freezes_or_dies_is_not_explained_by_the_banner(monkeypatch, tmp_path):
    monkeypatch.setattr(pool, "ANSWER_TIMEOUT_S", 1)
    monitors = [greeted(tmp_path, 0), greeted(tmp_path, 1)]
    with pool.RemoteAgents(monitors, login_s=30, revive=False, warn=pytest.fail) as agents:
        agents.start(Progress())
        frozen, dead = (int((tmp_path / node).read_text()) for node in NODES[:2])
        os.kill(frozen, signal.SIGSTOP)
        os.kill(dead, signal.SIGKILL)
        agents.send([ScheduledProbe(0, Flow(*NODES[:2], 20_000))], timed=True)
        assert {node: fault.cause for node, fault in agents.faults.items()} == {
            NODES[0]: "its connection or its machine froze, with no answer in 1 s",
            NODES[1]: "its agent stopped",
        }
        assert not Path(f"/proc/{frozen}").exists()


def test_a_login_that_hangs_is_named_meanwhile_and_is_ended(tmp_path):
    progress, waits = Progress(), set()
    progress.advance = lambda done, total, what: waits.add(what)
    with pool.RemoteAgents([greeted(tmp_path, 0, "sleep 60")], 0.5, False, pytest.fail) as agents:
        agents.start(progress)
        assert agents.faults[NODES[0]][:2] == ("login", "its login froze, with no answer in 0.5 s")
        assert not Path("/proc", (tmp_path / NODES[0]).read_text().strip()).exists()
    assert waits == {f"monitors; waiting for '{NODES[0]}'"}


def test_a_dry_run_uses_every_host_and_names_the_next(linktomo, tmp_path):
    routers = [f"10.255.0.{number}" for number in range(1, 5)]
    line = Cabling(routers, [segment(i, dict.fromkeys(routers[i : i + 2], 1)) for i in range(3)])
    (tmp_path / "ospf.txt").write_text(cisco(line))
    (tmp_path / "hosts.csv").write_text("\n".join(["node", *routers[:2], routers[3]]))
    command = "measure", "ospf.txt", "--via", "touch {node}", "--hosts", "hosts.csv", "--dry-run"
    assert f"One more monitor, at {routers[2]}, would identify 2 more" in linktomo(*command).stdout
    shown = json.loads(linktomo(*command, "--json").stdout)
    assert shown["monitors"] == [*routers[:2], routers[3]]
    assert shown["next_monitor"]["links"] == [routers[1:3], routers[2:]]
    budgeted = json.loads(linktomo(*command, "--json", "--budget=2").stdout)
    assert budgeted["monitors"] == routers[:2]


def test_a_dry_run_runs_nothing(linktomo, tmp_path):
    done = linktomo("measure", "net.csv", "--via", "touch {node}", "--dry-run")
    assert done.returncode == 0
    assert f"touch {NODES[0]} python3 " in done.stdout
    assert "180 timed probes" in done.stdout
    assert [file.name for file in tmp_path.iterdir()] == ["net.csv"]
    as_json = linktomo("measure", "net.csv", "--via", "touch {node}", "--dry-run", "--json")
    words = json.loads(as_json.stdout)["commands"][NODES[0]]
    assert shlex.join(words) == " ".join(words), "no shell would change a word"
