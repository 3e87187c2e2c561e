"""Processors are kept awake only when allowed and needed, and only with time that is spare."""

import os
import subprocess
from contextlib import closing

import pytest

from linktomo.experiments import records
from linktomo.experiments.live.spinners import Spinners


@pytest.mark.parametrize(("allowed", "stolen", "count"), [(1, 10, 1), (1, 1, 0), (0, 10, 0)])
def test_spinners(monkeypatch, allowed, stolen, count):
    ticks = iter([(stolen * i, 100 * i) for i in range(4)])
    monkeypatch.setattr(records, "_processor_ticks", lambda: next(ticks))
    one_processor = {min(os.sched_getaffinity(0))}
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: one_processor)
    started, said, popen = [], [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    with closing(Spinners(allowed, said.append)) as spinners:
        for _ in range(2):
            with spinners.started_if_stalled():
                pass
        assert [os.sched_getscheduler(p.pid) for p in started] == [os.SCHED_IDLE] * count
    assert len(said) == count
    assert all(process.returncode is not None for process in started)
