"""Processors are kept awake only when allowed and needed, and only with time that is spare."""

import os
import subprocess

import pytest

from linktomo.testbed import stalls
from linktomo.testbed.worker.scheduling import IdleLoops


@pytest.mark.parametrize(("allowed", "stolen", "count"), [(1, 10, 1), (1, 1, 0), (0, 10, 0)])
def test_spinners(monkeypatch, allowed, stolen, count):
    ticks = iter([(stolen * i, 100 * i) for i in range(4)])
    monkeypatch.setattr(stalls, "_ticks", lambda: next(ticks))
    one_processor = {min(os.sched_getaffinity(0))}
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: one_processor)
    started, said, popen = [], [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    spinners = IdleLoops(allowed, said.append)
    try:
        for _ in range(2):
            spinners.start_if_stalled()
        assert [os.sched_getscheduler(p.pid) for p in started] == [os.SCHED_IDLE] * count
        assert len(said) == count
    finally:
        for process in started:
            process.kill()
            process.wait()
