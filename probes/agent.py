"""A monitor's agent: sends its share of a batch on time, and logs all that it sends and hears."""

import select
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import NamedTuple

from linktomo.probes import stamp
from linktomo.probes.reflector import Reflector
from linktomo.probes.timed_socket import Datagram, Moment, TimedSocket


class Send(NamedTuple):
    after_s: float  # from the start of the batch
    sequence: int
    target: str  # an IPv4 address
    source_port: int


class Orders(NamedTuple):
    sends: Sequence[Send]  # in time order
    dscp: int
    reflect: bool


@dataclass
class Log:
    """The four moments of RFC 8762's exchange, each by sequence number."""

    probe_left: dict[int, Moment] = field(default_factory=dict)
    probe_arrived: dict[int, Moment] = field(default_factory=dict)
    reply_left: dict[int, Moment] = field(default_factory=dict)
    reply_arrived: dict[int, Moment] = field(default_factory=dict)

    def merge(self, other: "Log") -> None:
        for kind, moments in vars(other).items():
            getattr(self, kind).update(moments)

    def delay_ms(
        self, sequence: int, round_trip: bool, clock: Callable[[Moment], int | None]
    ) -> float | None:
        """A probe's delay. In a round trip each monitor's clock offset cancels."""
        legs = [(self.probe_left, self.probe_arrived)]
        if round_trip:
            legs.append((self.reply_left, self.reply_arrived))
        total_ns = 0
        for left, arrived in legs:
            if sequence not in left or sequence not in arrived:
                return None
            start, end = clock(left[sequence]), clock(arrived[sequence])
            if start is None or end is None:
                return None
            total_ns += end - start
        return total_ns / 1e6


def serve(control: Connection) -> None:
    """For each batch: take Orders, confirm, take the start time, and on any word give the Log."""
    reflector = Reflector(TimedSocket(("0.0.0.0", stamp.PORT)))  # a test host's own namespace
    while True:
        batch = _Batch(control.recv(), reflector)
        control.send(None)
        batch.run(control.recv(), control)
        control.recv()
        control.send(batch.finish())


class _Batch:
    def __init__(self, orders: Orders, reflector: Reflector) -> None:
        self._orders = orders
        self._reflector = reflector
        ports = {send.source_port for send in orders.sends}
        self._senders = {port: TimedSocket(("0.0.0.0", port)) for port in ports}
        self._sockets = {s.fileno(): s for s in (reflector.socket, *self._senders.values())}
        for socket in self._sockets.values():
            socket.set_dscp(orders.dscp)
        self._log = Log()
        self._probes: list[tuple[Datagram, Moment | None]] = []
        self._replies: list[Datagram] = []

    def run(self, start: float, control: Connection) -> None:
        waiting = deque(self._orders.sends)
        poller = select.poll()
        # A sender's socket would wake us with a second transmit stamp while its probe is still on
        # the way, and delay it. Unless replies are due, it is read only when the batch is over.
        heard = self._sockets if self._orders.reflect else [self._reflector.socket.fileno()]
        for descriptor in (control.fileno(), *heard):
            poller.register(descriptor, select.POLLIN)
        while True:
            early_s = start + waiting[0].after_s - time.monotonic() if waiting else None
            if early_s is not None and early_s < 0.001:  # poll counts whole milliseconds
                time.sleep(max(early_s, 0))
                self._send(waiting.popleft())
                continue
            for descriptor, _ in poller.poll(None if early_s is None else int(early_s * 1000)):
                if descriptor not in self._sockets:
                    return
                self._receive(self._sockets[descriptor])

    def finish(self) -> Log:
        """Dissect what was heard, now that nothing is being timed."""
        for socket in self._sockets.values():
            self._receive(socket)
        for socket in self._senders.values():
            socket.close()
        for probe, reply_left in reversed(self._probes):  # so the first of two copies is kept
            with suppress(stamp.MalformedError):
                sequence = stamp.sequence_of(probe.data)
                self._log.probe_arrived[sequence] = probe.arrived
                if reply_left:
                    self._log.reply_left[sequence] = reply_left
        for reply in reversed(self._replies):
            with suppress(stamp.MalformedError):
                self._log.reply_arrived[stamp.parse_reply(reply.data).sequence] = reply.arrived
        return self._log

    def _send(self, send: Send) -> None:
        socket = self._senders[send.source_port]
        with suppress(OSError):  # an interface that is down loses the probe
            left = socket.send(stamp.build_probe(send.sequence), (send.target, stamp.PORT))
            self._log.probe_left[send.sequence] = left
        self._receive(socket)  # so that unread stamps cannot fill its buffer

    def _receive(self, socket: TimedSocket) -> None:
        for datagram in socket.receive():
            if socket is self._reflector.socket:
                reply_left = self._reflector.answer(datagram) if self._orders.reflect else None
                self._probes.append((datagram, reply_left))
            else:
                self._replies.append(datagram)
