"""The part of ``attach`` that runs in the testbed's namespaces, with mounts of its own."""

import json
import os
import re
import signal
import sys
import tempfile
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from linktomo.base.errors import MachineError
from linktomo.controller.rules import MIRROR_ADDRESS
from linktomo.testbed.layout import Layout
from linktomo.testbed.namespaces import system
from linktomo.topologies.model import Link, Topology

_NOT_FOUND, _MACHINE_CANNOT = 127, 3


def layout_of(description: Mapping[str, Any]) -> Layout:
    """The wiring alone: weights and delays are left out."""
    links = tuple(Link(source, target, Fraction(1), 0) for source, target in description["links"])
    return Layout(Topology("", tuple(description["nodes"]), links), description["monitors"])


def enter(request: Mapping[str, Any]) -> int:
    """Become the user's command, or run Mininet's prompt and return its exit status."""
    try:
        return _enter(request)
    except MachineError as error:
        print(f"linktomo: {error}", file=sys.stderr)
        return _MACHINE_CANNOT
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _enter(request: Mapping[str, Any]) -> int:
    system.unshare_mounts()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in (signal.SIGQUIT, signal.SIGTTOU):
        signal.signal(number, signal.SIG_DFL)
    system.clear_ovs_variables()
    layout = layout_of(request)
    _name_monitors(layout)
    if os.path.isdir(request["folder"]):  # the testbed has a /run of its own
        os.chdir(request["folder"])
    if place := request["place"]:
        own_network = os.readlink("/proc/self/ns/net")
        with system.network_of(request["pids"][place]):
            # /sys lists the interfaces of the network in which it was mounted. Switches on the
            # kernel datapath stand in the testbed's own, whose /sys cannot be mounted twice.
            if os.readlink("/proc/self/ns/net") != own_network:
                system.mount("sysfs", "/sys")
            return _become(request["command"], place)
    from linktomo.testbed.shell.prompt import prompt

    prompt(layout, request["pids"])
    return 0


def _name_monitors(layout: Layout) -> None:
    """So that ping and tcpdump know monitors by name. The machine's own file is not touched."""
    # No name server can be reached, so any other name should fail at once, not after a timeout.
    os.environ["RES_OPTIONS"] = "attempts:0"
    if not os.path.exists("/etc/hosts"):
        return
    with tempfile.NamedTemporaryFile("w", dir=system.RUN_DIR) as hosts:
        print("127.0.0.1 localhost", file=hosts)
        print(MIRROR_ADDRESS, "own-switch", file=hosts)
        for monitor in layout.monitors:
            plain = re.fullmatch(r"[A-Za-z][\w.-]*", monitor, re.ASCII)
            names = [monitor] if plain else []
            print(layout.address(monitor), *names, layout.host(monitor), file=hosts)
        hosts.flush()
        os.chmod(hosts.name, 0o644)  # tcpdump gives up root
        system.run(["mount", "--bind", hosts.name, "/etc/hosts"])


def _become(command: Sequence[str], place: str) -> int:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and a command would too
    command = command or ["bash", "--norc"]
    try:
        os.execvpe(command[0], list(command), {**os.environ, "PS1": rf"{place}:\w\$ "})
    except OSError as error:
        print(f"linktomo: cannot run {command[0]!r}: {error.strerror}", file=sys.stderr)
        return _NOT_FOUND


if __name__ == "__main__":
    with open(int(sys.argv[1])) as file:
        given = json.load(file)
    sys.exit(enter(given))
