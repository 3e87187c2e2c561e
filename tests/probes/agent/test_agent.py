"""The agent on loopback, steered over real pipes."""

import os
import socket
import threading
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linktomo.probes.agent import server, stamp
from linktomo.probes.agent.json_pipe import JsonPipe
from linktomo.probes.agent.messages import BatchLog, BatchRequest, ListeningAddress, Send

SESSION = 0xBEEF


@contextmanager
def running_agent():
    """Yields a function that asks it something, and its address."""
    (its_input, to_it), (from_it, its_output) = os.pipe(), os.pipe()
    thread = threading.Thread(target=server.serve, args=[JsonPipe(its_input, its_output)])
    thread.start()
    pipe = JsonPipe(from_it, to_it)

    def ask(request, argument=None):
        pipe.send([request, argument])
        if request != "start":
            assert pipe.poll(20)
            return pipe.receive()

    try:
        yield ask, ("127.0.0.1", ask("post", ListeningAddress("127.0.0.1", 0, SESSION)))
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
    with running_agent() as (sender, _), running_agent() as (receiver, address):
        receiver("start", receiver("prepare", BatchRequest([])))
        sends = [Send(0.05, 7, address, 0), Send(0.15, 8, address, 0, ttl=9)]
        began_ns = time.time_ns()
        sender("start", sender("prepare", BatchRequest(sends)))
        wait_for(receiver, 2)
        log = BatchLog.from_json(sender("finish"))
        log.merge(BatchLog.from_json(receiver("finish")))
    assert log.arrival_ttl == {7: 255, 8: 9}
    assert log.probe_left[8].kernel_ns - began_ns >= 0.15e9
    assert log.delay_ms(7, False, lambda moment: moment.kernel_ns) > 0
    assert (log.reply_left, log.clock_steps) == ({}, 0)


def test_only_the_runs_own_probes_are_logged_and_answered():
    with running_agent() as (ask, address), socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(20)
        ask("start", ask("prepare", BatchRequest([], reflect=True)))
        for sequence, session in [(1, 0), (2, SESSION + 1), (3, SESSION)]:
            peer.sendto(stamp.build_probe(sequence, session), address)
        assert stamp.parse_reply(peer.recv(100)).sequence == 3
        assert list(BatchLog.from_json(ask("finish")).probe_arrived) == [3]


def test_a_source_port_in_use_costs_only_its_own_probes():
    with running_agent() as (ask, address):
        sends = [Send(0, 1, address, source_port=address[1]), Send(0, 2, address, 0)]
        ask("start", ask("prepare", BatchRequest(sends)))
        wait_for(ask, 2)
        log = BatchLog.from_json(ask("finish"))
    assert (list(log.unsent), list(log.probe_arrived)) == ([1], [2])


@pytest.mark.parametrize("step_ns", [-2 * 10**9, 10**6])
def test_a_step_of_the_clock_is_noticed(monkeypatch, step_ns):
    with running_agent() as (ask, _):
        ask("start", ask("prepare", BatchRequest([])))
        monkeypatch.setattr(time, "time_ns", lambda real=time.time_ns: real() + step_ns)
        assert BatchLog.from_json(ask("finish")).clock_steps == 1


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text("1a", max_size=2),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("1a", max_size=2), inner),
    max_leaves=4,
)


@given(st.sampled_from(sorted(vars(BatchLog()))), JSON)
def test_any_answer_is_a_log_or_is_refused(name, value):
    try:
        log = BatchLog.from_json(BatchLog().to_json() | {name: value})
    except ValueError:
        return
    assert BatchLog.from_json(log.to_json()) == log
