"""A network of FRR routers, each with an sshd, built with none of linktomo's code.

``lab()`` runs this file as process 1 of new network, mount and PID namespaces. They have no way
out, and the kernel removes all that is in them when it ends. The first namespace is the operator's
machine: from there, ``ssh ROUTER_ID`` logs in to a router as a user without root.
"""

import heapq
import json
import os
import select
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

# Each link's ends, its cost there and back, and its delay there and back in ms.
#
#   1 - 2 - 3      A grid, with ties that follow each other. 3-6 costs more one way than the other,
#   |   |   | \    and 3-10 costs so much from 10 that it carries traffic one way only.
#   4 - 5 - 6 - 10
#   |   |   |
#   7 - 8 - 9
LINKS = [
    (1, 2, 10, 10, 2.0, 3.0),
    (2, 3, 20, 20, 4.5, 1.5),
    (4, 5, 10, 10, 1.2, 1.2),
    (5, 6, 20, 20, 6.0, 4.0),
    (7, 8, 10, 10, 0.8, 2.6),
    (8, 9, 20, 20, 3.3, 5.1),
    (1, 4, 15, 15, 7.0, 5.0),
    (2, 5, 15, 15, 1.0, 2.8),
    (3, 6, 15, 12, 2.2, 4.6),
    (4, 7, 10, 10, 3.9, 3.5),
    (5, 8, 10, 10, 5.5, 3.7),
    (6, 9, 10, 10, 1.1, 1.7),
    (6, 10, 5, 7, 2.9, 2.5),
    (3, 10, 10, 90, 8.0, 6.0),
]
ROUTERS = range(1, 11)
STRANGE_ADDRESS = "203.0.113.9"  # OSPF does not advertise it
# As policy routing rules, which need no firewall program. "iif lo" means the router's own packets.
FAULTS = {
    "drops UDP": ["iif lo lookup main", "ipproto udp blackhole"],
    "sends no ICMP": ["iif lo ipproto icmp blackhole"],
    "strange address": ["iif lo ipproto icmp lookup 7"],
}
USER, UID = "operator", 4242
HOME = Path("/run/operator")  # on the routers; what runs on the operator's machine uses another

_UNPACKED = Path(sys.prefix).resolve() / "unpacked"
_SO_TIMESTAMPNS, _EVERY_PROTOCOL = 35, 3
_SPIN_NS = 300_000
_HASH_PORTS_AND_MORE = 0x37  # addresses, protocol and both ports


def router_id(router):
    return f"10.255.0.{router}"


def true_ms():
    """Each link's mean delay, by the set of its ends' router ids."""
    return {frozenset(map(router_id, link[:2])): (link[4] + link[5]) / 2 for link in LINKS}


