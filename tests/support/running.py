"""A small network, and ways to watch and disturb a run from outside."""

import json
import os
import signal
import subprocess
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

# Every sum of these delays differs from every other by 3 ms or more.
DIAMOND = "source,target,weight,delay_ms\na,b,1,3\nb,d,1,6\na,c,1,12\nc,d,1,24\n"
DELAYS = [3, 6, 12, 24]
# These tests share a machine with other work, so the tolerance only distinguishes the links.
# Accuracy on the real clock is the benchmarks' business.
QUICK = ["--backend", "userspace", "--tolerance", "1.4"]


def stored(folder, name="result.json"):
    return json.loads((Path(folder) / name).read_text())


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


class Run:
    """A command in the background. Its descendants carry a mark in their environment."""

    def __init__(self, command, folder):
        self._mark = uuid.uuid4().hex
        self.process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, "TEST_MARK": self._mark},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # nohup would hand down an ignored hang-up, and the command would rightly honour that.
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        )

    def wait_for(self, text):
        assert any(text in line for line in self.process.stderr), f"it never said {text!r}"

    def processes(self):
        """The ids and command lines of all that it started and that still lives."""
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if self._mark.encode() in (folder / "environ").read_bytes():
                    words = (folder / "comm").read_text() + (folder / "cmdline").read_text()
                    found[int(folder.name)] = words
        return found

    def finish(self):
        """Its exit status and its last line."""
        status = self.process.wait(60)
        rest = self.process.stderr.read()
        assert "Traceback" not in rest
        return status, "".join(rest.splitlines()[-1:])


@contextmanager
def running(command, folder):
    run = Run(command, folder)
    with run.process:
        try:
            yield run
        finally:
            run.process.kill()
