"""Raw Ethernet frames, with the time at which the kernel saw them."""

import socket
import struct
from contextlib import suppress

# When it was seen (ns), on which interface, whether it was leaving, and its bytes. It is a plain
# tuple because the delay line makes one for every frame, and a named one is slower.
Frame = tuple[int, str, bool, bytes]

# From linux/if_ether.h and asm-generic/socket.h; the socket module lacks them.
_EVERY_PROTOCOL, _SO_TIMESTAMPNS, _SO_RCVBUFFORCE = 0x0003, 35, 33
_LONGEST_FRAME, _ROOM_FOR_A_STAMP = 2048, 64
_BUFFER_BYTES = 128 << 20  # a cap, not an allocation: room for a batch on the largest testbed


def open_socket() -> socket.socket:
    """A packet socket for every interface of the present network namespace."""
    kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
    listener = socket.socket(socket.AF_PACKET, kind, socket.htons(_EVERY_PROTOCOL))
    listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    with suppress(PermissionError):
        listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    return listener


def receive(listener: socket.socket) -> Frame:
    data, notes, _, (interface, _, kind, *_) = listener.recvmsg(_LONGEST_FRAME, _ROOM_FOR_A_STAMP)
    [(_, _, stamp)] = notes
    seconds, nanoseconds = struct.unpack("ll", stamp)
    return seconds * 10**9 + nanoseconds, interface, kind == socket.PACKET_OUTGOING, data


def waiting(listener: socket.socket) -> list[Frame]:
    """All the frames that have arrived since the last call."""
    received = []
    with suppress(BlockingIOError):
        while True:
            received.append(receive(listener))
    return received
