"""Runs a Ryu app in a child process, and follows what it reports."""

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

from linktomo.base.errors import MachineError
from linktomo.controller import rules
from linktomo.probes.network import RoutingState
from linktomo.testbed.layout import HOST_PORT, Layout
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import TIMEOUT_S, Supervisor
from linktomo.testbed.routing.base import PathReport, TimedAnswer

# On the loopback of the testbed's own namespace: our app's port, and the user's app's.
OUR_PORT, USERS_PORT = 6653, 6654
_OUR_APP, _APP_HOST = "linktomo.controller.app", "linktomo.controller.app_host"
_READS_AT_ONCE = 16  # an app that never stops printing must not hold up the testbed


def address_for_switches(port: int, own_namespaces: bool) -> str:
    return f"unix:{_relay_socket(port)}" if own_namespaces else f"tcp:127.0.0.1:{port}"


class ControllerProcess:
    def __init__(
        self, supervisor: Supervisor, command: Sequence[str] | None, app: str | None = None
    ) -> None:
        """It runs our app, or else the user's file ``app``."""
        self.framework = ""
        self.routes: RoutingState | None = None  # None while rules are changing
        self.version = 0
        self.path_reports: list[PathReport] = []
        self._timings: list[TimedAnswer] | None = None
        self._switches_connected = 0
        self._supervisor = supervisor
        self._app_name = Path(app or "").name
        self._label = f"the app {self._app_name}" if app else "the controller"
        self._port = USERS_PORT if app else OUR_PORT
        self._unread = b""
        # After ``accept``, this is the connection.
        self._socket = _listen(system.RUN_DIR / f"control-{self._port}.sock")
        environment = {"LINKTOMO_CONTROL": self._socket.getsockname(), "LINKTOMO_APP": app or ""}
        arguments = ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(self._port)]
        # The flag does nothing unless the app uses the framework's link discovery, which needs it.
        arguments += ["--observe-links", _APP_HOST] if app else [_OUR_APP]
        if command:
            environment["PYTHONPATH"] = _path_for_another_python()
            supervisor.start(self._label, [*command, *arguments], environment)
        else:
            supervisor.fork(
                self._label,
                "app" if app else "controller",
                lambda _: _become_os_ken(arguments, environment),
            )

    def accept(self) -> None:
        for wait_s in self._supervisor.polling(f"{self._label} to start"):
            if self._readable(wait_s):
                break
        self._socket = self._socket.accept()[0]

    def describe(self, layout: Layout, seed: int) -> None:
        """Wait for the app, and tell it the wiring and the weights."""
        self.accept()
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
        with _listen(_relay_socket(self._port)) as listener:
            self._supervisor.fork(
                "the OpenFlow relay", "relay", lambda _: _relay(listener, self._port)
            )

    def send(self, **message: object) -> None:
        try:
            self._socket.sendall(json.dumps(message).encode() + b"\n")
        except OSError:
            raise self._supervisor.lost(self._label) from None

    def wait_for_routes(
        self, wanted: Callable[[RoutingState], bool] = lambda _: True, seconds: float = TIMEOUT_S
    ) -> RoutingState:
        """Return once every switch has answered the barrier that follows its rules."""
        self.read(0)
        waits = self._supervisor.polling(f"{self._label} to install routes", seconds)
        while not (self.routes and wanted(self.routes)):
            self.read(next(waits))
        return self.routes

    def wait_for_switches(self, count: int) -> None:
        waits = self._supervisor.polling(f"switches to reach {self._label}", TIMEOUT_S + count)
        while self._switches_connected < count:
            self.read(next(waits))

    def time_links(self, gap_s: float, wait_s: float, seconds: float) -> list[TimedAnswer]:
        self._timings = None
        self.send(gap_s=gap_s, wait_s=wait_s)
        waits = self._supervisor.polling(
            f"{self._label} to time the links", TIMEOUT_S + 2 * seconds
        )
        while self._timings is None:
            self.read(next(waits))
        return self._timings

    def read(self, wait_s: float) -> None:
        """Handle the app's messages. If there are none yet, wait that long for some."""
        for turn in range(_READS_AT_ONCE):
            if not self._readable(0 if turn else wait_s):
                break
            try:
                data = self._socket.recv(65536)
            except ConnectionError:
                data = b""
            if not data:
                raise self._supervisor.lost(self._label)
            *lines, self._unread = (self._unread + data).split(b"\n")
            for line in lines:
                self._handle(line)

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
            case "timed":
                self._timings = message["answers"]
            case "connected":
                self._switches_connected += 1
            case "output":
                for text in message["text"].splitlines():
                    self._supervisor.progress(f"{self._app_name}: {text}")
            case "crash":
                raise MachineError(f"{self._label} crashed:\n{message['traceback']}")
            case "error":
                raise self._supervisor.explain(f"{self._label} reports: {message['cause']}")

    def _readable(self, wait_s: float) -> bool:
        return bool(wait([self._socket], wait_s))


def _path_for_another_python() -> str:
    """It needs our controller package, and none of this Python's other libraries."""
    package = system.RUN_DIR / "python" / "linktomo"
    if not package.exists():
        package.mkdir(parents=True)
        (package / "controller").symlink_to(Path(rules.__file__).resolve().parent)
    return str(package.parent)


def _become_os_ken(arguments: Sequence[str], environment: Mapping[str, str]) -> None:
    """Run ``python -m linktomo.controller`` without starting Python a second time."""
    os.environ.update(environment)
    sys.argv[1:] = arguments
    try:
        runpy.run_module("linktomo.controller", run_name="__main__")
    except BaseException:  # as Python would report it; multiprocessing bypasses the hook
        sys.excepthook(*sys.exc_info())
        os._exit(1)


def _relay_socket(port: int) -> Path:
    return system.OVS_DIR / f"controller-{port}.sock"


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
