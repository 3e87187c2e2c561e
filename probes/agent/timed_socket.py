"""A UDP socket whose datagrams the kernel timestamps as they leave and arrive."""

from __future__ import annotations

import socket
import struct
from time import time_ns

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import FULL_TTL, Address, KernelNs

# Plain tuples, since named ones are slow to make. The times are as in ``Timestamp``.
Datagram = tuple[bytes, int, KernelNs, int, Address]  # payload, times of arrival, TTL, sender
# ICMP "time exceeded": the quoted payload, times of arrival, the router, the probe's destination.
TimeExceeded = tuple[bytes, int, KernelNs, str, Address]

# From linux/net_tstamp.h, linux/in.h and linux/errqueue.h; the socket module lacks them.
_SO_RCVBUFFORCE, _SO_TIMESTAMPING = 33, 37
_RX_SOFTWARE, _REPORT_SOFTWARE, _TX_SCHED = 1 << 3, 1 << 4, 1 << 8
_OPT_ID, _OPT_TSONLY = 1 << 7, 1 << 11
_IP_RECVERR, _IP_RECVTTL = 11, 12
_ORIGIN_ICMP, _ORIGIN_TIMESTAMPING = 2, 4
_ICMP_TIME_EXCEEDED = 11
_ERROR_QUEUE = int(socket.MSG_ERRQUEUE)

# What the kernel attaches to each entry of a socket's error queue:
#
#     byte 0   4        5           6      12                   16    20                24
#          +---+--------+-----------+------+--------------------+-----+-----------------+
#          |   | origin | ICMP type |      | datagram's number  |     | the ICMP sender |
#          +---+--------+-----------+------+--------------------+-----+-----------------+
_QUEUED_ERROR = struct.Struct("=4x B B 6x I 4x 4s")
_TIMESPEC, _INT = struct.Struct("ll"), struct.Struct("i")

_LARGEST_DATAGRAM, _ANCILLARY_BYTES = 65535, 256


class Timestamp:
    """When a datagram left, on the real-time clock: as the program read it, and as the kernel did.

    The kernel's time comes later, through the socket's error queue.
    """

    __slots__ = ("kernel_ns", "user_ns")

    def __init__(self, user_ns: int) -> None:
        self.user_ns = user_ns
        self.kernel_ns: KernelNs = None


class TimedSocket:
    MOST_READS = 2048  # in one go, so that a flood cannot make the caller miss its deadlines

    def __init__(self, address: Address, family: int = socket.AF_INET) -> None:
        self._socket = udp = socket.socket(family, socket.SOCK_DGRAM)
        self.fileno, self.close = udp.fileno, udp.close
        self.receives_icmp = False
        self.expiries: list[TimeExceeded] = []
        self._sent_count = 0
        self._unstamped: dict[int, Timestamp] = {}  # by the kernel's number for the datagram
        # The timestamp is taken before the interface's queue, which belongs to the link. One from
        # the driver would miss a netem delay on the sender, and some drivers give none.
        flags = _TX_SCHED | _RX_SOFTWARE | _REPORT_SOFTWARE | _OPT_ID | _OPT_TSONLY
        try:
            udp.setblocking(False)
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

    def set_dscp(self, dscp: int) -> None:
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)

    def make_room(self) -> None:
        """For ``MOST_READS`` datagrams, each of which takes about a kilobyte. This needs root."""
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1024 * self.MOST_READS)

    def set_ttl(self, ttl: int) -> None:
        """Limit how far IPv4 datagrams go. ``expiries`` then collects the ICMP, without root."""
        self._socket.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
        self.receives_icmp = True

    def send(self, packet: bytearray, to: Address) -> Timestamp:
        """Send a STAMP packet, with the present time in it."""
        if not (self._unstamped or self.receives_icmp):
            # Every virtual interface on the way has timestamped the last datagram again. Linux
            # before 6.6 drops those all at once on this call; a later one leaves them to be read.
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 0)
        left = Timestamp(time_ns())
        stamp.set_timestamp(packet, left.user_ns)
        try:
            self._socket.sendto(packet, to)
        except OSError:
            if not self.receives_icmp:
                raise
            self._socket.sendto(packet, to)  # the error may be an earlier probe's, reported once
        self._unstamped[self._sent_count] = left
        self._sent_count = (self._sent_count + 1) % 2**32
        if len(self._unstamped) > self.MOST_READS:  # some platforms never give a timestamp
            del self._unstamped[next(iter(self._unstamped))]
        self.read_error_queue(until_stamped=True)
        return left

    def receive(self) -> Datagram | None:
        """The next datagram. If none is waiting, this reads the error queue instead."""
        try:
            data, ancillary, _, sender = self._socket.recvmsg(_LARGEST_DATAGRAM, _ANCILLARY_BYTES)
        except OSError:  # there is none, or an ICMP error has come, which is also in the queue
            self.read_error_queue()
            return None
        user_ns, kernel_ns, ttl = time_ns(), None, FULL_TTL
        for level, _, value in ancillary:
            if level == socket.SOL_SOCKET:
                seconds, nanoseconds = _TIMESPEC.unpack_from(value)
                kernel_ns = seconds * 10**9 + nanoseconds
            else:
                (ttl,) = _INT.unpack(value)
        return data, user_ns, kernel_ns, ttl, sender

    def read_error_queue(self, until_stamped: bool = False) -> None:
        """Collect ICMP errors and transmit timestamps: all, or until no timestamp is awaited."""
        read = self._socket.recvmsg
        for _ in range(self.MOST_READS):
            try:
                quote, ancillary, _, to = read(stamp.PACKET_BYTES, _ANCILLARY_BYTES, _ERROR_QUEUE)
            except OSError:
                return
            kernel_ns = origin = None
            for level, _, value in ancillary:
                if level == socket.SOL_SOCKET:
                    seconds, nanoseconds = _TIMESPEC.unpack_from(value)
                    kernel_ns = seconds * 10**9 + nanoseconds
                elif len(value) >= _QUEUED_ERROR.size:  # not the TTL of an ICMP packet
                    origin, icmp_type, number, router = _QUEUED_ERROR.unpack_from(value)
            # Of the timestamps from several interfaces, the first counts.
            if origin == _ORIGIN_TIMESTAMPING and (left := self._unstamped.pop(number, None)):
                left.kernel_ns = kernel_ns
                if until_stamped and not self._unstamped:
                    return
            elif origin == _ORIGIN_ICMP and icmp_type == _ICMP_TIME_EXCEEDED:
                self.expiries.append((quote, time_ns(), kernel_ns, socket.inet_ntoa(router), to))
