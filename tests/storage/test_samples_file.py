"""Reading delay samples. The ping logs are written here in each program's format."""

import gzip
import json
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_SAMPLES, MAX_SAMPLES_BYTES
from linktomo.storage.measurement_file import write_measurements
from linktomo.storage.samples_file import read_samples
from linktomo.tomography.inference.observations import Probe

DELAYS = [10.5 + i * i % 7 for i in range(12)]
IPUTILS = "PING h (192.0.2.1) 56(84) bytes of data."
BSD = "PING h (192.0.2.1): 56 data bytes"
REPLY = "64 bytes from 192.0.2.1: icmp_seq={seq} ttl=57 time={ms} ms"
# Each program's header, first sequence number, and its lines for a reply and for a loss.
PINGS = {
    "iputils": (IPUTILS, 1, REPLY, ""),
    "-D -O": (IPUTILS, 1, "[{s}] " + REPLY, "[{s}] no answer yet for icmp_seq={seq}"),
    "unreachable": (IPUTILS, 1, REPLY, "From 192.0.2.9 icmp_seq={seq} Destination Unreachable"),
    "IPv6": ("PING ::1(::1) 56 data bytes", 1, REPLY, ""),
    "German": (IPUTILS, 1, "64 Bytes von h: icmp_seq={seq} ttl=57 Zeit={comma} ms", ""),
    "BusyBox": (BSD, 0, REPLY.replace("icmp_", ""), ""),
    "macOS": (BSD, 0, REPLY, "Request timeout for icmp_seq {seq}"),
}


def ping_lines(delays, program="iputils"):
    header, first, reply, loss = PINGS[program]
    lines = [
        (loss if np.isnan(ms) else reply).format(
            seq=(first + i) % 2**16,
            ms=ms,
            comma=str(ms).replace(".", ","),
            s=f"{1.7e9 + i / 5 + np.nan_to_num(ms) / 1000:.6f}",
        )
        for i, ms in enumerate(delays)
    ]
    return [header, *lines, "", f"{len(delays)} packets transmitted, {np.isfinite(delays).sum()}"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "samples"

    def read(content, **keywords):
        text = content if isinstance(content, str | bytes) else "\n".join(content) + "\n"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_samples(path, **keywords)

    return read


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.just(nan) | st.sampled_from(DELAYS), max_size=30),
    st.sampled_from([*PINGS]),
    st.data(),
)
def test_a_ping_log_gives_back_its_probes_in_the_order_sent(read, more, program, data):
    delays = data.draw(st.permutations([*DELAYS, *more]))
    header, *lines, gap, summary = ping_lines(delays, program)
    lines += [f"{line} (DUP!)" for line in lines[:3] if " ms" in line]
    samples = read([header, *data.draw(st.permutations(lines)), gap, summary])
    assert_allclose(samples.delays_ms, delays)
    assert samples.interval_s == (pytest.approx(0.2, abs=1e-5) if program == "-D -O" else None)


def test_the_real_ping_agrees_with_its_own_summary(read):
    command = ["env", "LC_ALL=C", "ping", "-c", "40", "-i", "0.005", "127.0.0.1"]
    log = subprocess.check_output(command, text=True)
    samples = read(log)
    least, mean, most = map(float, re.search(r"= ([\d.]+)/([\d.]+)/([\d.]+)", log).groups())
    delays = samples.delays_ms
    assert len(delays) == 40
    assert_allclose([min(delays), np.mean(delays), max(delays)], [least, mean, most], 0.01, 0.0011)
    assert 39_000 * samples.interval_s == pytest.approx(int(re.search(r"time (\d+)ms", log)[1]))


@pytest.mark.slow
def test_losses_across_the_wrap_of_the_sequence_number(read):
    delays = np.resize(DELAYS, 66_000)
    delays[65_530:65_540] = nan
    assert_allclose(read(ping_lines(delays)[:-1]).delays_ms, delays)


def test_a_piece_of_a_log_has_no_losses_at_its_ends(read):
    lines = ping_lines(DELAYS * 2)
    assert_allclose(read(lines[13:]).delays_ms, DELAYS)
    assert_allclose(read("\n".join(lines[:14])[:-5]).delays_ms, DELAYS)


@pytest.mark.parametrize("kept", [slice(None), slice(1, -1)], ids=["whole", "replies only"])
def test_runs_of_ping_are_joined(read, kept):
    samples = read(ping_lines(DELAYS)[kept] + ping_lines(DELAYS[::-1])[kept])
    assert_allclose(samples.delays_ms, DELAYS + DELAYS[::-1])
    assert "2 runs of ping" in samples.warnings[0]


def irtt_json(delays, indent=4):
    trips = [
        {
            "seqno": i,
            "lost": "true_up" if np.isnan(ms) else "false",
            "timestamps": {"client": {"receive": {}, "send": {"wall": 17 * 10**17 + i * 10**8}}},
            "delay": {} if np.isnan(ms) else {"receive": 1, "rtt": int(ms * 1e6), "send": 1},
        }
        for i, ms in enumerate(delays)
    ]
    return json.dumps({"stats": {"rtt": {"min": 1}}, "round_trips": trips}, indent=indent).encode()


@pytest.mark.parametrize(("pack", "indent"), [(bytes, None), (gzip.compress, 4)])
def test_irtt_in_a_file_longer_than_the_buffer(read, pack, indent):
    delays = [*DELAYS, nan] * 500
    samples = read(pack(irtt_json(delays, indent)))
    assert_allclose(samples.delays_ms, delays)
    assert samples.interval_s == pytest.approx(0.1, abs=1e-5)


