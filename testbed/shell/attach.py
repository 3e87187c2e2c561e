"""Puts the user's terminal inside a running testbed: on one node, or at Mininet's prompt."""

import difflib
import json
import os
import signal
import subprocess
import sys
import termios
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction
from typing import Any

from linktomo.base.errors import InputError, MachineError
from linktomo.base.wording import quote, some
from linktomo.testbed import tools
from linktomo.testbed.backends import BACKENDS
from linktomo.testbed.layout import Layout
from linktomo.testbed.testbed import Testbed
from linktomo.topologies.model import Link, Topology

Description = Mapping[str, Any]


def describe(testbed: Testbed) -> dict[str, Any]:
    """All that another process needs to attach, as JSON."""
    layout = testbed.layout
    return {
        "backend": testbed.backend.name,
        "pid": testbed.pid,
        "pids": testbed.pids(),
        "nodes": layout.topology.nodes,
        "monitors": layout.monitors,
        "links": [(link.source, link.target) for link in layout.topology.links],
    }


def layout_of(description: Description) -> Layout:
    """The wiring alone: weights and delays are left out."""
    links = tuple(Link(source, target, Fraction(1), 0) for source, target in description["links"])
    return Layout(Topology("", tuple(description["nodes"]), links), description["monitors"])


def find_place(description: Description, name: str) -> str:
    """The host or switch that a name means. A monitor's name means its host."""
    layout = layout_of(description)
    if name in layout.number:
        return layout.host(name) if name in layout.monitors else layout.switch(name)
    if name not in description["pids"]:
        close = difflib.get_close_matches(name, layout.number)
        hint = f"did you mean {some(close)}?" if close else f"monitors: {some(layout.monitors, 12)}"
        raise InputError(f"there is no node, host or switch {quote(name)} ({hint})")
    return name


def check_reachable(description: Description) -> None:
    if BACKENDS[description["backend"]].in_guest:
        raise MachineError(
            "no shell is available on the vm back end, whose hosts are inside QEMU; "
            "start the watch as root with --backend userspace or --backend kernel"
        )
    if missing := tools.lacking({"nsenter": "util-linux"}):
        raise MachineError(missing)


def attach(description: Description, place: str | None, command: Sequence[str]) -> int:
    """Run a command or a shell there, or with no place Mininet's prompt. Returns its status."""
    request = {**description, "place": place, "command": command, "folder": os.getcwd()}
    spaces = f"/proc/{description['pid']}/ns"
    with ExitStack() as stack:
        file = stack.enter_context(open(os.memfd_create("request"), "w+"))
        json.dump(request, file)
        file.seek(0)
        # Ctrl-C is for what runs inside, and must not end us or nsenter under it.
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTTOU):
            stack.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        # A shell that dies with its testbed cannot hand the terminal back.
        with suppress(OSError):  # there is no terminal
            if os.tcgetpgrp(0) == os.getpgrp():
                stack.callback(termios.tcsetattr, 0, termios.TCSADRAIN, termios.tcgetattr(0))
                stack.callback(os.tcsetpgrp, 0, os.getpgrp())
        # In the testbed's process namespace, whatever the user starts ends when the watch does.
        enter = [f"--net={spaces}/net", f"--mount={spaces}/mnt", f"--pid={spaces}/pid_for_children"]
        inside = [sys.executable, "-m", "linktomo.testbed.shell.inside", str(file.fileno())]
        status = subprocess.call(
            ["nsenter", *enter, "unshare", "--mount", *inside],
            pass_fds=[file.fileno()],
            env=tools.environment(),
        )
    return status if status >= 0 else 128 - status
