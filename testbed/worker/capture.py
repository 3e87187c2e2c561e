"""Captures at the switches' ports, for the ground truth, and at the hosts, for a pcap file."""

import ctypes
import mmap
import socket
import struct

from linktomo.probes.agent.messages import FULL_TTL
from linktomo.testbed.layout import (
    CAPTURE_SLOT,
    MAX_BATCH_PROBES,
    PROBE_FRAME_BYTES,
    PROBE_HEADER_BYTES,
)
from linktomo.testbed.namespaces import frames, system
from linktomo.testbed.namespaces.wiring import Wiring

# From linux/filter.h, linux/if_packet.h and asm-generic/socket.h.
_LOAD_LENGTH, _LOAD_HALF_WORD, _LOAD_BYTE, _JUMP_IF_EQUAL, _RETURN = 0x80, 0x28, 0x30, 0x15, 0x06
_SO_ATTACH_FILTER, _SOL_PACKET = 26, 263
_RX_RING, _STATISTICS, _VERSION, _TPACKET_V2 = 5, 6, 10, 1
_ETHERTYPE_AT, _IPV4, _PROTOCOL_AT = 12, 0x0800, 23

# A classic BPF filter, so that cross traffic costs nothing here. Each instruction is an operation,
# how many instructions to skip if it is true, how many if it is false, and a value.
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
_FRAMES_A_SWITCH = 4  # a probe and its reply each come in and go out
_BLOCK_BYTES = 65536  # a multiple of any page size


class _Ring:
    """A ring buffer that the kernel fills with timestamped headers (PACKET_MMAP).

    Reading it takes one copy, where a socket would take a system call for each frame.
    """

    def __init__(self, least_slots: int) -> None:
        self._socket = frames.open_socket()
        self.interfaces = dict(socket.if_nameindex())
        program = b"".join(struct.pack("HBBI", *instruction) for instruction in _PROBES_ONLY)
        buffer = ctypes.create_string_buffer(program)
        attachment = struct.pack("HP", len(_PROBES_ONLY), ctypes.addressof(buffer))
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, attachment)
        self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V2)
        blocks, size = least_slots * CAPTURE_SLOT.size // _BLOCK_BYTES + 1, CAPTURE_SLOT.size
        shape = struct.pack("4I", _BLOCK_BYTES, blocks, size, blocks * _BLOCK_BYTES // size)
        self._socket.setsockopt(_SOL_PACKET, _RX_RING, shape)
        self._memory = mmap.mmap(self._socket.fileno(), blocks * _BLOCK_BYTES)
        self._next = 0

    def read(self) -> bytes:
        """The slots that were filled since the last call."""
        memory, size, taken = self._memory, CAPTURE_SLOT.size, []
        # A slot's first byte is zero while the kernel may write to it.
        while count := len(
            memory[self._next : self._next + _BLOCK_BYTES : size].partition(b"\0")[0]
        ):
            end = self._next + count * size
            taken.append(memory[self._next : end])
            memory[self._next : end] = bytes(count * size)
            self._next = end % len(memory)
        return b"".join(taken)

    def missed(self) -> int:
        _, dropped = struct.unpack("II", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
        return int(dropped)


class PortCapture:
    """Every probe at every port of every switch, with a ring in each network namespace."""

    def __init__(self, wiring: Wiring) -> None:
        layout = wiring.layout
        namespaces = dict.fromkeys(wiring.pid(layout.switch(node)) for node in layout.number)
        switches = min(len(layout.number) // len(namespaces), FULL_TTL)  # on one path
        self._rings = []
        for pid in namespaces:
            with system.network_of(pid):
                self._rings.append(_Ring(MAX_BATCH_PROBES * _FRAMES_A_SWITCH * switches))
        self.interfaces = [ring.interfaces for ring in self._rings]  # their names, by index
        self._frames = [b""] * len(self._rings)

    def latest_ns(self) -> int:
        """When a probe was last seen at any port, or 0 if none was since ``take``."""
        self._read()
        slots = (each[-CAPTURE_SLOT.size :] for each in self._frames if each)
        return max((s * 10**9 + ns for s, ns, *_ in map(CAPTURE_SLOT.unpack, slots)), default=0)

    def take(self) -> tuple[list[bytes], int]:
        """Each ring's slots since the last call, and how many frames found no room."""
        self._read()
        taken, self._frames = self._frames, [b""] * len(self._rings)
        return taken, sum(ring.missed() for ring in self._rings)

    def _read(self) -> None:
        for index, ring in enumerate(self._rings):
            self._frames[index] += ring.read()


class HostCapture:
    """Whole frames, as the monitors send and receive them."""

    def __init__(self, wiring: Wiring) -> None:
        self._sockets = []
        for host in map(wiring.layout.host, wiring.layout.monitors):
            with system.network_of(wiring.pid(host)):
                self._sockets.append(frames.open_socket())

    def take(self) -> list[tuple[int, bytes]]:
        return sorted(
            (at_ns, data)
            for each in self._sockets
            for at_ns, interface, _, data in frames.waiting(each)
            if interface != "lo"
        )