def test_of_our_own_measurements_the_noisiest_path_is_used(tmp_path):
    probes = [
        Probe(p, 50 * p + s * ms, sent_s=2.0 * i)
        for i, ms in enumerate(DELAYS)
        for p, s in enumerate([1, 3, 2])
    ]
    last = [Probe(0, 12.0), Probe(1, None), Probe(1, 900.0, stalled=True), Probe(2, 125.0)]
    write_measurements(probes + last, tmp_path / "m.csv")
    samples = read_samples(tmp_path / "m.csv")
    assert_allclose(samples.delays_ms, [*(50 + 3 * ms for ms in DELAYS), nan])
    assert samples.interval_s == 2
    assert "of 3 paths, only path '1' is used" in samples.warnings[-1]


@pytest.mark.parametrize("repeats", [1, 200], ids=["short", "long enough for NumPy"])
@pytest.mark.parametrize(
    ("header", "row", "keywords", "interval_s"),
    [
        ("", "{ms}", {}, None),
        ("", "{comma}", {}, None),
        ("pinged every 1 s", "{ms}", {}, None),
        ("n,rtt_us", "1,{us}", {}, None),
        ("", "{ms} ms", {}, None),
        ("", "{us}", {"delay_unit": "us"}, None),
        ("Laufzeit (µs)", "{us}", {}, None),
        ("Time;RTT [us]", "31.12.2026 {clock};{us}", {}, 2),
        ("timestamp\tlatency", "{epoch}000\t{ms}", {}, 2),
        ("time,rtt", "46000.{i:05},{ms}", {}, None),
        ("sent_ms recv_ms delay_ms", "{epoch} 0 {ms}", {}, 0.002),
        ("", "{epoch},x,{ms}", {"columns": "time,-,delay"}, 2),
        ("a,b (us)", "{i},{us}", {"columns": "delay=b (us)"}, None),
    ],
)
def test_tables(read, repeats, header, row, keywords, interval_s):
    delays = DELAYS * repeats
    rows = [
        row.format(
            i=i,
            ms=ms,
            us=int(ms * 1000),
            comma=str(ms).replace(".", ","),
            epoch=1_700_000_000 + 2 * i,
            clock=f"{i // 1800:02}:{i // 30 % 60:02}:{2 * i % 60:02}",
        )
        for i, ms in enumerate(delays)
    ]
    samples = read([header, *rows], **keywords)
    assert_allclose(samples.delays_ms, delays)
    assert samples.interval_s == (interval_s and pytest.approx(interval_s, rel=1e-3))


@pytest.mark.parametrize(
    ("last", "added"),
    [
        ("1,nan", [nan]),
        ("1,", [nan]),
        ("1,timeout", [nan]),
        ("1,-1", [nan]),
        ("1,-0.5", [-0.5]),
        ("#1,5", []),
    ],
)
def test_an_odd_row_at_the_end_of_a_long_table(read, last, added):
    samples = read(["n,rtt", *(f"1,{ms}" for ms in DELAYS * 200), last])
    assert_allclose(samples.delays_ms, DELAYS * 200 + added)


DOUBTFUL = {
    "line 2401 has no number": [*map(str, DELAYS * 200), "", "5"],
    "line 12 has no line end": "\n".join(map(str, DELAYS)),
    "read as a decimal mark": [str(ms).replace(".", ",") for ms in DELAYS],
    "several columns may hold delays, and 'rtt'": ["latency,rtt", *(f"1,{ms}" for ms in DELAYS)],
    "counted 13 replies": [*ping_lines(DELAYS)[:-1], "13 packets transmitted, 13 received"],
}


@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_doubtful_reading_is_reported(read, message):
    [warning] = read(DOUBTFUL[message]).warnings
    assert message in warning


LONG_TABLE = "n,rtt\n" + "1,2.5\n1,3.5\n" * 1200
BAD = {
    "the file is empty": " \n",
    "3 delays and 1 lost, and 10 are needed": "1\n2\nlost\n3\n",
    "0 delays and 12 lost": ping_lines([nan] * 12),
    "counted 9 replies, but the log has the times of 0": [IPUTILS, "9 packets transmitted, 9"],
    "round trip 1 is .* not as irtt writes it": '{"round_trips": [{"delay": {"rtt": 1e999}}]}',
    "constant at 7.5 ms": "7.5\n" * 20,
    "line 1: it is unclear which of the 2 columns .* --columns": "1,2.5\n3,4.5\n" * 10,
    "it is unclear which": "".join(f"{i},2{i % 3}\n" for i in range(20)),
    "no column for delay .*--columns": "seq,time\n" + "1,2.5\n3,4.5\n" * 10,
    "line 2402: the delay 'soon' is not a number": LONG_TABLE + "1,soon\n",
    "line 2402: the delay 'inf' is not finite": LONG_TABLE + "1,inf\n",
    "line 2402: the row has 3 cells": LONG_TABLE + "1,2,5\n",
    "line 2402: this row summarises the others": LONG_TABLE + "Total,7200\n",
    "no list of round_trips": '{"links": []}',
    "round trip 12 is cut off": irtt_json(DELAYS)[:-40],
    "damaged or cut off": gzip.compress(irtt_json(DELAYS))[:-40],
    "line 2: there are more probes than the limit": [IPUTILS, "99999999999 packets transmitted, 0"],
    "more lines than the limit of 20,000,000": lambda: "1\n" * (MAX_SAMPLES + 1),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_with_its_cause(read, message):
    content = BAD[message]
    with pytest.raises(InputError, match=f"samples[:,].*{message}"):
        read(content() if callable(content) else content)


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(MAX_SAMPLES_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 2048 MiB"):
        read_samples(tmp_path / "sparse")
