"""Where probes are sent: one agent's part in one batch.

It sends each probe on time, and logs what arrives. This loop runs for every probe, at times on an
emulated processor, so it does as little as it can.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from select import select
from typing import Any

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import FULL_TTL, AgentLog, BatchRequest
from linktomo.probes.agent.raw_clock import RawClock, raw_s
from linktomo.probes.agent.reflector import Reflector
from linktomo.probes.agent.timed_socket import Datagram, TimedSocket, Timestamp

STAMPING_STARTS_S = 0.02  # the kernel turns receive timestamps on a moment after the first request
_LATE_S = 0.02  # the scheduler of a busy machine seldom delays a process for longer


class Sender:
    def __init__(
        self,
        request: BatchRequest,
        sockets: Mapping[int, TimedSocket],
        listeners: Sequence[TimedSocket] = (),
        session: int = 0,
        raw_clock: bool = False,
    ) -> None:
        """``sockets`` has one for each source port, and ``listeners`` receive others' probes.

        The schedule is kept by the monotonic clock, or else by the raw one.
        """
        self._sockets, self._listeners, self._session = sockets, listeners, session
        self._expects_replies, self._in_bulk = request.reflect, request.in_bulk
        for listener in listeners if request.in_bulk else ():
            listener.make_room()
        self._reflector = Reflector(listeners[0]) if listeners and request.reflect else None
        if request.dscp:
            for socket in sockets.values():
                socket.set_dscp(request.dscp)
        self._waiting = deque(request.sends)
        self._start = self._last_sent = -math.inf
        self._sent: list[tuple[int, Timestamp]] = []
        self._unsent: list[tuple[int, str]] = []
        self._late: list[int] = []
        self._probes: list[Datagram] = []
        self._reflected: list[tuple[int, Timestamp]] = []
        self._replies: list[Datagram] = []
        self._raw = RawClock() if raw_clock else None
        self.clock_s = raw_s if raw_clock else time.monotonic

    def start_at(self, clock_s: float) -> None:
        self._start = clock_s

    def run(
        self,
        control: int | None = None,
        linger_s: float | None = None,
        on_sent: Callable[[int], None] | None = None,
    ) -> None:
        """Run until the descriptor ``control`` is readable, or ``linger_s`` after the last probe.

        ``on_sent`` is called with each probe's sequence number.
        """
        # A sending socket becomes readable with each transmit timestamp, and waking up for that
        # would delay the probe in flight. So it is watched only if replies are expected.
        watched = [*self._sockets.values()] if self._expects_replies else []
        watched += [] if self._in_bulk else self._listeners
        sockets = {each.fileno(): each for each in watched}
        descriptors = [*sockets] if control is None else [*sockets, control]
        waiting, clock_s = self._waiting, self.clock_s
        wait: Any = self._raw.select if self._raw else select
        while waiting and not sockets:  # with nothing to receive meanwhile, a sleep is cheaper
            time.sleep(max(self._start + waiting[0][0] - clock_s(), 0))
            self._send_next()
        while True:
            if waiting:
                wait_s: float | None = self._start + waiting[0][0] - clock_s()
            elif linger_s is None:
                wait_s = None
            else:
                wait_s = max(self._start, self._last_sent) + linger_s - clock_s()
            # Unlike poll, select can wait for less than a millisecond.
            if (wait_s is None or wait_s > 0) and (ready := wait(descriptors, (), (), wait_s)[0]):
                for descriptor in ready:
                    if descriptor == control:
                        return
                    self._receive(sockets[descriptor])
            elif waiting:
                sequence = self._send_next()
                if on_sent:
                    on_sent(sequence)
            else:
                return

    def count_ended(self) -> int:
        """How many probes this agent knows to be no longer in flight."""
        self._drain()
        expired = sum(len(socket.expiries) for socket in self._sockets.values())
        return len(self._probes) + expired + len(self._unsent)

    def finish(self) -> AgentLog:
        self._drain()
        if self._raw:
            self._raw.read()
        return AgentLog(
            sent=[(sequence, at.user_ns, at.kernel_ns) for sequence, at in self._sent],
            unsent=self._unsent,
            late=self._late,
            probes=[(data.hex(), user, kernel, ttl) for data, user, kernel, ttl, _ in self._probes],
            reflected=[(index, at.user_ns, at.kernel_ns) for index, at in self._reflected],
            replies=[
                (data[: stamp.PACKET_BYTES].hex(), user, kernel, sender[0], sender[1])
                for data, user, kernel, _, sender in self._replies
            ],
            expired=[
                (quote.hex(), user, kernel, router, port, to[0], to[1])
                for port, socket in self._sockets.items()
                for quote, user, kernel, router, to in socket.expiries
            ],
            clocks=self._raw.readings if self._raw else [],
        )

    def _send_next(self) -> int:
        after_s, sequence, port, ttl, to = self._waiting.popleft()
        socket = self._sockets.get(port)
        if socket is None:
            self._unsent.append((sequence, "another program has their source port"))
            return sequence
        try:
            if ttl != FULL_TTL or socket.receives_icmp:
                socket.read_error_queue()  # an unread ICMP error would make the send fail
                socket.set_ttl(ttl)
            probe = stamp.build_probe(sequence, self._session)
            self._sent.append((sequence, socket.send(probe, tuple(to))))
        except OSError as error:  # as when the interface is down
            self._unsent.append((sequence, str(error.strerror)))
        self._last_sent = self.clock_s()
        if self._last_sent - self._start - after_s > _LATE_S:
            self._late.append(sequence)
        if self._expects_replies:  # or, behind schedule, they would overflow the socket's buffer
            self._receive(socket)
        return sequence

    def _receive(self, socket: TimedSocket) -> bool:
        """Log one datagram, and say whether there was one."""
        datagram = socket.receive()
        if datagram is None:
            return False
        if socket not in self._listeners:
            if self._expects_replies:
                self._replies.append(datagram)
        elif stamp.session_of(datagram[0]) == self._session:
            if self._reflector and (left := self._reflector.answer(datagram)):
                self._reflected.append((len(self._probes), left))
            self._probes.append(datagram)
        return True

    def _drain(self) -> None:
        for socket in (*self._listeners, *self._sockets.values()):
            for _ in range(TimedSocket.MOST_READS):
                if not self._receive(socket):
                    break
