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

Scapy defines both packets, and builds a blank of each. It is too slow to run for every probe, so a
copy of the blank is filled in, and read, at the offsets below.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

PORT = 862
PACKET_BYTES = 44

_SEQUENCE = slice(0, 4)
_TIMESTAMP = slice(4, 12)
_ERROR_ESTIMATE, _PTP_FORMAT = 12, 0x40  # its first byte, and the Z bit in that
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


class MalformedError(ValueError):
    """A datagram that is no STAMP test packet."""


class Reply(NamedTuple):
    sequence: int  # the sender's
    probe_timestamp: int  # the sender's, as it was sent
    turnaround_ns: int  # how long the reflector held the probe, on its own clock


@contextmanager
def scapy_without_files() -> Iterator[None]:
    """Import Scapy in this. It would make folders, and unpickle a cache that others may write."""
    names = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME")
    before = {name: os.environ[name] for name in names if name in os.environ}
    os.environ.update(dict.fromkeys(names, f"{os.devnull}/none"))  # nothing can be made there
    try:
        yield
    finally:
        for name in names:
            del os.environ[name]
        os.environ.update(before)


@cache
def blank_packets() -> tuple[bytes, bytes]:
    """A probe and a reply, whose numbers and times are all zero."""
    with scapy_without_files():
        from scapy.contrib import stamp

    # Not synchronised, NTP format, and an error of 2^-12 s: the timestamp precedes the send.
    error = stamp.ErrorEstimate(S=0, Z=0, scale=20, multiplier=1)
    probe = stamp.STAMPSessionSenderTestUnauthenticated(ts=0, err_estimate=error, ssid=0)
    reply = stamp.STAMPSessionReflectorTestUnauthenticated(
        ts=0, ts_rx=0, ts_sender=0, err_estimate=error
    )
    return bytes(probe), bytes(reply)


def ntp_timestamp(unix_ns: int) -> int:
    return (((unix_ns + _NTP_EPOCH_S * _NS) << 32) // _NS) % 2**64


def build_probe(sequence: int, session: int = 0) -> bytearray:
    probe = bytearray(blank_packets()[0])
    probe[_SEQUENCE] = sequence.to_bytes(4, "big")
    probe[_SESSION] = session.to_bytes(2, "big")
    return probe


def set_timestamp(packet: bytearray, unix_ns: int) -> None:
    """Fill in a probe's or a reply's own timestamp, the last step before it is sent."""
    packet[_TIMESTAMP] = ntp_timestamp(unix_ns).to_bytes(8, "big")


def session_of(probe: bytes) -> int:
    return int.from_bytes(probe[_SESSION], "big")


def sequence_of(probe: bytes, shortest: int = SHORTEST_PROBE_BYTES) -> int:
    return int.from_bytes(_base_packet(probe, shortest)[_SEQUENCE], "big")


def quoted_sequence(quote: bytes) -> int | None:
    """The number of the probe that an ICMP error quotes. Some routers quote only its headers."""
    return sequence_of(quote, _SEQUENCE.stop) if len(quote) >= _SEQUENCE.stop else None


def build_reply(probe: bytes, received_ns: int, ttl: int) -> bytearray:
    """A stateless reflector's answer. It is exactly as long as the probe."""
    sent, reply = _base_packet(probe, SHORTEST_PROBE_BYTES), bytearray(blank_packets()[1])
    reply[_SEQUENCE] = sent[_SEQUENCE]
    reply[_SESSION] = sent[_SESSION]
    reply[_PROBE_ARRIVED] = ntp_timestamp(received_ns).to_bytes(8, "big")
    reply[_COPIED_FIELDS] = sent[_PROBE_FIELDS]
    reply[_PROBE_TTL] = ttl
    return reply[: len(probe)] + probe[PACKET_BYTES:]


def parse_reply(data: bytes) -> Reply:
    reply = _base_packet(data, SHORTEST_REPLY_BYTES)
    probe = reply[_COPIED_FIELDS]
    left, came = (int.from_bytes(reply[field], "big") for field in (_TIMESTAMP, _PROBE_ARRIVED))
    if reply[_ERROR_ESTIMATE] & _PTP_FORMAT:  # seconds, then nanoseconds
        turnaround_ns = ((left >> 32) - (came >> 32)) * _NS + left % 2**32 - came % 2**32
    else:  # the remainder carries the difference over the end of an NTP era
        ticks = (left - came + 2**63) % 2**64 - 2**63
        turnaround_ns = round(ticks * _NS / 2**32)
    if turnaround_ns < 0:
        raise MalformedError("the reply left before the probe arrived")
    sequence, timestamp = (int.from_bytes(probe[field], "big") for field in (_SEQUENCE, _TIMESTAMP))
    return Reply(sequence, timestamp, turnaround_ns)


def _base_packet(data: bytes, shortest: int) -> bytes:
    if len(data) < shortest:
        raise MalformedError(f"{len(data)} bytes are too few")
    return data[:PACKET_BYTES].ljust(PACKET_BYTES, b"\0")
