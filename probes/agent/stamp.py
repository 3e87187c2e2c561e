"""Unauthenticated STAMP test packets (RFC 8762, sections 4.2.1 and 4.3.1).

A probe and its reply are both 44 bytes long. The session id is from RFC 8972::

    byte  probe                       reply
         +---------------------------+---------------------------+
       0 | sequence number           | sequence number           |
       4 | timestamp: when it left   | timestamp: when it left   |
      12 | error estimate            | error estimate            |
      14 | session id                | session id                |
         +---------------------------+---------------------------+
      16 | zeros                     | when the probe arrived    |
      24 |                           | the probe's bytes 0 to 13 |
      38 |                           | zeros                     |
      40 |                           | the probe's TTL           |
      41 |                           | zeros                     |
      44 +---------------------------+---------------------------+

Scapy builds a blank of each, and dissects what was heard. It is too slow for the moments that are
being timed, so those only fill in the blanks, at the offsets below.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from scapy.contrib import stamp
from scapy.fields import LongField
from scapy.packet import Packet

PORT = 862
PACKET_BYTES = 44

_SEQUENCE = slice(0, 4)
_TIMESTAMP = slice(4, 12)
_PROBE_FIELDS = slice(0, 14)  # all that a TWAMP-light probe must have
_SESSION = slice(14, 16)
_PROBE_ARRIVED = slice(16, 24)
_COPIED_FIELDS = slice(24, 38)
_PROBE_TTL = 40  # the place of that byte in a reply

UNPADDED_PROBE_BYTES = _PROBE_FIELDS.stop
# A reply is never longer than its probe, and TWAMP-light's reply ends with the TTL.
SHORTEST_PROBE_BYTES = _PROBE_TTL + 1
# A round trip needs nothing after the copied fields, and twampy's reflector sends nothing more.
SHORTEST_REPLY_BYTES = _COPIED_FIELDS.stop

_NS = 10**9
_NTP_EPOCH_S = 2_208_988_800  # from 1900 to 1970


def _with_exact_timestamps(layer: type[Packet]) -> list[Any]:
    """Scapy's fields, with timestamps as integers: its own pass through floats, and round."""
    return [
        LongField(field.name, 0) if field.name.startswith("ts") else field
        for field in layer.fields_desc
    ]


class _SenderPacket(Packet):
    fields_desc = _with_exact_timestamps(stamp.STAMPSessionSenderTestUnauthenticated)


class _ProbeNumber(Packet):
    """A probe's first field. It is all that is read of one, and far quicker to dissect alone."""

    fields_desc = _SenderPacket.fields_desc[:1]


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
_BLANK_PROBE = bytes(_SenderPacket(err_estimate=_ERROR_ESTIMATE, ssid=0))
_BLANK_REPLY = bytes(_ReflectorPacket(err_estimate=_ERROR_ESTIMATE))


def ntp_timestamp(unix_ns: int) -> int:
    return (((unix_ns + _NTP_EPOCH_S * _NS) << 32) // _NS) % 2**64


def build_probe(sequence: int, session: int = 0) -> bytearray:
    probe = bytearray(_BLANK_PROBE)
    probe[_SEQUENCE] = sequence.to_bytes(4, "big")
    probe[_SESSION] = session.to_bytes(2, "big")
    return probe


def set_timestamp(packet: bytearray, unix_ns: int) -> None:
    """Fill in a probe's or a reply's own timestamp, the last step before it is sent."""
    packet[_TIMESTAMP] = ntp_timestamp(unix_ns).to_bytes(8, "big")


def session_of(probe: bytes) -> int:
    return int.from_bytes(probe[_SESSION], "big")


def sequence_of(probe: bytes, shortest: int = SHORTEST_PROBE_BYTES) -> int:
    return int(_ProbeNumber(_base_packet(probe, shortest)[_SEQUENCE]).seq)


def quoted_sequence(quote: bytes) -> int | None:
    """The number of the probe that an ICMP error quotes. Some routers quote only its headers."""
    return sequence_of(quote, _SEQUENCE.stop) if len(quote) >= _SEQUENCE.stop else None


def build_reply(probe: bytes, received_ns: int, ttl: int) -> bytearray:
    """A stateless reflector's answer. It is exactly as long as the probe."""
    sent, reply = _base_packet(probe, SHORTEST_PROBE_BYTES), bytearray(_BLANK_REPLY)
    reply[_SEQUENCE] = sent[_SEQUENCE]
    reply[_SESSION] = sent[_SESSION]
    reply[_PROBE_ARRIVED] = ntp_timestamp(received_ns).to_bytes(8, "big")
    reply[_COPIED_FIELDS] = sent[_PROBE_FIELDS]
    reply[_PROBE_TTL] = ttl
    return reply[: len(probe)] + probe[PACKET_BYTES:]


def parse_reply(data: bytes) -> Reply:
    reply = _ReflectorPacket(_base_packet(data, SHORTEST_REPLY_BYTES))
    if reply.err_estimate.Z:  # PTP format: seconds, then nanoseconds
        left, came = ((time >> 32) * _NS + time % 2**32 for time in (reply.ts, reply.ts_rx))
        turnaround_ns = left - came
    else:  # the remainder carries the difference over the end of an NTP era
        ticks = (reply.ts - reply.ts_rx + 2**63) % 2**64 - 2**63
        turnaround_ns = round(ticks * _NS / 2**32)
    if turnaround_ns < 0:
        raise MalformedError("the reply left before the probe arrived")
    return Reply(reply.seq_sender, reply.ts_sender, turnaround_ns)


def _base_packet(data: bytes, shortest: int) -> bytes:
    if len(data) < shortest:
        raise MalformedError(f"{len(data)} bytes are too few")
    return data[:PACKET_BYTES].ljust(PACKET_BYTES, b"\0")
