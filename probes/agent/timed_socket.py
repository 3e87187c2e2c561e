"""A UDP socket whose datagrams the kernel timestamps as they leave and arrive."""

from __future__ import annotations

import socket
import struct
import time
from collections.abc import Iterator
from typing import NamedTuple

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import FULL_TTL, Address, Timestamp

# From linux/net_tstamp.h, linux/in.h and linux/errqueue.h; the socket module lacks them.
_SO_TIMESTAMPING = 37
_RX_SOFTWARE, _REPORT_SOFTWARE, _TX_SCHED = 1 << 3, 1 << 4, 1 << 8
_OPT_ID, _OPT_TSONLY = 1 << 7, 1 << 11
_IP_RECVERR, _IP_RECVTTL, _IPV6_RECVERR = 11, 12, 25
_ORIGIN_ICMP, _ORIGIN_TIMESTAMPING = 2, 4
_ICMP_TIME_EXCEEDED = 11

# What the kernel attaches to each entry of a socket's error queue:
#
#     byte 0   4        5           6      12                   16    20                24
#          +---+--------+-----------+------+--------------------+-----+-----------------+
#          |   | origin | ICMP type |      | a stamp's datagram |     | the ICMP sender |
#          +---+--------+-----------+------+--------------------+-----+-----------------+
_QUEUED_ERROR = struct.Struct("=4x B B 6x I 4x 4s")

_READS_AT_ONCE = 256  # a flood must not keep the caller from its deadlines
_AWAITED_STAMPS = 1024  # some platforms never give a stamp, so only the latest are awaited
_LARGEST_DATAGRAM, _ROOM_FOR_NOTES = 65535, 512


class Datagram(NamedTuple):
    data: bytes
    sender: Address
    arrived: Timestamp
    ttl: int


class TimeExceeded(NamedTuple):
    """A router's word that one of our datagrams ran out of TTL there."""

    quote: bytes  # as much of the datagram as the router sent back
    destination: Address
    router: str  # the address that it answered from
    arrived: Timestamp


class TimedSocket:
    def __init__(self, address: Address, family: int = socket.AF_INET) -> None:
        self._socket = udp = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.hears_routers = False
        self.expiries: list[TimeExceeded] = []
        self._sent_count = 0
        self._ttl = FULL_TTL
        self._unstamped: dict[int, Timestamp] = {}
        # Stamped ahead of the interface's queue, which belongs to the link. A driver's own stamp
        # would miss a netem delay on the sender, and some drivers give none.
        flags = _TX_SCHED | _RX_SOFTWARE | _REPORT_SOFTWARE | _OPT_ID | _OPT_TSONLY
        try:
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, flags)
            if family == socket.AF_INET:
                udp.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, FULL_TTL)
                udp.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
            else:
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, FULL_TTL)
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

    def set_ttl(self, ttl: int) -> None:
        """Limit how far IPv4 datagrams go. ``receive`` then collects ``expiries``, without root."""
        if ttl != self._ttl:
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            self._ttl, self.hears_routers = ttl, True

    def send(self, packet: bytearray, to: Address) -> Timestamp:
        """Stamp and send a STAMP packet. The kernel's time is filled in by ``receive``."""
        left = Timestamp(time.time_ns())
        stamp.set_timestamp(packet, left.user_ns)
        self._socket.sendto(packet, to)
        self._unstamped[self._sent_count % 2**32] = left
        self._unstamped.pop((self._sent_count - _AWAITED_STAMPS) % 2**32, None)
        self._sent_count += 1
        return left

    def receive(self) -> list[Datagram]:
        """The datagrams that are waiting, if any."""
        datagrams = []
        for data, notes, sender in self._read(0):
            arrived = Timestamp(time.time_ns(), _kernel_ns(notes))
            ttl = notes.get((socket.IPPROTO_IP, socket.IP_TTL)) or notes.get(
                (socket.IPPROTO_IPV6, socket.IPV6_HOPLIMIT), struct.pack("i", FULL_TTL)
            )
            datagrams.append(Datagram(data, sender, arrived, struct.unpack("i", ttl)[0]))
        self._read_error_queue()
        return datagrams

    def _read_error_queue(self) -> None:
        for quote, notes, destination in self._read(socket.MSG_ERRQUEUE):
            error = notes.get((socket.IPPROTO_IP, _IP_RECVERR)) or notes.get(
                (socket.IPPROTO_IPV6, _IPV6_RECVERR), bytes(_QUEUED_ERROR.size)
            )
            origin, icmp_type, number, router = _QUEUED_ERROR.unpack_from(error)
            # Each virtual interface on the way may stamp the packet again. The first counts.
            if origin == _ORIGIN_TIMESTAMPING and (left := self._unstamped.pop(number, None)):
                left.kernel_ns = _kernel_ns(notes)
            elif origin == _ORIGIN_ICMP and icmp_type == _ICMP_TIME_EXCEEDED:
                arrived = Timestamp(time.time_ns(), _kernel_ns(notes))
                self.expiries.append(
                    TimeExceeded(quote, destination, socket.inet_ntoa(router), arrived)
                )

    def _read(self, flags: int) -> Iterator[tuple[bytes, dict[tuple[int, int], bytes], Address]]:
        for _ in range(_READS_AT_ONCE):
            try:
                data, notes, _, sender = self._socket.recvmsg(
                    _LARGEST_DATAGRAM, _ROOM_FOR_NOTES, flags
                )
            except BlockingIOError:
                return
            except OSError:  # an ICMP error is also raised once, beside its entry in the queue
                continue
            yield data, {(level, kind): value for level, kind, value in notes}, sender


def _kernel_ns(notes: dict[tuple[int, int], bytes]) -> int | None:
    stamps = notes.get((socket.SOL_SOCKET, _SO_TIMESTAMPING))
    if stamps is None:
        return None
    seconds, nanoseconds = struct.unpack_from("ll", stamps)
    return int(seconds * 10**9 + nanoseconds)
