"""Reads a Linux router's next hops over netlink. Starting ``ip`` for it is slow under emulation."""

import fcntl
import socket
import struct
from collections.abc import Iterator

# From linux/netlink.h and linux/rtnetlink.h. Each record starts with its own length.
_MESSAGE = struct.Struct("IHHII")  # length, type, flags, sequence number, sender
_ROUTE = struct.Struct("B11x")  # address family
_ATTRIBUTE = struct.Struct("HH")  # length, type
_NEXT_HOP = struct.Struct("H6x")  # length
_NEW_ROUTE, _GET_ROUTE, _REQUEST_ALL = 24, 26, 0x301
_DESTINATION, _GATEWAY, _MULTIPATH = 1, 5, 9
_BUFFER_BYTES = 65536
# From linux/sockios.h and linux/if.h.
_GET_FLAGS, _NAME_AND_FLAGS, _IS_UP = 0x8913, struct.Struct("16sH22x"), 0x1


class KernelRoutes:
    """Of the network namespace in which it is made."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def is_up(self, interface: str) -> bool:
        answer = fcntl.ioctl(self._socket, _GET_FLAGS, _NAME_AND_FLAGS.pack(interface.encode(), 0))
        return bool(_NAME_AND_FLAGS.unpack(answer)[1] & _IS_UP)

    def gateways(self) -> dict[str, set[str]]:
        """For each destination address, the neighbours to which packets for it are passed."""
        request = _MESSAGE.pack(_MESSAGE.size + _ROUTE.size, _GET_ROUTE, _REQUEST_ALL, 0, 0)
        self._socket.send(request + _ROUTE.pack(socket.AF_INET))
        found: dict[str, set[str]] = {}
        while True:
            for (_, kind, *_), body in _records(self._socket.recv(_BUFFER_BYTES), _MESSAGE):
                if kind != _NEW_ROUTE:
                    return found
                route = _attributes(body[_ROUTE.size :])
                several = _records(route.get(_MULTIPATH, b""), _NEXT_HOP)
                hops = [route, *(_attributes(hop) for _, hop in several)]
                gateways = {socket.inet_ntoa(hop[_GATEWAY]) for hop in hops if _GATEWAY in hop}
                if gateways and _DESTINATION in route:
                    found[socket.inet_ntoa(route[_DESTINATION])] = gateways


def _attributes(data: bytes) -> dict[int, bytes]:
    return {kind: value for (_, kind), value in _records(data, _ATTRIBUTE)}


def _records(data: bytes, header: struct.Struct) -> Iterator[tuple[tuple[int, ...], bytes]]:
    """Each record's header and body. Records start at multiples of four bytes."""
    start = 0
    while start < len(data):
        fields = header.unpack_from(data, start)
        yield fields, data[start + header.size : start + fields[0]]
        start += fields[0] + -fields[0] % 4
