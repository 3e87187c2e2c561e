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
from typing import Any

from linktomo.base.errors import InputError, MachineError
from linktomo.base.wording import quote, some
from linktomo.testbed import tools
from linktomo.testbed.shell import relay
from linktomo.testbed.shell.inside import layout_of

Description = Mapping[str, Any]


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


def attach(description: Description, place: str | None, command: Sequence[str]) -> int:
    """Run a command or a shell there, or with no place Mininet's prompt. Returns its status."""
    request = {**description, "place": place, "command": command, "folder": os.getcwd()}
    with ExitStack() as stack:
        # Ctrl-C is for what runs inside, and must not end us or nsenter under it.
        for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTTOU):
            stack.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        # A shell that dies with its testbed cannot hand the terminal back.
        if in_foreground := _in_foreground():
            stack.callback(termios.tcsetattr, 0, termios.TCSADRAIN, termios.tcgetattr(0))
            stack.callback(os.tcsetpgrp, 0, os.getpgrp())
        status = relay.run(request, in_foreground) if request.get("socket") else _join(request)
    return status if status >= 0 else 128 - status


def _in_foreground() -> bool:
    with suppress(OSError):  # there is no terminal
        return os.tcgetpgrp(0) == os.getpgrp()
    return False


def _join(request: Description) -> int:
    """Run it in the namespaces of a testbed on this machine, with our own streams."""
    if missing := tools.lacking({"nsenter": "util-linux"}):
        raise MachineError(missing)
    spaces = f"/proc/{request['pid']}/ns"
    with open(os.memfd_create("request"), "w+") as file:
        json.dump(request, file)
        file.seek(0)
        # In the testbed's process namespace, whatever the user starts ends when the watch does.
        enter = [f"--net={spaces}/net", f"--mount={spaces}/mnt", f"--pid={spaces}/pid_for_children"]
        inside = [sys.executable, "-m", "linktomo.testbed.shell.inside", str(file.fileno())]
        return subprocess.call(
            ["nsenter", *enter, *inside], pass_fds=[file.fileno()], env=tools.environment()
        )
