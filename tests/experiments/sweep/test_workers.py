"""Signals that reach a sweep's processes at awkward moments: as they start, clean up and exit."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

# Runs two workers, and stops them once both have made the file "ready".
SWEEP = """
import os, signal, threading, time
from pathlib import Path
from linktomo.base.errors import InputError
from linktomo.experiments.sweep.workers import TrialBatch, on_cores

def wait_for(*names):
    while not all(Path(name).exists() for name in names):
        time.sleep(0.01)

def slow_exit(name):
    threading.main_thread().join()
    Path(f"ready-{{name}}").touch()
    time.sleep(0.5)

def work(name):
    Path(f"began-{{name}}").touch()
    wait_for("began-a", "began-b")
{work}

if __name__ == "__main__":
    finished = on_cores([TrialBatch(work, "a"), TrialBatch(work, "b")], 2)
    next(finished)
    Path("paused").touch()
    wait_for("ready-a", "ready-b")
    finished.close()
"""

FAILS_AND_EXITS = """
    threading.Thread(target=slow_exit, args=[name]).start()
    yield name, {}
    wait_for("paused")
    raise InputError("a bad trial")
"""

IS_TERMINATED_TWICE = """
    try:
        yield name, {}
        Path(f"ready-{name}").touch()
        time.sleep(60)
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
        Path(f"clean-{name}").touch()
"""

IS_TERMINATED_IN_AN_IMPORT = """
    yield name, {}
    try:
        Path(f"ready-{name}").touch()
        time.sleep(60)
    except KeyboardInterrupt as interrupt:
        raise ImportError("initialization failed") from interrupt
"""

CTRL_C_AT_START_UP = """
import os, signal, sys
if any("spawn_main" in word or "forkserver" in word for word in sys.orig_argv):
    open("interrupted", "w").close()
    os.kill(os.getpid(), signal.SIGINT)
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=100, **options)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "work", [FAILS_AND_EXITS, IS_TERMINATED_IN_AN_IMPORT], ids=["exiting", "importing"]
)
def test_a_worker_is_stopped_quietly(tmp_path, work):
    (tmp_path / "sweep.py").write_text(SWEEP.format(work=work))
    run(sys.executable, "sweep.py", cwd=tmp_path)


def test_a_second_signal_does_not_cut_a_workers_clean_up_short(tmp_path):
    (tmp_path / "sweep.py").write_text(SWEEP.format(work=IS_TERMINATED_TWICE))
    run(sys.executable, "sweep.py", cwd=tmp_path)
    assert {path.name for path in tmp_path.glob("clean-*")} == {"clean-a", "clean-b"}


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_is_left_to_the_command_while_its_processes_start(executable, tmp_path, workers):
    (tmp_path / "sitecustomize.py").write_text(CTRL_C_AT_START_UP)
    (tmp_path / "f.py").write_text("def estimate(A, y):\n    return [1] * A.shape[1]")
    (tmp_path / "e.yaml").write_text(
        "topology: grid:2x2\nbackend: simulated\nseeds: 2\nbudget: [3, 4]\nestimator: f.py:estimate"
    )
    command = [executable, "experiment", "e.yaml", "--out", "out", "--workers", workers]
    run(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (tmp_path / "interrupted").exists()
