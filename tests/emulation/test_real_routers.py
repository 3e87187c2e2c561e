"""``measure`` and ``watch`` on FRR routers that are none of our making, through a real sshd."""

import json
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import frr_lab
import pytest
from running import running, stored
from terminal import left_on_screen, terminal_for

from linktomo.probes.traceroute import hashing

# These mostly wait for the routers' ICMP rate limits, so they run beside the other testbeds.
pytestmark = [pytest.mark.emulation, pytest.mark.xdist_group("frr")]

MANUAL = Path(__file__).resolve().parents[2] / "docs/real.md"
VIA = ["ospf.txt", "--via", "ssh {node}", "--probe-rate", "400"]
ONE_WAY = frozenset(map(frr_lab.router_id, (3, 10)))


@pytest.fixture(scope="module")
def lab():
    with frr_lab.lab() as routers:
        yield routers


@pytest.fixture
def operator(lab, tmp_path):
    """The words that run a command as a user without root, in a folder that has the database."""
    words = lab.as_operator(tmp_path)
    dump = [*words, "ssh", "r1", "vtysh -c 'show ip ospf database router'"]
    (tmp_path / "ospf.txt").write_bytes(subprocess.check_output(dump))
    lab.hash_by("own seeds")
    return words


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def errors_ms(links):
    """Of the links that have a value, by their ends."""
    found = {frozenset([link["source"], link["target"]]): link["estimated_ms"] for link in links}
    return {ends: abs(ms - frr_lab.true_ms()[ends]) for ends, ms in found.items() if ms is not None}


def test_the_walk_through_gives_every_usable_link(operator, executable, tmp_path):
    (tmp_path / "ospf.txt").unlink()
    walk = MANUAL.read_text().split("## A walk-through")[1].split("\n## ")[0]
    steps = re.findall(r"^\$ (.+)\n((?:(?!\$ |```).*\n)*)", walk, re.M)
    assert len(steps) == 3
    for command, shown in steps:
        script = f'PATH="$0:$PATH"; {command}'
        printed = output(*operator, "sh", "-c", script, Path(executable).parent)
        # In the manual, "..." stands for the columns that a line leaves out.
        pattern = " .+".join(map(re.escape, _without_figures(shown).split(" ...")))
        assert re.fullmatch(pattern, _without_figures(printed)), printed
    errors = errors_ms(stored(tmp_path / "first")["links"])
    assert errors.keys() == frr_lab.true_ms().keys() - {ONE_WAY}
    assert max(errors.values()) <= 0.15
    assert output(*operator, "ssh", "r1", "id -u; ls -A").split() == [str(frr_lab.UID), ".ssh"]


def _without_figures(text):
    """Delays differ from run to run, and so do the counts of lost and set-aside probes."""
    text = re.sub(r"(?<![\d.])\d+\.\d+(?![\d.])|from [\d,]+ probes on|\(\d+ lost.*", "", text)
    return "\n".join(" ".join(line.split()) for line in text.splitlines())


@pytest.mark.parametrize(
    ("kind", "sentence"), [("addresses", hashing.ADDRESSES), ("one seed", hashing.ALIKE)]
)
def test_under_poor_hashing_every_value_is_still_right(
    lab, operator, executable, tmp_path, kind, sentence
):
    plan = json.loads(output(*operator, executable, "plan", "ospf.txt", "--json"))
    # With one seed, the tie at router 6 decides the one at router 5. So just one of these two can
    # be reached, in whatever order FRR lists the next hops. The sender's own tie would not do:
    # Linux hashes the packets that it sends differently from those that it forwards.
    for path in [(3, 6, 5, 4, 7), (3, 6, 5, 8, 7)]:
        plan["paths"].append(list(map(frr_lab.router_id, path)))
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    lab.hash_by(kind)
    result = json.loads(
        output(*operator, executable, "measure", *VIA, "--plan=plan.json", "--json")
    )
    errors = errors_ms(result["links"])
    assert max(errors.values()) <= 0.15
    assert result["settings"]["hashing"] == sentence
    assert (len(errors) < 13) == any("as well would recover" in w for w in result["warnings"])


