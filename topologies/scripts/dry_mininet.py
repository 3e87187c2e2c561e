"""Patches Mininet so that it records nodes and links without creating them on the machine.

The real classes are kept, so that a script can subclass and query them as usual.
"""

import re
import subprocess
from collections.abc import Callable
from typing import Any

from linktomo.topologies.readers.mininet import MininetNetwork
from linktomo.topologies.scripts.dry_system import DrySystem, nothing

_NODE_ACTIONS = "checkSetup startShell mountPrivateDirs unmountPrivateDirs terminate stop cleanup "
_NODE_ACTIONS += "sendInt waitOutput monitor read readline write"
_NEEDS_A_RUNNING_NETWORK = "start stop run ping pingAll pingFull pingAllFull pingPair iperf"
_FORWARDS = re.compile(r"ip_forward\s*=\s*1|echo 1 *>.*ip_forward")


class DryMininet:
    """Records what a script builds. `on_start` is called where its network would start."""

    def __init__(self, system: DrySystem, on_start: Callable[[], None]) -> None:
        self.topos: list[Any] = []  # every Topo that was made
        self.is_built = False  # the script has called build(), so its network is complete
        self._system, self._on_start = system, on_start
        self._nodes: dict[str, Any] = {}
        self._links: list[Any] = []
        self._forwarding: set[str] = set()

    def install(self) -> None:
        from mininet import moduledeps, util

        # Patch these first, because Mininet's other modules import them by name.
        util.errRun = lambda *command, **_: (self._system.skip(*command), "", 0)
        util.fixLimits = util.waitListening = moduledeps.pathCheck = nothing
        util.numCores = lambda: 1

        from mininet import clean, cli, link, net, node, topo

        _strip_methods(node.Node, node.Node.__subclasses__())
        for name in _NODE_ACTIONS.split():
            setattr(node.Node, name, nothing)
        node.Node.cmd = node.Node.sendCmd = lambda host, *words, **_: self._command(host, words)
        node.Node.popen = lambda _, *words, **__: subprocess.Popen(words)
        node.findController = lambda *_: node.Controller
        link.Link.makeIntfPair = link.OVSLink.makeIntfPair = nothing
        link.Intf.config = link.TCIntf.config = _configure
        clean.Cleanup.cleanup = clean.cleanup = nothing
        net.Mininet.waitConnected = net.Mininet.startTerms = net.Mininet.staticArp = nothing

        _call_after(node.Node, "__init__", lambda made: self._nodes.update({made.name: made}))
        _call_after(link.Link, "__init__", self._links.append)
        _call_after(topo.Topo, "__init__", self.topos.append)
        link.Link.delete = link.Link.stop = lambda gone: self._links.remove(gone)
        _call_after(net.Mininet, "build", lambda _: setattr(self, "is_built", True))
        _call_after(net.Mininet, "__init__", lambda _: setattr(self, "is_built", False))
        for name in _NEEDS_A_RUNNING_NETWORK.split():
            setattr(net.Mininet, name, lambda network, *_, **__: self._start(network))
        cli.CLI.__init__ = lambda _, mininet=None, *__, **___: self._start(mininet)

    def network(self) -> MininetNetwork | None:
        """The nodes and links so far, or None if there is no link."""
        from mininet.node import Controller, Node, Switch

        links = [(link.intf1, link.intf2) for link in self._links]
        # A later node replaces an earlier one of the same name, as when a script builds two
        # networks.
        links = [ends for ends in links if all(self._nodes[e.node.name] is e.node for e in ends)]
        network = MininetNetwork("Mininet")
        for name, made in self._nodes.items():
            # MiniEdit exports a router as a bare Node that is told to forward.
            routes = type(made) is Node and name in self._forwarding
            if not isinstance(made, Controller):
                network.add_node(name, made.params, type(made), routes or isinstance(made, Switch))
        for one, other in links:
            if not any(isinstance(end.node, Controller) for end in (one, other)):
                ends = str(one.node.name), str(other.node.name)
                network.links.append((*ends, one.shaping, other.shaping))
        return network if network.links else None

    def _command(self, host: Any, words: tuple[object, ...]) -> str:
        if _FORWARDS.search(" ".join(map(str, words))):
            self._forwarding.add(host.name)
        return self._system.skip(*words)

    def _start(self, network: Any) -> None:
        if not getattr(network, "built", True):
            network.build()
        self._on_start()


def _strip_methods(base: type, kinds: list[Any]) -> None:
    """Strip switch and controller subclasses of their methods, which would run real programs."""
    for kind in kinds:
        _strip_methods(base, kind.__subclasses__())
        for name in [
            n for n in vars(kind) if not n.startswith("__") and callable(getattr(kind, n))
        ]:
            if hasattr(base, name):
                delattr(kind, name)
            else:
                setattr(kind, name, nothing)


def _call_after(cls: type, name: str, then: Callable[[Any], object]) -> None:
    method = getattr(cls, name)

    def followed(self: Any, *arguments: Any, **options: Any) -> None:
        method(self, *arguments, **options)
        then(self)

    setattr(cls, name, followed)


def _configure(interface: Any, **options: Any) -> dict[str, object]:
    """Record link settings. As with tc, new ones replace old ones; setting only an IP does not."""
    if options.get("ip"):
        interface.ip = options["ip"].partition("/")[0]
    shapes = not options.keys().isdisjoint(("delay", "jitter", "loss", "bw"))
    if shapes or not hasattr(interface, "shaping"):
        interface.shaping = options
    return {}
