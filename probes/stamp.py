"""Unauthenticated STAMP test packets (RFC 8762, sections 4.2.1 and 4.3.1)."""

import struct
from typing import Any, NamedTuple

from scapy.contrib import stamp
from scapy.fields import LongField
from scapy.packet import Packet

PORT = 862
PACKET_BYTES = 44
SHORTEST_BYTES = 41  # a TWAMP-light peer leaves out the last three zero bytes (section 4.6)

_NS = 10**9
_NTP_EPOCH_S = 2_208_988_800  # from 1900 to 1970
_TIMESTAMP_AT = 4


def _with_exact_timestamps(layer: type[Packet]) -> list[Any]:
    """Scapy's fields, with timestamps as integers: its own pass through floats, and round."""
    return [
        LongField(field.name, 0) if field.name.startswith("ts") else field
        for field in layer.fields_desc
    ]


class _SenderPacket(Packet):
    fields_desc = _with_exact_timestamps(stamp.STAMPSessionSenderTestUnauthenticated)


class _ReflectorPacket(Packet):
    fields_desc = _with_exact_timestamps(stamp.STAMPSessionReflectorTestUnauthenticated)


class MalformedError(ValueError):
    """A datagram that is no STAMP test packet."""


class Reply(NamedTuple):
    sequence: int  # the sender's
    probe_timestamp: int  # the sender's, as it was sent
    turnaround_ns: int  # how long the reflector held the probe, on its own clock


# Not synchronised, NTP format, and an error of 2^-12 s: the packet's stamp precedes the send.
_ERROR_ESTIMATE = stamp.ErrorEstimate(S=0, Z=0, scale=20, multiplier=1)
# Scapy is too slow for the timed section, which only fills in these blanks.
_BLANK_PROBE = bytes(_SenderPacket(err_estimate=_ERROR_ESTIMATE, ssid=0))
_BLANK_REPLY = bytes(_ReflectorPacket(err_estimate=_ERROR_ESTIMATE))


def ntp_timestamp(unix_ns: int) -> int:
    return (((unix_ns + _NTP_EPOCH_S * _NS) << 32) // _NS) % 2**64


def build_probe(sequence: int) -> bytearray:
    return bytearray(struct.pack("!I", sequence) + _BLANK_PROBE[_TIMESTAMP_AT:])


def set_timestamp(packet: bytearray, unix_ns: int) -> None:
    """Fill in a probe's or a reply's own timestamp, the last step before it is sent."""
    struct.pack_into("!Q", packet, _TIMESTAMP_AT, ntp_timestamp(unix_ns))


def sequence_of(probe: bytes) -> int:
    return int(_SenderPacket(_base_packet(probe)).seq)


def build_reply(probe: bytes, received_ns: int, ttl: int) -> bytearray:
    """A stateless reflector's answer. It is exactly as long as the probe."""
    sent, reply = _base_packet(probe), bytearray(_BLANK_REPLY)
    reply[0:4], reply[14:16] = sent[0:4], sent[14:16]  # sequence number and session id
    struct.pack_into("!Q", reply, 16, ntp_timestamp(received_ns))
    reply[24:38] = sent[0:14]  # the sender's sequence number, timestamp and error estimate
    reply[40] = ttl
    return reply[: len(probe)] + probe[PACKET_BYTES:]


def parse_reply(data: bytes) -> Reply:
    reply = _ReflectorPacket(_base_packet(data))
    if reply.err_estimate.Z:  # PTP format: seconds, then nanoseconds
        left, came = ((time >> 32) * _NS + time % 2**32 for time in (reply.ts, reply.ts_rx))
        turnaround_ns = left - came
    else:  # the remainder carries the difference over the end of an NTP era
        ticks = (reply.ts - reply.ts_rx + 2**63) % 2**64 - 2**63
        turnaround_ns = round(ticks * _NS / 2**32)
    if turnaround_ns < 0:
        raise MalformedError("the reply left before the probe arrived")
    return Reply(reply.seq_sender, reply.ts_sender, turnaround_ns)


def _base_packet(data: bytes) -> bytes:
    if len(data) < SHORTEST_BYTES:
        raise MalformedError(f"{len(data)} bytes are too few")
    return data[:PACKET_BYTES].ljust(PACKET_BYTES, b"\0")
