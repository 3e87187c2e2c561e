"""The Mininet network: a switch for each node, and a host on each monitor.

Stock Mininet runs a dozen commands for each link and logs those that fail. These subclasses
leave the interfaces to one checked ``ip -batch``.
"""

import os
from subprocess import PIPE, STDOUT
from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import Host, Node, Switch
from mininet.topo import Topo
from mininet.util import numCores

from linktomo.base.errors import MachineError
from linktomo.testbed.layout import HOST_PORT, Layout


class _Interface(Intf):  # type: ignore[misc]
    def config(self, **_: Any) -> None:
        """Configured in the batch."""


class _BatchedLink(Link):  # type: ignore[misc]
    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        """Made in the batch."""


class BareNode(Node):  # type: ignore[misc]
    @classmethod
    def checkSetup(cls) -> None:
        """The back end has already looked for Mininet's programs."""

    def startShell(self, *_: Any) -> None:
        """No command goes through a shell here, so a sleeping process holds the namespace."""
        if self.inNamespace:
            holder = self._popen(["mnexec", "-np", "sleep", "infinity"], stdout=PIPE, stderr=STDOUT)
            with holder.stdout:
                said = holder.stdout.readline().decode().strip()
            if not said.endswith(str(holder.pid)):
                raise MachineError(f"Mininet cannot make a namespace: {said}")
            self.pid = holder.pid


class BareHost(BareNode, Host):  # type: ignore[misc]
    pass


class BareSwitch(BareNode, Switch):  # type: ignore[misc]
    pass


class _Mininet(Mininet):  # type: ignore[misc]
    def configHosts(self) -> None:
        """Configured in the batch."""


def build_mininet(layout: Layout, host: type, switch: type, own_namespaces: bool) -> Any:
    topo = Topo()
    for node, number in layout.number.items():
        topo.addSwitch(layout.switch(node), dpid=f"{number:x}", inNamespace=own_namespaces)
    for monitor in layout.monitors:
        topo.addHost(layout.host(monitor))
        topo.addLink(layout.host(monitor), layout.switch(monitor), port1=0, port2=HOST_PORT)
    for near, far in layout.ends:
        topo.addLink(near.switch, far.switch, port1=near.port, port2=far.port)
    Mininet.inited = True  # or its init, which no subclass can replace, sets host-wide sysctls
    numCores.ncores = os.cpu_count()  # or it would start grep to count them
    net = _Mininet(topo, switch, host, controller=None, link=_BatchedLink, intf=_Interface)
    for monitor in layout.monitors:
        net[layout.host(monitor)].defaultIntf().ip = layout.address(monitor)
    return net
