"""The STAMP session reflector: stateless, and its reply is never longer than the probe."""

from __future__ import annotations

import select
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import Address
from linktomo.probes.agent.timed_socket import Datagram, TimedSocket, Timestamp

_REMEMBERED_PROBES = 256  # to count duplicates, which follow their original closely


@dataclass
class ReflectorCounts:
    probes: int = 0
    duplicate: int = 0  # answered all the same: the sender decides what a copy means
    malformed: int = 0
    unanswered: int = 0  # the reply could not be sent


class Reflector:
    def __init__(self, socket: TimedSocket) -> None:
        stamp.blank_packets()  # now, so that no reply waits for Scapy
        self.socket = socket
        self.counts = ReflectorCounts()
        self._recent: deque[tuple[Address, bytes]] = deque(maxlen=_REMEMBERED_PROBES)

    def answer(self, probe: Datagram) -> Timestamp | None:
        """Reply to one datagram, and say when the reply left."""
        data, user_ns, kernel_ns, ttl, sender = probe
        try:
            reply = stamp.build_reply(data, kernel_ns or user_ns, ttl)
        except stamp.MalformedError:
            self.counts.malformed += 1
            return None
        identity = (sender, data[: stamp.PACKET_BYTES])
        self.counts.probes += 1
        self.counts.duplicate += identity in self._recent
        self._recent.append(identity)
        try:
            return self.socket.send(reply, sender)
        except OSError:
            self.counts.unanswered += 1
            return None

    def serve(self, seconds: float, on_unpadded: Callable[[bytes, Address], None]) -> None:
        """``on_unpadded`` is given the first TWAMP-light probe that is too short to answer."""
        unpadded_sizes = range(stamp.UNPADDED_PROBE_BYTES, stamp.SHORTEST_PROBE_BYTES)
        reported = False
        deadline = time.monotonic() + seconds
        while (remaining := deadline - time.monotonic()) > 0:
            select.select([self.socket], [], [], remaining)
            if probe := self.socket.receive():
                self.answer(probe)
                data, _, _, _, sender = probe
                if not reported and len(data) in unpadded_sizes:
                    reported = True
                    on_unpadded(data, sender)
