"""A UDP socket whose datagrams the kernel timestamps as they leave and arrive."""

import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from linktomo.probes import stamp

Address = tuple[Any, ...]

# From linux/net_tstamp.h and linux/in.h; the socket module lacks them.
_SO_TIMESTAMPING = 37
_TX_SOFTWARE, _RX_SOFTWARE, _REPORT_SOFTWARE = 1 << 1, 1 << 3, 1 << 4
_OPT_ID, _OPT_TSONLY = 1 << 7, 1 << 11
_IP_RECVERR, _IP_RECVTTL, _IPV6_RECVERR = 11, 12, 25

_TTL = 255  # as RFC 5357 asks, so that the far end can count hops
_READS_AT_ONCE = 256  # a flood must not keep the caller from its deadlines


@dataclass
class Moment:
    """One event on the real-time clock, as the program and as the kernel saw it."""

    user_ns: int
    kernel_ns: int | None = None

    @property
    def best_ns(self) -> int:
        return self.user_ns if self.kernel_ns is None else self.kernel_ns


class Datagram(NamedTuple):
    data: bytes
    sender: Address
    arrived: Moment
    ttl: int


class TimedSocket:
    def __init__(self, address: Address, family: int = socket.AF_INET) -> None:
        self._socket = udp = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._sent_count = 0
        self._unstamped: dict[int, Moment] = {}
        flags = _TX_SOFTWARE | _RX_SOFTWARE | _REPORT_SOFTWARE | _OPT_ID | _OPT_TSONLY
        try:
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, flags)
            if family == socket.AF_INET:
                udp.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, _TTL)
                udp.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
            else:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, _TTL)
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
            udp.bind(address)
        except OSError:
            udp.close()
            raise

    @property
    def address(self) -> Address:
        return tuple(self._socket.getsockname())

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def set_dscp(self, dscp: int) -> None:
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)

    def send(self, packet: bytearray, to: Address) -> Moment:
        """Stamp and send a STAMP packet. The kernel's time is filled in by ``receive``."""
        left = Moment(time.time_ns())
        stamp.set_timestamp(packet, left.user_ns)
        self._socket.sendto(packet, to)
        self._unstamped[self._sent_count % 2**32] = left
        # Some network cards never give a stamp; do not wait for ever.
        self._unstamped.pop((self._sent_count - 1024) % 2**32, None)
        self._sent_count += 1
        return left

    def receive(self) -> list[Datagram]:
        """The datagrams that are waiting, if any."""
        datagrams = []
        for data, notes, sender in self._read(0):
            arrived = Moment(time.time_ns(), _kernel_ns(notes))
            ttl = notes.get((socket.IPPROTO_IP, socket.IP_TTL)) or notes.get(
                (socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT), struct.pack("i", _TTL)
            )
            datagrams.append(Datagram(data, sender, arrived, struct.unpack("i", ttl)[0]))
        self._read_transmit_stamps()
        return datagrams

    def _read_transmit_stamps(self) -> None:
        for _, notes, _ in self._read(socket.MSG_ERRQUEUE):
            error = notes.get((socket.IPPROTO_IP, _IP_RECVERR)) or notes.get(
                (socket.IPPROTO_IPV6, _IPV6_RECVERR)
            )
            # Each virtual interface on the way may stamp the packet again. The first counts.
            if error and (left := self._unstamped.pop(struct.unpack_from("12xI", error)[0], None)):
                left.kernel_ns = _kernel_ns(notes)

    def _read(self, flags: int) -> Iterator[tuple[bytes, dict[tuple[int, int], bytes], Address]]:
        for _ in range(_READS_AT_ONCE):
            try:
                data, notes, _, sender = self._socket.recvmsg(65535, 512, flags)
            except BlockingIOError:
                return
            yield data, {(level, kind): value for level, kind, value in notes}, sender


def _kernel_ns(notes: dict[tuple[int, int], bytes]) -> int | None:
    stamps = notes.get((socket.SOL_SOCKET, _SO_TIMESTAMPING))
    if stamps is None:
        return None
    seconds, nanoseconds = struct.unpack_from("ll", stamps)
    return int(seconds * 10**9 + nanoseconds)