@contextmanager
def firewall(lab, router):
    """The router drops UDP to its own port 8620. The rule must precede that for local routes."""
    drop = f"pref 1 to {frr_lab.router_id(router)} ipproto udp dport 8620 blackhole"
    for rule in ("add pref 2 lookup local", "del pref 0", f"add {drop}"):
        lab.on_router(router, "ip", "rule", *rule.split())
    try:
        yield
    finally:
        lab.on_router(router, "ip", "rule", "del", "pref", "1")


def test_the_check_asks_one_login_at_a_time_and_finds_a_firewall(
    lab, operator, executable, tmp_path
):
    """Router 1 needs no prompt, 3 has an unknown host key, and the key for 9 has a passphrase."""
    key, passphrase = "/run/desk/locked", "open sesame"
    output(*operator, "cp", frr_lab.HOME / ".ssh/id_ed25519", key)
    output(*operator, "ssh-keygen", "-p", "-a", "1", "-N", passphrase, "-f", key)
    (tmp_path / "ssh.conf").write_text(
        f"Host *.3\n HostName 192.0.2.7\n UserKnownHostsFile {tmp_path}/known_hosts\n"
        f"Host *.9\n HostName 192.0.2.19\n IdentityFile {key}\nHost *.1\n HostName 192.0.2.3\n"
    )
    monitors = ",".join(map(frr_lab.router_id, (1, 3, 9)))
    check = [*operator, executable, "measure", "ospf.txt", "--monitors", monitors, "--check"]
    check += ["--via", "ssh -F ssh.conf {node}"]
    with terminal_for(check) as user:
        user.answer("continue connecting", "no\n")
        user.wait_for("Enter passphrase")
        assert not user.echoes
        user.type("\x03")
        assert user.finish() == 130
        assert user.echoes
    with firewall(lab, 9), terminal_for(check, width=200) as user:
        user.answer("continue connecting", "yes\n")
        user.answer("Enter passphrase", f"{passphrase}\n")
        assert user.finish() == 1
    assert passphrase not in user.written
    rows = re.findall(r"^10\.255\.0\.\d +(ok .+)", "\n".join(left_on_screen(user.written)), re.M)
    assert [" ".join(row.split()) for row in rows] == [
        "ok ok ok ok ok",
        "ok ok ok ok ok",
        "ok ok failed not tested ok",
    ], user.written
    assert "and the next hop is 10.255.0.9" in user.written


def test_every_link_is_measured_without_loopbacks_past_a_silent_router(
    lab, operator, executable, tmp_path
):
    with lab.without_loopbacks(), lab.fault(4, "sends no ICMP"):
        dump = output(*operator, "ssh", "r1", "vtysh -c 'show ip ospf database router'")
        (tmp_path / "ospf.txt").write_text(dump)
        result = json.loads(output(*operator, executable, "measure", *VIA, "--probes=5", "--json"))
    errors = errors_ms(result["links"])
    assert errors.keys() == frr_lab.true_ms().keys() - {ONE_WAY}
    assert max(errors.values()) <= 0.3
    said = "\n".join(result["warnings"])
    assert "router 10.255.0.4 forwards probes, but no ICMP" in said
    assert not re.search("contradicts|changed|hash", said), said


def test_a_watch_finds_a_slower_link_and_a_new_route(lab, operator, executable, tmp_path):
    operator = [*operator, f"TMPDIR={tmp_path}"]  # where a watch registers itself
    with running([*operator, executable, "watch", *VIA], tmp_path) as watch:
        watch.wait_for("watching until")
        lab.set_delay(0, 2.0, 13.0)
        watch.wait_for("found: 10.255.0.1 – 10.255.0.2: delay +")
        lab.set_delay(0, 2.0, 3.0)
        lab.on_router(4, "ip", "link", "set", "e2", "down")
        watch.wait_for("a route changed")
        change = [executable, "link", "10.255.0.1", "10.255.0.2", "--cut"]
        refused = subprocess.run([*operator, *change], capture_output=True, text=True)
        assert refused.returncode == 2, refused.stderr
        assert "cannot change its links" in refused.stderr
