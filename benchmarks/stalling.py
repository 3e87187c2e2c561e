"""Makes this machine stall as a virtual machine on a busy laptop does. It needs root.

    python benchmarks/stalling.py [--brief] COMMAND...

While the command runs, each processor is taken away for a quarter of the time, in spells of 1 to
9 ms, by a loop of the highest real-time priority. None of that shows as steal time.
With --brief the spells are 30 times shorter, and so too short for the testbed to detect.
"""

import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from random import Random

SCALE = 1 / 30 if sys.argv[1:2] == ["--brief"] else 1
SPELL_S, MEAN_PAUSE_S = (0.001 * SCALE, 0.009 * SCALE), 0.015 * SCALE


def _hog(processor, parent):
    os.sched_setaffinity(0, [processor])
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(99))
    chance = Random()
    while os.getppid() == parent:  # it never outlives the process that started it
        time.sleep(chance.expovariate(1 / MEAN_PAUSE_S))
        busy_until = time.perf_counter() + chance.uniform(*SPELL_S)
        while time.perf_counter() < busy_until:
            continue


@contextmanager
def stalling():
    start = multiprocessing.get_context("fork").Process
    hogs = [start(target=_hog, args=(cpu, os.getpid())) for cpu in os.sched_getaffinity(0)]
    for hog in hogs:
        hog.start()
    try:
        yield
    finally:
        for hog in hogs:
            hog.kill()
            hog.join()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with stalling():
        sys.exit(subprocess.call(sys.argv[1 + (SCALE < 1) :]))
