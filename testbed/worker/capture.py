"""Hears every probe at every port of every switch, for the witness."""

import ctypes
import socket
import struct

from linktomo.testbed.layout import PROBE_FRAME_BYTES, PROBE_HEADER_BYTES
from linktomo.testbed.namespaces import frames, system
from linktomo.testbed.namespaces.wiring import Wiring

# From linux/filter.h, linux/if_packet.h and asm-generic/socket.h.
_LOAD_LENGTH, _LOAD_HALF_WORD, _LOAD_BYTE, _JUMP_IF_EQUAL, _RETURN = 0x80, 0x28, 0x30, 0x15, 0x06
_SO_ATTACH_FILTER, _SOL_PACKET, _PACKET_STATISTICS = 26, 263, 6
_ETHERTYPE_AT, _IPV4, _PROTOCOL_AT = 12, 0x0800, 23

# Classic BPF, so that cross traffic costs nothing here. An instruction is an operation, how many
# to skip if it is true, how many if it is false, and a value.
_PROBES_ONLY = (
    (_LOAD_LENGTH, 0, 0, 0),
    (_JUMP_IF_EQUAL, 0, 5, PROBE_FRAME_BYTES),
    (_LOAD_HALF_WORD, 0, 0, _ETHERTYPE_AT),
    (_JUMP_IF_EQUAL, 0, 3, _IPV4),
    (_LOAD_BYTE, 0, 0, _PROTOCOL_AT),
    (_JUMP_IF_EQUAL, 0, 1, socket.IPPROTO_UDP),
    (_RETURN, 0, 0, PROBE_HEADER_BYTES),  # keep so many bytes
    (_RETURN, 0, 0, 0),  # or none
)


class PortCapture:
    """The kernel stamps each frame as it passes. They are read later, when nothing is timed."""

    def __init__(self, wiring: Wiring) -> None:
        layout = wiring.layout
        program = b"".join(struct.pack("HBBI", *instruction) for instruction in _PROBES_ONLY)
        buffer = ctypes.create_string_buffer(program)
        attachment = struct.pack("HP", len(_PROBES_ONLY), ctypes.addressof(buffer))
        self._sockets = []
        for pid in {wiring.pid(layout.switch(node)) for node in layout.number}:
            with system.network_of(pid):
                self._sockets.append(frames.open_socket())
            self._sockets[-1].setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, attachment)

    def heard(self) -> list[frames.Frame]:
        """The headers of the probes that have passed since the last call."""
        return [frame for listener in self._sockets for frame in frames.waiting(listener)]

    def missed(self) -> int:
        """How many did not fit in the kernel's buffers, since the last call."""
        counts = (s.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8) for s in self._sockets)
        return sum(dropped for _, dropped in map(struct.Struct("II").unpack, counts))


class Capture:
    def __init__(self, wiring: Wiring) -> None:
        self._sockets = []
        for host in map(wiring.layout.host, wiring.layout.monitors):
            with system.network_of(wiring.pid(host)):
                self._sockets.append(frames.open_socket())

    def drain(self) -> list[tuple[int, bytes]]:
        return sorted(
            (at_ns, data)
            for listener in self._sockets
            for at_ns, interface, _, data in frames.waiting(listener)
            if interface != "lo"
        )
