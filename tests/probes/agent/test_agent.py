"""The agent on loopback, steered over real pipes."""

import itertools
import os
import socket
import threading
import time
from contextlib import closing, contextmanager

import pytest

from linktomo.probes.agent import server, stamp
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import AgentLog, BatchRequest, ListeningAddress
from linktomo.probes.agent.timed_socket import TimedSocket
from linktomo.probes.batch import Batch
from linktomo.probes.flows import Flow, ScheduledProbe
from linktomo.probes.remote.slew import ClockFit

SESSION = 0xBEEF


@contextmanager
def running_agent(raw_clock=False, port=0):
    """Yields a function that asks it something, and its address."""
    (its_input, to_it), (from_it, its_output) = os.pipe(), os.pipe()
    thread = threading.Thread(
        target=server.serve, args=[JsonPipe(its_input, its_output), None, raw_clock]
    )
    thread.start()
    pipe = JsonPipe(from_it, to_it)

    def ask(request, argument=None):
        pipe.send([request, argument])
        if request != "start":
            assert pipe.poll(20)
            return pipe.receive()

    try:
        yield ask, ("127.0.0.1", ask("listen", ListeningAddress("127.0.0.1", port, SESSION)))
    finally:
        os.close(to_it)
        thread.join(20)
        for descriptor in (its_input, from_it, its_output):
            os.close(descriptor)
    assert not thread.is_alive(), "it ends when its pipe closes"


def wait_for(ask, ended):
    deadline = time.monotonic() + 20
    while ask("count") < ended:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_one_agent_sends_on_time_and_another_logs_the_arrivals():
    flow = Flow("sender", "receiver", 0)
    probes = [ScheduledProbe(0.05, flow), ScheduledProbe(0.15, flow, ttl=9)]
    with running_agent() as (sender, _), running_agent() as (receiver, address):
        batch = Batch(probes, itertools.count(7), lambda _: address)
        receiver("start", receiver("prepare", batch.requests["receiver"]))
        began_ns = time.time_ns()
        sender("start", sender("prepare", batch.requests["sender"]))
        wait_for(receiver, 2)
        batch.add("sender", AgentLog(*sender("finish")))
        batch.add("receiver", received := AgentLog(*receiver("finish")))
    assert [ttl for *_, ttl in received.probes] == [255, 9]
    assert batch.probe_left[8].kernel_ns - began_ns >= 0.15e9
    for outcome in batch.outcomes():
        assert outcome.timed_by_kernel
        assert 0 < outcome.sample.kernel_ms < outcome.sample.user_ms
    assert not batch.reply_left


def test_every_probe_of_a_long_batch_gets_the_kernels_timestamp():
    with running_agent() as (ask, address):
        sends = [(number / 10_000, number, 0, 255, address) for number in range(2000)]
        ask("start", ask("prepare", BatchRequest(sends)))
        time.sleep(0.5)
        log = AgentLog(*ask("finish"))
    assert len(log.sent) > 1000
    assert [number for number, _, kernel_ns in log.sent if kernel_ns is None] == []


def test_only_the_runs_own_probes_are_logged_and_answered():
    with running_agent() as (ask, address), socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(20)
        ask("start", ask("prepare", BatchRequest([], reflect=True)))
        for sequence, session in [(1, 0), (2, SESSION + 1), (3, SESSION)]:
            peer.sendto(stamp.build_probe(sequence, session), address)
        assert stamp.parse_reply(peer.recv(100)).sequence == 3
        assert arrived(AgentLog(*ask("finish"))) == [3]


def test_a_source_port_in_use_costs_only_its_own_probes():
    with running_agent() as (ask, address):
        sends = [(0, 1, address[1], 255, address), (0, 2, 0, 255, address)]
        ask("start", ask("prepare", BatchRequest(sends)))
        wait_for(ask, 2)
        log = AgentLog(*ask("finish"))
    assert [number for number, _ in log.unsent] == [1]
    assert arrived(log) == [2]


def test_a_second_agent_on_a_monitor_keeps_off_the_first_ones_source_ports():
    with running_agent() as (_, first), running_agent(port=first[1]) as (ask, address):
        ask("start", ask("prepare", BatchRequest([(0, 1, first[1], 255, address)])))
        wait_for(ask, 1)
        assert arrived(AgentLog(*ask("finish"))) == [1]


def test_the_icmp_error_of_one_probe_does_not_stop_the_next():
    with (
        closing(TimedSocket(("127.0.0.1", 0))) as sender,
        socket.socket(type=socket.SOCK_DGRAM) as peer,
    ):
        peer.bind(("127.0.0.1", 0))
        peer.connect(peer.getsockname())  # it keeps its port, and refuses all others' datagrams
        sender.set_ttl(9)
        sender.send(stamp.build_probe(1, SESSION), peer.getsockname())
        sender.send(stamp.build_probe(2, SESSION), sender.address)
        assert stamp.sequence_of(sender.receive()[0]) == 2


@pytest.mark.parametrize("step_ns", [0, -2 * 10**9, 10**6])
def test_a_step_of_the_clock_is_noticed(monkeypatch, step_ns):
    with running_agent(raw_clock=True) as (ask, _):
        ask("start", ask("prepare", BatchRequest([])))
        time.sleep(0.12)
        monkeypatch.setattr(time, "time_ns", lambda real=time.time_ns: real() + step_ns)
        assert ClockFit(AgentLog(*ask("finish")).clocks).is_straight == (step_ns == 0)


def arrived(log):
    return [stamp.sequence_of(bytes.fromhex(packet)) for packet, *_ in log.probes]
