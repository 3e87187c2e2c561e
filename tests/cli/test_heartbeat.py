"""Output that is not a terminal is never silent for long."""

import time
from types import SimpleNamespace

import pytest

from linktomo.cli import console


@pytest.mark.slow
def test_a_step_of_nine_seconds_gets_a_line(capsys, monkeypatch):
    clock = SimpleNamespace(monotonic=time.monotonic)
    monkeypatch.setattr(console, "time", clock)
    with console.heartbeat():
        clock.monotonic = lambda: time.monotonic() + 9
        time.sleep(1.5)
    assert "still working" in capsys.readouterr().err