class Lab:
    def __init__(self, process):
        self._process = process
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        self._enter = ["nsenter", "-t", children.read_text().split()[0], "--net", "--mount"]

    def as_operator(self, folder):
        """The words to put before a command. It may read our files, which may lie in /root."""
        Path(folder).chmod(0o777)
        return [
            *(*self._enter, "setpriv", f"--reuid={UID}", f"--regid={UID}", "--clear-groups"),
            *("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"),
            *("env", "-C", str(folder), "HOME=/run/desk"),
        ]

    def on_router(self, router, *command):
        """Run a command there as root, for its output."""
        return _run(*self._enter, "ip", "netns", "exec", f"r{router}", *command)

    def hash_by(self, kind, seed=1):
        """``addresses``, ``one seed`` or ``own seeds``. ``seed`` needs Linux 6.11."""
        for router in ROUTERS:
            settings = {"policy": 0 if kind == "addresses" else 3, "fields": _HASH_PORTS_AND_MORE}
            if Path("/proc/sys/net/ipv4/fib_multipath_hash_seed").exists():
                settings["seed"] = seed + router * 7919 * (kind == "own seeds")
            elif kind == "own seeds":  # before Linux 6.11: a different choice of the other fields
                settings["fields"] = 0x10 | router & 0x07 | (router & 0x08) << 2
            words = [f"net.ipv4.fib_multipath_hash_{k}={v}" for k, v in settings.items()]
            self.on_router(router, "sysctl", "-q", *words)

    @contextmanager
    def fault(self, router, kind):
        """For a while, a router has one of the ``FAULTS``."""
        rules = [f"rule {{}} pref {100 + place} {rule}" for place, rule in enumerate(FAULTS[kind])]
        index = next(index for index, link in enumerate(LINKS) if router in link[:2])
        neighbour = f"10.0.{index}.{2 - LINKS[index].index(router)}"
        commands = [f"address {{}} {STRANGE_ADDRESS}/32 dev lo", *rules]
        commands += [f"route {{}} default via {neighbour} src {STRANGE_ADDRESS} table 7"]
        for command in commands:
            self.on_router(router, "ip", *command.format("add").split())
        try:
            yield
        finally:
            for command in reversed(commands):
                self.on_router(router, "ip", *command.format("del").split())

    @contextmanager
    def without_loopbacks(self):
        """For a while, the router ids are nobody's address."""
        self._change_loopbacks("del", 0)
        try:
            yield
        finally:
            self._change_loopbacks("add", len(ROUTERS) - 1)

    def _change_loopbacks(self, verb, routes_wanted):
        for router in ROUTERS:
            self.on_router(router, "ip", "address", verb, f"{router_id(router)}/32", "dev", "lo")
        deadline = time.monotonic() + 30
        for router in ROUTERS:
            while self.on_router(router, "ip", "route").count("10.255.0.") != routes_wanted:
                assert time.monotonic() < deadline, "OSPF did not converge"
                time.sleep(0.1)

    def reveal(self, folder):
        """Let the operator see a folder, even one under /var/tmp."""
        if folder.is_relative_to("/var/tmp"):
            outside = "/run/var-tmp" / folder.relative_to("/var/tmp")
            _run(*self._enter, "mount", "--mkdir", "--rbind", outside, folder)

    def set_delay(self, link, there_ms, back_ms):
        print(json.dumps([link, there_ms, back_ms]), file=self._process.stdin, flush=True)


