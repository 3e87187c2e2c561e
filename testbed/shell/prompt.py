"""Mininet's own prompt, over nodes that join the namespaces of a testbed that is running."""

import os
import resource
import sys
from collections.abc import Mapping
from typing import Any

from mininet.cli import CLI
from mininet.log import error, lg, setLogLevel
from mininet.node import Host, Switch

from linktomo.testbed.layout import Layout
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.mininet_nodes import build_mininet


class _Prompt(CLI):  # type: ignore[misc]
    def do_switch(self, _line: str) -> None:
        """Not offered: the watch runs the switches. Use `link` to cut a switch's links."""
        error(f"{self.do_switch.__doc__}\n")


class _Script(_Prompt):
    """Takes commands from a pipe. Mininet would hand them as keys to the command before."""

    def run(self) -> None:
        for line in sys.stdin:
            if self.onecmd(self.precmd(line.strip())):
                return

    @classmethod
    def initReadline(cls) -> None:
        """A script leaves no history."""


def prompt(layout: Layout, pids: Mapping[str, int]) -> None:
    class Joining:
        """A node whose shell starts in the network that already has its name."""

        def __init__(self, name: str, **options: Any) -> None:
            with system.network_of(pids[name]):
                super().__init__(name, **options | {"inNamespace": False})  # type: ignore[call-arg]

    class RunningHost(Joining, Host):  # type: ignore[misc]
        pass

    class RunningSwitch(Joining, Switch):  # type: ignore[misc]
        def dpctl(self, command: str, *arguments: str) -> Any:
            return self.cmd("ovs-ofctl -O OpenFlow15", command, self.name, *arguments)

    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)  # each node takes a terminal
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65536), most))
    setLogLevel("output")
    for handler in lg.handlers:
        handler.setStream(sys.stdout)
    network = build_mininet(layout, RunningHost, RunningSwitch, own_namespaces=False)
    try:
        if sys.stdin.isatty():
            _Prompt(network)
        else:
            no_keys, _never_written = os.pipe()
            with open(no_keys) as keyboard:
                _Script(network, stdin=keyboard)
    finally:
        for node in network.values():
            node.terminate()
