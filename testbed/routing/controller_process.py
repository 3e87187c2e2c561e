"""Runs the Ryu app in a child process, and follows what it reports."""

import json
import os
import runpy
import selectors
import socket
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from multiprocessing.connection import wait
from operator import itemgetter
from pathlib import Path

from linktomo.controller import rules
from linktomo.probes.network import RoutingState
from linktomo.testbed.layout import HOST_PORT, Layout
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import TIMEOUT_S, Supervisor
from linktomo.testbed.routing.base import PathReport

_LABEL = "the controller"
_PORT = 6653  # on the loopback of the testbed's own namespace
_ARGUMENTS = (
    *("--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(_PORT)),
    "linktomo.controller.app",
)
_RELAY = system.OVS_DIR / "controller.sock"


def address_for_switches(own_namespaces: bool) -> str:
    return f"unix:{_RELAY}" if own_namespaces else f"tcp:127.0.0.1:{_PORT}"


class ControllerProcess:
    def __init__(self, supervisor: Supervisor, command: Sequence[str] | None) -> None:
        self.framework = ""
        self.routes: RoutingState | None = None  # None while rules are changing
        self.version = 0
        self.path_reports: list[PathReport] = []
        self._supervisor = supervisor
        self._unread = b""
        self._socket = _listen(system.RUN_DIR / "control.sock")  # then the accepted connection
        environment = {"LINKTOMO_CONTROL": self._socket.getsockname()}
        if command:
            # Another Python needs our controller package, and none of this one's other libraries.
            package = system.RUN_DIR / "python" / "linktomo"
            package.mkdir(parents=True)
            (package / "controller").symlink_to(Path(rules.__file__).resolve().parent)
            environment["PYTHONPATH"] = str(package.parent)
            supervisor.start(_LABEL, [*command, *_ARGUMENTS], environment)
        else:
            supervisor.fork(_LABEL, "controller", lambda _: _become_os_ken(environment))

    def describe(self, layout: Layout, seed: int) -> None:
        """Wait for the app, and tell it the wiring and the weights."""
        for wait_s in self._supervisor.polling(f"{_LABEL} to start"):
            if self._readable(wait_s):
                break
        self._socket = self._socket.accept()[0]
        self.send(
            seed=seed,
            switches=list(layout.number.values()),
            wires=[
                [*near, *far, list(map(str, link.weights))]
                for (near, far), link in zip(layout.ends, layout.topology.links, strict=True)
            ],
            monitors=[[layout.number[m], HOST_PORT, layout.address(m)] for m in layout.monitors],
        )

    def start_relay(self) -> None:
        with _listen(_RELAY) as listener:
            self._supervisor.fork("the OpenFlow relay", "relay", lambda _: _relay(listener, _PORT))

    def send(self, **message: object) -> None:
        try:
            self._socket.sendall(json.dumps(message).encode() + b"\n")
        except OSError:
            raise self._supervisor.lost(_LABEL) from None

    def wait_for_routes(
        self, wanted: Callable[[RoutingState], bool] = lambda _: True, seconds: float = TIMEOUT_S
    ) -> RoutingState:
        """Return once every switch has answered the barrier that follows its rules."""
        self.read(0)
        waits = self._supervisor.polling(f"{_LABEL} to install routes", seconds)
        while not (self.routes and wanted(self.routes)):
            self.read(next(waits))
        return self.routes

    def read(self, wait_s: float) -> bool:
        """Handle the app's messages, and say whether there were any."""
        received = False
        while self._readable(0 if received else wait_s):
            received = True
            try:
                data = self._socket.recv(65536)
            except ConnectionError:
                data = b""
            if not data:
                raise self._supervisor.lost(_LABEL)
            *lines, self._unread = (self._unread + data).split(b"\n")
            for line in lines:
                self._handle(line)
        return received

    def _handle(self, line: bytes) -> None:
        message = json.loads(line)
        match message["event"]:
            case "hello":
                self.framework = message["framework"]
            case "routing":
                self.routes = None
                self.version += 1
            case "routed":
                weights = tuple((Fraction(a), Fraction(b)) for a, b in message["weights"])
                self.routes = RoutingState(self.version, frozenset(message["down"]), weights)
            case "seen":
                fields = "sequence", "source_port", "switch", "in_port"
                self.path_reports.append(itemgetter(*fields)(message))
            case "error":
                raise self._supervisor.explain(f"{_LABEL} reports: {message['cause']}")

    def _readable(self, wait_s: float) -> bool:
        return bool(wait([self._socket], wait_s))


def _become_os_ken(environment: Mapping[str, str]) -> None:
    """Run ``python -m linktomo.controller`` without starting Python a second time."""
    os.environ.update(environment)
    sys.argv[1:] = _ARGUMENTS
    runpy.run_module("linktomo.controller", run_name="__main__")


def _listen(path: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(path))
    listener.listen(1024)
    return listener


def _relay(listener: socket.socket, port: int) -> None:
    """Carry OpenFlow from a Unix socket to the controller's loopback port.

    A switch in a namespace of its own cannot reach that port, but it can reach a file.
    """
    selector = selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    while True:
        key, _ = selector.select()[0]  # one at a time: closing a pair outdates other events
        if key.fileobj is listener:
            _connect(selector, listener.accept()[0], port)
        elif not _forward(*key.data):
            for end in key.data:
                selector.unregister(end)
                end.close()


def _connect(selector: selectors.BaseSelector, switch: socket.socket, port: int) -> None:
    try:
        controller = socket.create_connection(("127.0.0.1", port))
    except ConnectionRefusedError:  # not listening yet; the switch tries again
        switch.close()
        return
    controller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    selector.register(switch, selectors.EVENT_READ, (switch, controller))
    selector.register(controller, selectors.EVENT_READ, (controller, switch))


def _forward(source: socket.socket, sink: socket.socket) -> bool:
    with suppress(ConnectionError):
        data = source.recv(65536)
        sink.sendall(data)
        return bool(data)
    return False
