"""Carries a command's streams between ``linktomo shell`` and the VM, by way of the watch.

The shell connects to a Unix socket of the watch's, and exchanges input for output many times a
second. The watch passes each exchange to the guest, between two of its own requests.
"""

import os
import select
import shutil
import signal
import socket
import struct
import sys
import termios
import threading
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from socketserver import BaseRequestHandler, ThreadingUnixStreamServer
from typing import Any

from linktomo.base.errors import MachineError

_POLL_S = 0.05  # each exchange costs the guest some of its time for probes
_CHUNK_BYTES = 65_536


@contextmanager
def serving(call: Callable[..., Any]) -> Iterator[str]:
    """Yields the socket's abstract name. ``call`` calls a method of the guest's ``Emulation``."""

    class Handler(BaseRequestHandler):
        def handle(self) -> None:
            # Either the shell or the guest may be gone at any moment.
            with suppress(EOFError, OSError, MachineError), _own_user(self.request) as shell:
                number = call("open_shell", shell.recv())
                try:
                    while True:
                        shell.send(call("exchange_with_shell", number, *shell.recv()))
                finally:
                    call("close_shell", number)

    name = f"linktomo-shell-{os.urandom(8).hex()}"
    with ThreadingUnixStreamServer(f"\0{name}", Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield name
        finally:
            server.shutdown()


def run(request: dict[str, Any], in_foreground: bool) -> int:
    """Run the request in the guest, and return its status. The caller restores the terminal."""
    screen = os.isatty(1)
    terminals = [screen and in_foreground, screen, screen and os.isatty(2)]
    request = request | {
        "terminals": terminals,
        "rows_and_columns": shutil.get_terminal_size()[::-1],
        "term": os.environ.get("TERM", "dumb"),
    }
    if terminals[0]:
        tty.setraw(0, termios.TCSANOW)  # the guest's terminal edits lines, and acts on Ctrl-C
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(f"\0{request['socket']}")
        with _own_user(connection) as watch:
            watch.send(request)
            # A background job that reads from its terminal would be stopped.
            return _carry(watch, b"" if in_foreground or not os.isatty(0) else None)


def _carry(watch: Connection, pending: bytes | None) -> int:
    """``pending`` is input that the command has not taken yet, and None once input has ended."""
    interrupts: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    while True:
        try:
            watch.send((pending, interrupts.pop() if interrupts else None))
            taken, stdout, stderr, status = watch.recv()
        except (EOFError, OSError):  # the watch has ended, and the command with it
            return -signal.SIGKILL
        if status is not None:
            return int(status)
        for stream, data in ((sys.stdout, stdout), (sys.stderr, stderr)):
            stream.buffer.write(data)
            stream.flush()
        pending = pending and pending[taken:]
        wait_s = 0 if taken or stdout or stderr else _POLL_S
        if select.select([0] if pending == b"" else [], [], [], wait_s)[0]:
            pending = os.read(0, _CHUNK_BYTES) or None


def _own_user(connection: socket.socket) -> Connection:
    """An abstract socket has no permissions, so each end checks who is at the other."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    _pid, user, _group = struct.unpack("iII", credentials)
    if user != os.geteuid():
        raise MachineError("the shell and the watch must belong to the same user")
    return Connection(os.dup(connection.fileno()))
