"""Commands and kernel calls. A command that fails is an error, never a line in a log."""

import array
import ctypes
import fcntl
import json
import os
import resource
import socket
import struct
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from ipaddress import IPv4Interface
from pathlib import Path
from typing import Any

from linktomo.base.errors import MachineError
from linktomo.testbed import tools

RUN_DIR = Path("/run/linktomo")
OVS_DIR = Path("/run/openvswitch")

_CLONE_NEWNET, _CLONE_NEWNS = 0x40000000, 0x20000
# From linux/sockios.h, linux/if.h and linux/ethtool.h.
_SET_FLAGS, _SET_ADDRESS, _SET_NETMASK = 0x8914, 0x8916, 0x891C
_UP, _NO_ARP = 0x1, 0x80
_SIOCETHTOOL, _ETHTOOL_STXCSUM = 0x8946, 0x17
libc = ctypes.CDLL(None, use_errno=True)


def prepare() -> None:
    """Give the testbed a /run and a /sys of its own. The host's stay as they are."""
    mount("tmpfs", "/run")
    mount("sysfs", "/sys")
    RUN_DIR.mkdir()
    OVS_DIR.mkdir()
    clear_ovs_variables()
    os.environ.update(OVS_RUNDIR=str(OVS_DIR), OVS_LOGDIR=str(RUN_DIR), TMPDIR=str(RUN_DIR))
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    disable_ipv6()
    bring_up("lo")


def mount(kind: str, place: str) -> None:
    if libc.mount(kind.encode(), place.encode(), kind.encode(), ctypes.c_ulong(0), None):
        raise MachineError(f"cannot mount {place}: {os.strerror(ctypes.get_errno())}")


def unshare_mounts() -> None:
    """Keep this process's mounts to itself. A testbed's are private, so none spreads back."""
    if libc.unshare(_CLONE_NEWNS):
        raise MachineError(f"cannot make a namespace: {os.strerror(ctypes.get_errno())}")


def clear_ovs_variables() -> None:
    """Clear the variables that could point Open vSwitch's tools at the user's own daemon."""
    for name in [name for name in os.environ if name.startswith("OVS_")]:
        del os.environ[name]


def run(command: Sequence[str], stdin: str = "") -> str:
    try:
        done = subprocess.run(
            command, input=stdin, capture_output=True, text=True, env=tools.environment()
        )
    except FileNotFoundError:
        raise MachineError(f"{command[0]} is missing; run `linktomo doctor`") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())[-300:]
        raise MachineError(f"{command[0]} failed in the testbed: {said}")
    return done.stdout


def batch(tool: str, lines: Iterable[str]) -> None:
    """Many ip or tc commands in one process: starting one is what costs under emulation."""
    run([tool, "-batch", "-"], "".join(f"{line}\n" for line in lines))


def qdiscs(pids: Iterable[int | None]) -> dict[str, list[dict[str, Any]]]:
    """What queues or shapes frames in these processes' networks, by interface."""
    found: dict[str, list[dict[str, Any]]] = {}
    for pid in set(pids):
        with network_of(pid):
            for qdisc in json.loads(run(["tc", "-json", "qdisc", "show"])):
                if qdisc["kind"] != "noqueue":
                    found.setdefault(qdisc["dev"], []).append(qdisc)
    return found


@contextmanager
def network_of(pid: int | None) -> Iterator[None]:
    """Sockets and processes made inside belong to that process's network. None is our own."""
    if pid is None:
        yield
        return
    with open("/proc/self/ns/net") as home, open(f"/proc/{pid}/ns/net") as away:
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def disable_ipv6() -> None:
    """Keep neighbour discovery off this namespace's links."""
    with suppress(FileNotFoundError):  # a kernel without IPv6
        for scope in ("default", "all"):
            Path(f"/proc/sys/net/ipv6/conf/{scope}/disable_ipv6").write_text("1")


def bring_up(interface: str, address: IPv4Interface | None = None) -> None:
    """One with an address does without ARP. Starting ``ip`` for this is slow under emulation."""
    name, flags = interface.encode(), _UP | _NO_ARP if address else _UP
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        if address:
            for setting, value in ((_SET_ADDRESS, address.ip), (_SET_NETMASK, address.netmask)):
                request = struct.pack("16sH2x4s16x", name, socket.AF_INET, value.packed)
                fcntl.ioctl(any_socket, setting, request)
        fcntl.ioctl(any_socket, _SET_FLAGS, struct.pack("16sH22x", name, flags))


def compute_checksums_in_software(interface: str) -> None:
    """The userspace datapath forwards bytes as they are, so offloaded checksums stay wrong."""
    setting = array.array("I", [_ETHTOOL_STXCSUM, 0])
    request = struct.pack("16sP16x", interface.encode(), setting.buffer_info()[0])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        fcntl.ioctl(any_socket, _SIOCETHTOOL, request)


def _enter(namespace: int) -> None:
    if libc.setns(namespace, _CLONE_NEWNET):
        raise MachineError(f"cannot enter a namespace: {os.strerror(ctypes.get_errno())}")
