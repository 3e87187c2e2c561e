"""A command that runs on a node of the testbed. Its failure does the testbed no harm."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress

_MOST_OUTPUT_MB = 16  # the files are in memory
_TURN_S = 0.1  # between checks of the output's size and of the time limit
_QUOTED_BYTES = 2000  # of each stream of a command that failed


class Command:
    def __init__(self, words: Sequence[str]) -> None:
        # Files and not pipes, so that a child left in the background is not waited for.
        self._streams = out, err = [tempfile.TemporaryFile("a+b") for _ in range(2)]  # noqa: SIM115
        self._process = subprocess.Popen(
            ["setsid", "--", *words], stdin=subprocess.DEVNULL, stdout=out, stderr=err
        )

    def wait(self, give_up: bool) -> tuple[str, str] | None:
        """None while it runs. Then how it failed, which is empty if it did not, and its output."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_TURN_S)
        sizes = [os.fstat(file.fileno()).st_size for file in self._streams]
        too_long = max(sizes) > _MOST_OUTPUT_MB * 10**6
        if (status := self._process.returncode) == 0 and not too_long:
            return "", os.pread(self._streams[0].fileno(), sizes[0], 0).decode(errors="replace")
        if too_long:
            failure = f"printed over {_MOST_OUTPUT_MB} MB"
        elif status is not None:
            failure = f"ended with status {status}"
        elif give_up:
            failure = "was stopped"
        else:
            return None
        self.stop()
        tails = [
            os.pread(file.fileno(), _QUOTED_BYTES, max(size - _QUOTED_BYTES, 0))
            for file, size in zip(self._streams, sizes, strict=True)
        ]
        return failure, b"".join(tails).decode(errors="replace")

    def stop(self) -> None:
        """With its children, if it is still running."""
        if self._process.poll() is None:
            self._process.kill()
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
