"""Reading agents' logs, which are written by hand here."""

import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linktomo.probes.agent import stamp
from linktomo.probes.agent.messages import AgentLog
from linktomo.probes.batch import Batch, read_log
from linktomo.probes.flows import Flow, ScheduledProbe

FLOW, THERE = Flow("a", "b", 20_000), ("10.0.0.2", 862)
EMPTY = AgentLog([], [], [], [], [], [], [], [])


def batch_of(*ttls, reflect=False):
    probes = [ScheduledProbe(0, FLOW, ttl) for ttl in ttls]
    return Batch(probes, itertools.count(1), lambda _: THERE, reflect=reflect)


@given(st.integers(-(10**15), 10**15))
def test_a_round_trip_needs_no_common_clock(offset_ns):
    batch, probe = batch_of(255, 255, reflect=True), stamp.build_probe(1)
    stamp.set_timestamp(probe, 0)
    came, left = offset_ns + 3_000_000, offset_ns + 9_000_000
    reply = stamp.build_reply(bytes(probe), came, 250)
    stamp.set_timestamp(reply, left)
    replies = [(reply.hex(), 13_000_000, 13_000_000, *THERE)]
    batch.add("a", EMPTY._replace(sent=[(1, 0, 0), (2, 5, 5)], replies=replies))
    batch.add(
        "b", EMPTY._replace(probes=[(probe.hex(), came, came, 250)], reflected=[(0, left, left)])
    )
    assert [outcome.sample.kernel_ms for outcome in batch.outcomes()] == [7.0, None]


@pytest.mark.parametrize("quote", [stamp.build_probe(2).hex(), ""], ids=["payload", "headers"])
def test_time_exceeded_is_matched_with_its_probe(quote):
    batch, expired = batch_of(255, 3), (quote, 0, 4_000_000, "10.1.0.3", FLOW.port, *THERE)
    batch.add("a", EMPTY._replace(sent=[(1, 0, 0), (2, 0, 0)], expired=[expired]))
    assert [(o.expired_at, o.expiry_ms) for o in batch.outcomes()] == [
        (None, None),
        ("10.1.0.3", 4),
    ]


CELL = st.none() | st.integers() | st.floats() | st.sampled_from(["", "zz", "00" * 44, "10.0.0.1"])
JSON = st.recursive(CELL, lambda inner: st.lists(inner, max_size=7), max_leaves=8)


@given(st.sampled_from(AgentLog._fields), JSON)
def test_any_answer_is_read_or_is_refused(name, value):
    try:
        log = read_log(json.dumps(EMPTY._replace(**{name: value})).encode())
    except ValueError:
        return
    batch = batch_of(255)
    batch.add("a", log)
    assert batch.outcomes()[0].sample.kernel_ms is None
