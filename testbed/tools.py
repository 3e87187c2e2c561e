"""Finds the programs that the testbed needs, and names the packages that hold them."""

import os
import platform
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple


class Architecture(NamedTuple):
    debian: str
    qemu: str
    qemu_package: str
    machine: str
    emulated_cpu: str
    console: str


# Plain processors: QEMU emulates wide vector instructions slowly. Without RDRAND, an x86 guest
# spends seconds gathering entropy before Python can start. QEMU gives an arm64 guest a seed.
ARCHITECTURES = {
    "x86_64": Architecture(
        "amd64", "qemu-system-x86_64", "qemu-system-x86", "pc", "Nehalem,+rdrand", "ttyS0"
    ),
    "aarch64": Architecture(
        "arm64", "qemu-system-aarch64", "qemu-system-arm", "virt", "cortex-a72", "ttyAMA0"
    ),
}


class Requirements(NamedTuple):
    """What a part of the testbed needs of the machine."""

    programs: Mapping[str, str]  # each with the Debian package that holds it
    modules: Mapping[str, tuple[str, ...]]  # of the kernel, each with a command that tries it
    megabytes_a_node: float = 0  # of memory, as measured on networks of 22 to 754 nodes

    def joined(self, other: "Requirements") -> "Requirements":
        return Requirements(
            {**self.programs, **other.programs},
            {**self.modules, **other.modules},
            self.megabytes_a_node + other.megabytes_a_node,
        )


WORKER_NEEDS = Requirements(
    {
        "chrt": "util-linux",
        "ifconfig": "net-tools",
        "ip": "iproute2",
        "mnexec": "mininet",
        "mount": "mount",
        "setpriv": "util-linux",
        "unshare": "util-linux",
    },
    {"veth": ("ip", "link", "add", "type", "veth")},
    megabytes_a_node=4,  # for its namespaces, its agent and its capture
)

# Installing one of these packages would start a server on every interface. scripts/setup unpacks
# them into the Python environment instead, with the folders that they would have had under /.
SERVER_PACKAGES = {"bird2", "frr", "irtt", "openssh-server"}
UNPACKED = Path(sys.prefix) / "unpacked"

# A new process 1 and new network and mount namespaces; the kernel clears them when it ends.
ISOLATE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
GUEST_COMMAND = [sys.executable, "-m", "linktomo.testbed.vm.guest"]
# Even a SIGKILL of our own process then takes the child with it.
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


def architecture() -> Architecture | None:
    return ARCHITECTURES.get(platform.machine())


def worker_command(channel: int) -> list[str]:
    return [*ISOLATE, sys.executable, "-m", "linktomo.testbed.worker", str(channel)]


def search_path() -> str:
    """The user's PATH, the administrator's folders that Debian omits from it, and ``UNPACKED``."""
    unpacked = [str(UNPACKED / folder) for folder in ("usr/bin", "usr/sbin")]
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin", *unpacked])


def environment() -> dict[str, str]:
    return {**os.environ, "PATH": search_path()}


def find(tool: str) -> str | None:
    return shutil.which(tool, path=search_path())


def install_command(packages: Iterable[str]) -> str:
    return f"sudo apt-get install --no-install-recommends {' '.join(sorted(set(packages)))}"


def lacking(tools: Mapping[str, str]) -> str | None:
    """A sentence on those of ``tools`` that are missing, with the command that installs them."""
    missing = [tool for tool in tools if not find(tool)]
    if not missing:
        return None
    packages = {tools[tool] for tool in missing}
    remedy = install_command(packages)
    if servers := sorted(packages & SERVER_PACKAGES):
        remedy += f" (that starts a server for {', '.join(servers)}; scripts/setup --test does not)"
    return f"missing {', '.join(missing)}; run: {remedy}"