@contextmanager
def lab():
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
    command = ["setpriv", "--pdeathsig", "KILL", *isolated, sys.executable, __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as own:
        try:
            assert own.stdout.readline() == "ready\n", "the routers did not come up"
            yield Lab(own)
        finally:
            own.kill()


def _run(*command, stdin=""):
    # Not into pipes: FRR 10's daemons keep theirs open, so they would never end.
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        words = list(map(str, command))
        done = subprocess.run(words, input=stdin, stdout=output, stderr=errors, text=True)
        output.seek(0)
        errors.seek(0)
        assert done.returncode == 0, (command, errors.read(), output.read())
        return output.read()


def _packaged(path):
    """An installed file, or one that scripts/setup unpacked."""
    return next(file for file in (Path("/", path), _UNPACKED / path) if file.exists())


def _replace(path, text):
    """Give a file of the machine other content, in our mount namespace alone."""
    own = Path("/run", path.strip("/").replace("/", "-"))
    own.write_text(text)
    _run("mount", "--bind", own, path)


def _make_var_tmp_private():
    """FRR keeps a log in /var/tmp. A checkout or a virtual environment there stays visible."""
    Path("/run/var-tmp").mkdir()
    _run("mount", "--rbind", "/var/tmp", "/run/var-tmp")
    needed = {Path(__file__).resolve().parents[2], Path(sys.prefix).resolve()}
    _run("mount", "-t", "tmpfs", "tmpfs", "/var/tmp")
    for folder in sorted(needed):
        if folder.is_relative_to("/var/tmp"):
            folder.mkdir(parents=True, exist_ok=True)
            _run("mount", "--rbind", "/run/var-tmp" / folder.relative_to("/var/tmp"), folder)


def _make_accounts():
    _run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/run")
    _make_var_tmp_private()
    users = ["root:*:0:0::/:/bin/sh", "sshd:*:4241:4241::/run/sshd:/bin/false"]
    _replace("/etc/passwd", "\n".join([*users, f"{USER}:*:{UID}:{UID}::{HOME}:/bin/sh", ""]))
    _replace("/etc/group", f"root:x:0:\nfrrvty:x:4240:root,{USER}\n{USER}:x:{UID}:\n")
    for folder in (HOME / ".ssh", "/run/sshd", "/run/frr", "/run/bin", "/run/desk"):
        Path(folder).mkdir(parents=True)
    for key in (HOME / ".ssh/id_ed25519", "/run/host_key"):
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    (HOME / ".ssh/id_ed25519.pub").rename(HOME / ".ssh/authorized_keys")
    (HOME / ".ssh/known_hosts").write_text(f"* {Path('/run/host_key.pub').read_text()}")
    hosts = "".join(f"Host {router_id(r)} r{r}\n HostName 192.0.2.{2 * r + 1}\n" for r in ROUTERS)
    (HOME / ".ssh/config").write_text(f"{hosts}Host *\n BatchMode yes\n")
    _run("chown", "-R", f"{UID}:{UID}", HOME, "/run/desk")
    # The user must be able to run vtysh, wherever it was unpacked.
    libraries = next(_packaged("usr/lib/frr").parent.glob("*/frr/libfrr.so.0")).parent
    _run("cp", "-a", f"{libraries}/.", _packaged("usr/bin/vtysh"), "/run/bin")
    Path("/run/bin/vtysh").rename("/run/bin/frr-vtysh")
    Path("/run/bin/vtysh.conf").touch()
    Path("/run/bin/vtysh").write_text(
        "#!/bin/sh\nLD_LIBRARY_PATH=/run/bin VTYSH_HISTFILE=/dev/null exec frr-vtysh "
        '--config_dir /run/bin --vty_socket "$VTY" "$@"\n'
    )
    Path("/run/bin/vtysh").chmod(0o755)
    _run("mount", "-t", "tmpfs", "tmpfs", "/etc/pam.d")  # as in its package, the group decides
    Path("/etc/pam.d/frr").write_text(
        "auth required pam_permit.so\naccount required pam_permit.so\n"
    )


def _lay_links():
    """Both ends of each link lead to the namespace ``line``, where ``_delay_frames`` joins them."""
    outside = ["link set lo up", "netns add line", *(f"netns add r{r}" for r in ROUTERS)]
    inside = {r: ["link set lo up", f"address add {router_id(r)}/32 dev lo"] for r in ROUTERS}
    line = []
    for r in ROUTERS:  # a wire from the operator's machine, on which OSPF does not run
        outside += [f"link add m{r} up type veth peer name console netns r{r}"]
        outside += [f"address add 192.0.2.{2 * r}/31 dev m{r}"]
        inside[r] += [f"address add 192.0.2.{2 * r + 1}/31 dev console", "link set console up"]
    for index, link in enumerate(LINKS):
        for side, r in enumerate(link[:2]):
            tap = f"t{index}-{side}"
            outside += [f"link add e{index} netns r{r} type veth peer name {tap} netns line"]
            inside[r] += [f"address add 10.0.{index}.{side + 1}/30 dev e{index}"]
            inside[r] += [f"link set e{index} up"]
            line += [f"link set {tap} up"]
    _run("ip", "-batch", "-", stdin="\n".join(outside))
    for name, commands in {"line": line, **{f"r{r}": inside[r] for r in ROUTERS}}.items():
        settings = [
            "ipv4.ip_forward=1",
            "ipv4.conf.all.rp_filter=0",
            "ipv4.conf.all.accept_local=1",  # answers from STRANGE_ADDRESS may come back through it
            "ipv6.conf.all.disable_ipv6=1",
        ]
        settings += [f"ipv4.conf.e{i}.rp_filter=0" for i in range(len(LINKS))]
        _run("ip", "netns", "exec", name, "sysctl", "-qe", *(f"net.{s}" for s in settings))
        _run("ip", "-netns", name, "-batch", "-", stdin="\n".join(commands))


def _start_router(router):
    folder = Path(f"/run/frr/r{router}")
    folder.mkdir()
    lines = []
    for index, link in enumerate(LINKS):
        if router in link[:2]:
            lines += [f"interface e{index}", " ip ospf network point-to-point"]
            lines += [f" ip ospf cost {link[2 + link.index(router)]}"]
            lines += [" ip ospf hello-interval 1", " ip ospf dead-interval 40"]
    lines += ["router ospf", f" ospf router-id {router_id(router)}", " network 10.0.0.0/8 area 0"]
    lines += [" timers throttle spf 0 50 200", " timers throttle lsa all 0"]
    lines += [" timers lsa min-arrival 0"]
    (folder / "ospfd.conf").write_text("\n".join([*lines, ""]))
    (folder / "zebra.conf").touch()
    there = ["ip", "netns", "exec", f"r{router}"]
    for daemon in ("zebra", "ospfd"):
        _run(
            *(*there, "env", "LD_LIBRARY_PATH=/run/bin", _packaged(f"usr/lib/frr/{daemon}")),
            *("--daemon", "-u", "root", "-g", "root", "-P", "0", "--vty_socket", folder),
            *("-f", folder / f"{daemon}.conf", "-i", folder / f"{daemon}.pid"),
            *("-z", folder / "zserv", "--log", f"file:{folder}/{daemon}.log"),
        )
    _run("chgrp", "frrvty", *folder.glob("*.vty"))
    (folder / "sshd.conf").write_text(
        f"ListenAddress 192.0.2.{2 * router + 1}\nHostKey /run/host_key\nPidFile none\nUsePAM no\n"
        f"PasswordAuthentication no\nSetEnv VTY={folder} PATH=/run/bin:/usr/bin:/bin:/usr/sbin\n"
    )
    parts = []
    for part in ("session", "auth"):  # in OpenSSH 10, these are programs of their own
        if (program := _UNPACKED / f"usr/lib/openssh/sshd-{part}").exists():
            parts += ["-o", f"Sshd{part.title()}Path={program}"]
    _run(*there, _packaged("usr/sbin/sshd"), "-f", folder / "sshd.conf", *parts)


def _wait_for_routes():
    """Until every router lists all its neighbours, and the routes have stopped changing."""
    deadline, before = time.monotonic() + 60, None
    vtysh = ["env", "VTY=/run/frr/r1", f"PATH=/run/bin:{os.environ['PATH']}", "vtysh"]
    while time.monotonic() < deadline:
        database = _run(*vtysh, "-c", "show ip ospf database router")
        routes = [_run("ip", "-netns", f"r{r}", "route") for r in ROUTERS]
        known = all(f"{router_id(a)} " in routes[b - 1] for a in ROUTERS for b in ROUTERS if a != b)
        if known and routes == before and database.count("another Router") == 2 * len(LINKS):
            return
        before = routes
        time.sleep(1)
    sys.exit("OSPF did not converge")


def _delay_frames():
    """Hold each frame from when the kernel stamped it, and spin for the last moments."""
    with suppress(PermissionError):  # a container may have no real-time share
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(5))
    ways = {}

    def set_delay(index, *delays_ms):
        for side, ms in enumerate(delays_ms):
            ways[f"t{index}-{side}"] = f"t{index}-{1 - side}", round(ms * 1e6)

    for index, link in enumerate(LINKS):
        set_delay(index, *link[4:])
    taps = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_EVERY_PROTOCOL))
    taps.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    taps.setsockopt(263, 15, 1)  # PACKET_VNET_HDR, so that unfinished checksums stay marked
    held = []
    while True:
        wait_s = max(held[0][0] - time.time_ns() - _SPIN_NS, 0) / 1e9 if held else None
        if held and wait_s == 0:
            due_ns, way_out, frame = heapq.heappop(held)
            while time.time_ns() < due_ns:
                pass
            try:
                taps.sendto(frame, (way_out, 0))
            except OSError:  # the link is down
                continue
        elif sys.stdin in (ready := select.select([taps, sys.stdin], [], [], wait_s)[0]):
            set_delay(*json.loads(sys.stdin.readline() or sys.exit()))
        elif ready:
            frame, [(_, _, stamp)], _, (way_in, *_) = taps.recvmsg(4096, 64)
            seconds, nanoseconds = struct.unpack("ll", stamp)
            if way_in in ways:
                way_out, delay_ns = ways[way_in]
                heapq.heappush(held, (seconds * 10**9 + nanoseconds + delay_ns, way_out, frame))


if __name__ == "__main__":
    if sys.argv[1:] == ["line"]:
        _delay_frames()
    assert os.getpid() == 1, "this runs only in namespaces of its own"
    _make_accounts()
    _lay_links()
    delay_line = subprocess.Popen(["ip", "netns", "exec", "line", sys.executable, __file__, "line"])
    for each in ROUTERS:
        _start_router(each)
    _wait_for_routes()
    print("ready", flush=True)
    delay_line.wait()
