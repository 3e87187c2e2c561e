"""An agent's main loop. It serves requests from a pipe, and ends when the pipe closes.

Each request is one line, ``[name, argument]``:

======== ================================ ==============================================
name     argument                         answer
======== ================================ ==============================================
listen   a ``ListeningAddress``           the port that it listens on
prepare  a ``BatchRequest``               the time now, on the agent's clock
start    a time on that clock             none
count    none                             how many probes have ended here so far
finish   none                             the batch's ``AgentLog``
======== ================================ ==============================================

Times refer to the agent's own clock, so the requests may come from another machine.
"""

from __future__ import annotations

import errno
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from linktomo.probes.agent import stamp
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import BatchRequest, ListeningAddress
from linktomo.probes.agent.sender import Sender
from linktomo.probes.agent.timed_socket import TimedSocket

_SOURCE_PORTS = range(19_000, 60_000)


def serve(pipe: JsonPipe, timeout_s: float | None = None, raw_clock: bool = False) -> None:
    """With ``timeout_s``, also end once no request has come for that long. See ``raw_clock``."""
    with suppress(EOFError, BrokenPipeError):
        agent = _Agent(pipe, timeout_s)
        try:
            while True:
                agent.run_batch(raw_clock)
        finally:
            agent.close()


def _listen(addresses: Sequence[str], port: int) -> list[TimedSocket]:
    """A socket on each address, all at one port. If that is 0, the first picks a free one."""
    sockets: list[TimedSocket] = []
    for address in addresses:
        try:
            sockets.append(TimedSocket((address, sockets[0].address[1] if sockets else port)))
        except OSError as error:
            if error.errno == errno.EADDRNOTAVAIL:
                raise SystemExit(f"{address} is not an address of that machine") from None
            for socket in sockets:
                socket.close()
            raise
    return sockets


class _Agent:
    def __init__(self, pipe: JsonPipe, timeout_s: float | None) -> None:
        self._pipe, self._timeout_s = pipe, timeout_s
        self._address, port, self._session, others = ListeningAddress(*self._expect("listen"))
        self._sockets: dict[int, TimedSocket] = {}  # by the source port that was asked for
        self._shift = 0  # of the source ports
        try:
            self._listeners = _listen([self._address, *others], port)
        except OSError:
            self._listeners = _listen([self._address, *others], 0)
            # Another measurement is here, and with the same seed it asks for the same source ports.
            self._shift = self._listeners[0].address[1]
        stamp.blank_packets()  # now, so that no probe waits for Scapy
        pipe.send(self._listeners[0].address[1])

    def run_batch(self, raw_clock: bool) -> None:
        pipe, request = self._pipe, BatchRequest(*self._expect("prepare"))
        for port in {send[2] for send in request.sends}:
            used = _SOURCE_PORTS[(port + self._shift) % len(_SOURCE_PORTS)] if self._shift else port
            with suppress(OSError):  # another program has it; the log says that nothing was sent
                self._sockets[port] = TimedSocket((self._address, used))
        for listener in self._listeners:
            for _ in range(TimedSocket.MOST_READS):  # what came between batches belongs to none
                if not listener.receive():
                    break
            listener.set_dscp(request.dscp)
        sender = Sender(request, self._sockets, self._listeners, self._session, raw_clock)
        pipe.send(sender.clock_s())
        sender.start_at(self._expect("start"))
        while True:
            if not pipe.has_line():
                sender.run(pipe.reading, self._timeout_s)
            if self._next_request()[0] != "count":
                break
            pipe.send(sender.count_ended())
        log = sender.finish()
        while self._sockets:
            self._sockets.popitem()[1].close()
        pipe.send(log)

    def close(self) -> None:
        for socket in (*self._listeners, *self._sockets.values()):
            socket.close()

    def _next_request(self) -> Any:
        if not self._pipe.poll(self._timeout_s):
            raise EOFError
        return self._pipe.receive()

    def _expect(self, name: str) -> Any:
        given, argument = self._next_request()
        if given != name:
            raise SystemExit(f"the agent expected the request {name!r}, and got {given!r}")
        return argument
