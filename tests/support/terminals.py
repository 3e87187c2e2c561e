"""Runs a command on a pseudo-terminal, and types into it."""

import os
import select
import subprocess
from contextlib import contextmanager


class Terminal:
    def __init__(self, descriptor):
        self._descriptor = descriptor

    def type(self, keys, until):
        """Returns what was printed up to the text ``until``."""
        os.write(self._descriptor, keys.encode())
        seen = b""
        while until.encode() not in seen:
            assert select.select([self._descriptor], [], [], 30)[0], seen
            seen += os.read(self._descriptor, 4096)
        return seen.decode()


@contextmanager
def terminal(command, home):
    ours, theirs = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    environment = os.environ | {"HOME": str(home)}  # for Mininet's history
    command = ["setsid", "--ctty", *command]
    with subprocess.Popen(command, **streams, cwd=home, env=environment) as process:
        try:
            yield Terminal(ours), process
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
