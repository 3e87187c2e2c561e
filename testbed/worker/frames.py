"""Raw Ethernet frames, with the time at which the kernel saw them."""

import socket
import struct
from contextlib import suppress

_EVERY_PROTOCOL, _SO_TIMESTAMPNS, _SO_RCVBUFFORCE = 0x0003, 35, 33


def open_socket() -> socket.socket:
    """It hears every interface of the present namespace."""
    kind = socket.SOCK_RAW | socket.SOCK_NONBLOCK
    listener = socket.socket(socket.AF_PACKET, kind, socket.htons(_EVERY_PROTOCOL))
    listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    with suppress(PermissionError):
        listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 8 << 20)
    return listener


def receive(listener: socket.socket) -> tuple[int, str, bytes]:
    """The time in nanoseconds, the interface and the frame."""
    frame, notes, _, (interface, *_) = listener.recvmsg(2048, 64)
    seconds, nanoseconds = struct.unpack("ll", notes[0][2])
    return seconds * 10**9 + nanoseconds, interface, frame
