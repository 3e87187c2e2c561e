"""A watch's history: its bounded size, what thinning keeps, and damage to its file."""

import json
import zlib

import numpy as np
import pytest

from linktomo.base.errors import InputError
from linktomo.storage.history import MAX_EVENTS, MAX_STATES, History


def state_at(time_s):
    unknown = dict.fromkeys(["ci95_ms", "configured_ms", "loss_pct", "configured_loss_pct"])
    return {"time_s": time_s, "links": [unknown | {"estimated_ms": ms} for ms in (1, time_s)]}


@pytest.mark.slow
def test_old_states_are_thinned_but_not_those_near_an_event(tmp_path, monkeypatch):
    file = tmp_path / "history.sqlite"
    history, sizes, end_s = History(file), [], 4 * MAX_STATES
    history.add_event(
        {"number": 1, "time_s": 1000} | dict.fromkeys(["date", "kind", "links", "text"])
    )
    for start_s in range(0, end_s, MAX_STATES):
        with monkeypatch.context() as patch:
            patch.setattr(history, "save", lambda: None)  # thousands of saves would take long
            for time_s in range(start_s, start_s + MAX_STATES):
                history.add_state(state_at(time_s))
        history.save()
        sizes.append(file.stat().st_size)
    assert sizes[-1] < 1.2 * sizes[1]

    history = History(file)
    times = [json.loads(zlib.decompress(state))["time_s"] for state in history.packed_states()]
    assert 0.98 * MAX_STATES < len(times) <= MAX_STATES
    assert {0, *range(995, 1005), *range(end_s - 400, end_s)} <= set(times)
    assert 4 <= np.diff(times).max() <= 32
    chart = [(point["time_s"], point["estimated_ms"]) for point in history.chart(1, 120)]
    assert chart == [(time_s, time_s) for time_s in range(end_s - 120, end_s)]
    assert len(history.chart(1, 3600)) == 400


def test_only_the_latest_events_are_kept():
    history = History()
    for number in range(1, MAX_EVENTS + 10):
        history.add_event({"number": number, "time_s": number})
    assert [event["number"] for event in history.events()] == list(range(10, MAX_EVENTS + 10))


def test_a_damaged_state_is_noticed_when_the_file_is_opened(tmp_path):
    file = tmp_path / "history.sqlite"
    history = History(file)
    history.add_state(state_at(0))
    [state] = history.packed_states()
    file.write_bytes(file.read_bytes().replace(state, state[:-9] + bytes(9)))
    with pytest.raises(InputError, match="cannot be read as a watch's history"):
        History(file)
