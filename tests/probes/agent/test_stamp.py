"""The bytes on the wire, against RFC 8762's figures 2 and 5, and against Scapy's dissector."""

import os
import struct
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.contrib import stamp as layers

from linktomo.probes.agent import stamp

SENDER = struct.Struct("!I II H 30s")
REFLECTOR = struct.Struct("!I II H 2s II I II H 2s B 3s")
NTP_2020 = 3_786_825_600  # 1 January 2020, in seconds since 1900
UNIX_2020_NS = 1_577_836_800 * 10**9


def test_probe_layout():
    probe = stamp.build_probe(0x01020304)
    stamp.set_timestamp(probe, UNIX_2020_NS + 250_000_000)
    sequence, seconds, fraction, error, zeros = SENDER.unpack(probe)
    assert (sequence, seconds, fraction, zeros) == (0x01020304, NTP_2020, 2**30, bytes(30))
    assert error >> 14 == 0  # not synchronised, NTP format
    assert error & 0xFF != 0  # RFC 4656: a multiplier of zero marks a corrupt packet


def test_reply_layout():
    probe = SENDER.pack(7, 11, 22, 0xC123, bytes(30))
    reply = stamp.build_reply(probe, UNIX_2020_NS + 500_000_000, ttl=251)
    stamp.set_timestamp(reply, UNIX_2020_NS + 750_000_000)
    fields = list(REFLECTOR.unpack(reply))
    assert fields.pop(3) & 0x40FF == 1  # its own error estimate
    assert fields == [
        *(7, NTP_2020, 3 * 2**30, bytes(2)),
        *(NTP_2020, 2**31),
        *(7, 11, 22, 0xC123, bytes(2)),
        *(251, bytes(3)),
    ]
    assert stamp.parse_reply(bytes(reply)) == (7, 11 << 32 | 22, 250_000_000)


@given(st.binary(max_size=200))
def test_a_reply_is_never_longer_than_its_probe(data):
    if len(data) < 41:
        with pytest.raises(stamp.MalformedError):
            stamp.build_reply(data, 0, 255)
    else:
        reply = stamp.build_reply(data, 0, 255)
        assert (len(reply), reply[24:38], reply[44:]) == (len(data), data[:14], data[44:])


@given(st.binary(min_size=41, max_size=60))
def test_any_bytes_parse_or_are_malformed(data):
    assert stamp.sequence_of(data) == int.from_bytes(data[:4], "big")
    try:
        assert stamp.parse_reply(data).sequence == int.from_bytes(data[24:28], "big")
    except stamp.MalformedError:
        assert data[4:12] != data[16:24]


def reply_with(left, came, error):
    return REFLECTOR.pack(0, *left, error, b"", *came, 0, 0, 0, 1, b"", 255, b"")


def test_ptp_timestamps_count_nanoseconds():
    reply = reply_with(left=(101, 200), came=(100, 999_999_900), error=0x4001)
    assert stamp.parse_reply(reply).turnaround_ns == 300


def test_turnaround_across_the_end_of_an_ntp_era():
    reply = reply_with(left=(0, 2**30), came=(2**32 - 1, 3 * 2**30), error=1)
    assert stamp.parse_reply(reply).turnaround_ns == 500_000_000


@given(st.integers(0, 2**32 - 1), st.integers(0, 2**16 - 1), st.integers(1, 255))
def test_scapy_dissects_what_was_filled_in(sequence, session, ttl):
    probe = bytes(stamp.build_probe(sequence, session))
    sent = layers.STAMPSessionSenderTestUnauthenticated(probe)
    reply = layers.STAMPSessionReflectorTestUnauthenticated(bytes(stamp.build_reply(probe, 0, ttl)))
    assert (sent.seq, sent.ssid) == (sequence, session)
    assert (reply.seq_sender, reply.ssid, reply.ttl_sender) == (sequence, session, ttl)


@pytest.mark.slow
def test_scapy_keeps_no_pickles_in_the_cache(tmp_path):
    program = "from linktomo.probes.agent import stamp; stamp.blank_packets()"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
    assert list(tmp_path.iterdir()) == []
