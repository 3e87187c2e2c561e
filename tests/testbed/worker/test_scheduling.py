"""Processors are kept awake only when allowed and needed, and only with time that is spare."""

import os
import subprocess

import pytest

from linktomo.testbed.stalls import StealMeter
from linktomo.testbed.worker.scheduling import IdleLoops


@pytest.mark.parametrize(("allowed", "stolen_pct", "count"), [(1, 10, 1), (1, 1, 0), (0, 10, 0)])
def test_idle_busy_loops(monkeypatch, tmp_path, allowed, stolen_pct, count):
    def count_ticks(total):  # as in /proc/stat, where idle time comes fourth and steal time eighth
        stolen = total * stolen_pct // 100
        (tmp_path / "stat").write_text(f"cpu  0 0 0 {total - stolen} 0 0 0 {stolen} 0 0\n")

    one_processor = {min(os.sched_getaffinity(0))}
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: one_processor)
    started, said, popen = [], [], subprocess.Popen

    def start(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    count_ticks(0)
    loops = IdleLoops(allowed, said.append, StealMeter(tmp_path / "stat"))
    try:
        for total in (100, 200):
            count_ticks(total)
            loops.start_if_stalled()
        assert [os.sched_getscheduler(p.pid) for p in started] == [os.SCHED_IDLE] * count
        assert len(said) == count
    finally:
        for process in started:
            process.kill()
            process.wait()
