"""Carries OpenFlow from a Unix socket to the controller's loopback port.

A switch in a namespace of its own cannot reach that port, but it can reach a file.
"""

import selectors
import socket
from contextlib import suppress


def relay(listener: socket.socket, port: int) -> None:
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
