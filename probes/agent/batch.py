"""One batch, as one agent sees it: send each probe on time, and log all that is heard."""

from __future__ import annotations

import math
import select
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import FULL_TTL, BatchLog, BatchRequest, Send, Timestamp
from linktomo.probes.agent.reflector import Reflector
from linktomo.probes.agent.timed_socket import Datagram, TimedSocket, TimeExceeded

STAMPING_STARTS_S = 0.02  # the kernel turns receive stamps on a moment after it is first asked
_LATE_S = 0.02  # a judgement: a busy machine's scheduler seldom holds a process for longer
_POLL_TICK_S = 0.001  # poll counts whole milliseconds, so the last one is slept instead


class Batch:
    def __init__(
        self,
        orders: BatchRequest,
        senders: Mapping[int, TimedSocket],
        listener: TimedSocket | None = None,
        session: int = 0,
        dissect_at_once: bool = False,
    ) -> None:
        """``senders`` has a socket for each source port, and ``listener`` hears others' probes.

        Packets are dissected when the batch is over, so that Scapy delays no probe. A batch that
        lasts for hours cannot leave them all until then, and sets ``dissect_at_once``.
        """
        self._orders, self._senders, self._listener = orders, senders, listener
        self._session, self._dissect_at_once = session, dissect_at_once
        self._reflector = Reflector(listener) if listener and orders.reflect else None
        self._sockets = [*senders.values(), *filter(None, [listener])]
        if orders.dscp:
            for socket in senders.values():
                socket.set_dscp(orders.dscp)
        self._waiting = deque(orders.sends)
        self._sent: dict[int, Send] = {}
        self._start = self._last_sent = -math.inf
        self._log = BatchLog()
        self._probes: list[tuple[Datagram, Timestamp | None]] = []  # and when the reply left
        self._replies: list[Datagram] = []
        self._clock_setting = _clock_setting()

    def start_at(self, monotonic_s: float) -> None:
        self._start = monotonic_s

    def run(
        self,
        control: int | None = None,
        linger_s: float | None = None,
        on_sent: Callable[[Send], None] | None = None,
    ) -> None:
        """Go on until ``control`` can be read, or ``linger_s`` after the last probe has left."""
        # A sender's socket would wake us with a second transmit stamp while its probe is still on
        # the way, and delay it. Unless replies are due, it is read only when it must be.
        heard = self._sockets if self._orders.reflect else filter(None, [self._listener])
        sockets = {socket.fileno(): socket for socket in heard}
        poller = select.poll()
        for descriptor in [*sockets, *([] if control is None else [control])]:
            poller.register(descriptor, select.POLLIN)
        while True:
            waiting = self._waiting
            end = math.inf if linger_s is None else max(self._start, self._last_sent) + linger_s
            due = self._start + waiting[0].after_s if waiting else end
            early_s = due - time.monotonic()
            if early_s < _POLL_TICK_S:
                time.sleep(max(early_s, 0))
                if not waiting:
                    return
                self._send(send := waiting.popleft())
                if on_sent:
                    on_sent(send)
                continue
            for descriptor, _ in poller.poll(None if due == math.inf else int(early_s * 1000)):
                if descriptor not in sockets:
                    return
                self._receive(sockets[descriptor])

    def count_ended(self) -> int:
        """How many probes are known here to be no longer on their way."""
        for socket in self._sockets:
            self._receive(socket)
        expired = sum(len(socket.expiries) for socket in self._senders.values())
        return len(self._probes) + expired + len(self._log.unsent)

    def finish(self) -> BatchLog:
        """Dissect what was heard, now that nothing is being timed."""
        log = self._log
        for socket in self._sockets:
            self._receive(socket)
        for probe, reply_left in reversed(self._probes):  # so the first of two copies is kept
            with suppress(stamp.MalformedError):
                sequence = stamp.sequence_of(probe.data)
                log.probe_arrived[sequence], log.arrival_ttl[sequence] = probe.arrived, probe.ttl
                if reply_left:
                    log.reply_left[sequence] = reply_left
        self._dissect_replies()
        for port, socket in self._senders.items():
            for expiry in socket.expiries:
                self._log_expiry(port, expiry)
        (low, high), (new_low, new_high) = self._clock_setting, _clock_setting()
        log.clock_steps = int(new_low > high or new_high < low)
        return log

    def _send(self, send: Send) -> None:
        socket = self._senders.get(send.source_port)
        if socket is None:
            self._log.unsent[send.sequence] = f"port {send.source_port} cannot be used"
            return
        if socket.hears_routers:
            self._receive(socket)  # an unread ICMP error would make the send fail
        try:
            socket.set_ttl(send.ttl)
            probe = stamp.build_probe(send.sequence, self._session)
            self._log.probe_left[send.sequence] = socket.send(probe, send.to)
            self._sent[send.sequence] = send
        except OSError as error:  # as when the interface is down
            self._log.unsent[send.sequence] = str(error.strerror)
        self._last_sent = time.monotonic()
        if (late_s := self._last_sent - self._start - send.after_s) > _LATE_S:
            self._log.late_ns[send.sequence] = round(late_s * 1e9)
        self._receive(socket)  # so that unread stamps cannot fill its buffer

    def _receive(self, socket: TimedSocket) -> None:
        for datagram in socket.receive():
            if socket is self._listener:
                if stamp.session_of(datagram.data) == self._session:
                    reply_left = self._reflector.answer(datagram) if self._reflector else None
                    self._probes.append((datagram, reply_left))
            elif self._orders.reflect:
                self._replies.append(datagram)
        if self._dissect_at_once:
            self._dissect_replies()

    def _dissect_replies(self) -> None:
        replies, self._replies = self._replies, []
        for datagram in replies:
            try:
                self._log_reply(datagram)
            except stamp.MalformedError:
                self._log.malformed += 1

    def _log_reply(self, datagram: Datagram) -> None:
        log, reply = self._log, stamp.parse_reply(datagram.data)
        send = self._sent.get(reply.sequence)
        if send is None or datagram.sender[:2] != send.to[:2]:  # the host and the port
            raise stamp.MalformedError("not an answer to this batch")
        left = log.probe_left[reply.sequence]
        if reply.probe_timestamp != stamp.ntp_timestamp(left.user_ns):
            raise stamp.MalformedError("an answer to another probe with this number")
        if reply.turnaround_ns > datagram.arrived.user_ns - left.user_ns:
            raise stamp.MalformedError("held for longer than the whole round trip")
        if reply.sequence in log.reply_arrived:
            log.duplicate += 1
        else:
            log.turnaround_ns[reply.sequence] = reply.turnaround_ns
            log.reply_arrived[reply.sequence] = datagram.arrived

    def _log_expiry(self, port: int, expiry: TimeExceeded) -> None:
        sequence = stamp.quoted_sequence(expiry.quote)
        if sequence is None:  # the five-tuple will do: in a batch, it is asked about one hop only
            unanswered = (
                send.sequence
                for send in self._sent.values()
                if (send.source_port, send.to) == (port, expiry.destination)
                and send.ttl < FULL_TTL
                and send.sequence not in self._log.expired_at
            )
            sequence = next(unanswered, None)
        if sequence is not None and sequence in self._sent:
            self._log.expired_at[sequence] = expiry.router
            self._log.expiry_arrived[sequence] = expiry.arrived


def _clock_setting() -> tuple[int, int]:
    """Bounds on the real-time clock less the monotonic one. Only a step changes that difference.

    The kernel stamps packets on the real-time clock. Of a few readings, the tightest is taken.
    """
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    return (
        max(real - after for _, real, after in readings),
        min(real - before for before, real, _ in readings),
    )
