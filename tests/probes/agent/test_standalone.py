"""``send`` and ``reflect`` on loopback, against each other and against mock peers."""

import json
import signal
import socket
import struct
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest


def udp():
    peer = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    peer.bind(("127.0.0.1", 0))
    peer.settimeout(20)
    return peer


@contextmanager
def reflector(executable):
    """Yields its port, and a dictionary that receives its counts when it stops."""
    with udp() as spare:
        port = spare.getsockname()[1]
    command = [executable, "reflect", "--port", str(port), "--duration", "60", "--json"]
    counts = {}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert b"reflecting on 127.0.0.1" in process.stderr.readline()
            yield port, counts
        finally:
            process.send_signal(signal.SIGTERM)
        counts.update(json.loads(process.stdout.read()), said=process.stderr.read().decode())
    assert process.returncode == 0


def test_sender_and_reflector(linktomo, executable):
    with reflector(executable) as (port, counts):
        done = linktomo("send", "127.0.0.1", "--port", port, "--count", 5, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["sent"], found["lost"], counts["probes"]) == (0, 5, 0, 5)
    assert found["timestamps"] == "kernel"
    assert all(delay > 0 for delay in found["round_trips_ms"])


def test_the_reflector_outlives_bad_packets_and_never_amplifies(executable):
    with reflector(executable) as (port, counts), udp() as peer:
        peer.connect(("127.0.0.1", port))
        peer.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 77)
        for size in (0, 1, 14, 40):
            peer.send(bytes(size))
        for number, size in [(1, 41), (2, 44), (3, 9000), (2, 44)]:
            peer.send(struct.pack("!I", number).ljust(size, b"\0"))
            reply = peer.recv(65535)
            assert (len(reply), reply[24:28], reply[40]) == (size, struct.pack("!I", number), 77)
    assert (counts["probes"], counts["malformed"], counts["duplicate"]) == (4, 4, 1)
    assert counts["said"].count("not answering") == 1
    assert "14-byte probe" in counts["said"]
    assert "by 27 more bytes" in counts["said"]


def twamp_light_reply(probe, held_s=0.0):
    """41 bytes, from a reflector with its own numbering and a clock that is decades off."""
    left = (1000 << 32) + int(held_s * 2**32)
    return struct.pack("!IQH2xQ", 99, left, 1, 1000 << 32) + probe[:14] + b"\0\0\xff"


@pytest.mark.slow
def test_the_sender_counts_what_a_faulty_reflector_does(linktomo):
    def misbehave(peer):
        probes = [peer.recvfrom(100) for _ in range(4)]
        sender = probes[0][1]
        peer.sendto(b"junk", sender)
        peer.sendto(twamp_light_reply(b"\xff" * 14), sender)  # for a probe never sent
        peer.sendto(twamp_light_reply(probes[0][0]), sender)  # three intervals late
        time.sleep(0.2)
        for _ in range(2):
            peer.sendto(twamp_light_reply(probes[3][0], held_s=0.2), sender)

    with udp() as peer:
        thread = threading.Thread(target=misbehave, args=[peer])
        thread.start()
        timing = ["--count", 4, "--interval", 400, "--timeout", 1000]
        done = linktomo("send", "127.0.0.1", "--port", peer.getsockname()[1], *timing, "--json")
        thread.join()
    found = json.loads(done.stdout)
    assert [found[name] for name in ("lost", "late", "duplicate", "malformed")] == [3, 1, 1, 2]
    assert found["round_trips_ms"][:3] == [None] * 3
    assert 0 < found["round_trips_ms"][3] < 200  # the turnaround is taken off


@pytest.mark.slow
@pytest.mark.parametrize(("size", "lost"), [(37, 1), (38, 0)])
def test_a_reply_may_end_with_the_copied_fields_as_twampys_does(linktomo, size, lost):
    def answer(peer):
        probe, sender = peer.recvfrom(100)
        peer.sendto(twamp_light_reply(probe)[:size], sender)

    with udp() as peer:
        thread = threading.Thread(target=answer, args=[peer])
        thread.start()
        done = linktomo("send", "127.0.0.1", "--port", peer.getsockname()[1], "--count=1", "--json")
        thread.join()
    assert [json.loads(done.stdout)[name] for name in ("lost", "malformed")] == [lost, lost]


@pytest.mark.emulation
@pytest.mark.parametrize("source", ["", "--source fe80::1"])
def test_a_link_local_address_keeps_its_scope(executable, source):
    script = f"""
        ip link set lo up && ip address add fe80::1/64 dev lo nodad
        "$0" reflect fe80::1%lo --duration 30 >&2 &
        until ss -Hlun sport 862 | grep -q .; do sleep 0.1; done
        "$0" send fe80::1%lo --count 2 --json {source}
    """
    isolated = ["unshare", "--net", "--pid", "--fork", "--kill-child"]
    command = [*isolated, "sh", "-c", script, executable]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert json.loads(done.stdout)["lost"] == 0, done.stderr


def test_silence_is_status_1(linktomo):
    with udp() as deaf:
        port = deaf.getsockname()[1]
        done = linktomo("send", "127.0.0.1", "--port", port, "--count", 1, "--timeout", 50)
    assert (done.returncode, done.stdout.split(", ")[:2]) == (1, ["1 sent", "1 lost"])


def test_a_port_in_use_is_explained(linktomo):
    with udp() as taken:
        done = linktomo("reflect", "--port", taken.getsockname()[1], "--duration", 0)
    assert done.returncode == 3, done.stderr
    assert "already in use" in done.stderr


@pytest.mark.parametrize("command", ["send", "reflect"])
def test_a_bad_address_is_bad_input(linktomo, command):
    done = linktomo(command, "a..b")
    assert done.returncode == 2, done.stderr
    assert "cannot use the address" in done.stderr
