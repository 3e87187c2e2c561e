"""Runs a command on a pseudo-terminal, and says what a person would have seen."""

import fcntl
import os
import pty
import re
import select
import signal
import struct
import subprocess
import termios
import time
from contextlib import contextmanager, suppress

ERASE_LINE = "\r\x1b[2K"


class Terminal:
    """The user's side of a command's controlling terminal."""

    def __init__(self, descriptor, process):
        self._descriptor, self.process, self._written, self._seen = descriptor, process, b"", 0

    @property
    def written(self):
        return self._written.decode().replace("\r\n", "\n")

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self._descriptor)[3] & termios.ECHO)

    def wait_for(self, text):
        while (place := self._written.find(text.encode(), self._seen)) < 0:
            assert select.select([self._descriptor], [], [], 60)[0], self.written
            assert self._read(), self.written
        self._seen = place + len(text)

    def answer(self, prompt, keys):
        """Type once the prompt has stood undisturbed for longer than a progress bar's pause."""
        self.wait_for(prompt)
        time.sleep(0.3)
        assert not select.select([self._descriptor], [], [], 0)[0], self.written
        assert ERASE_LINE.encode() not in self._written[self._seen :], self.written
        self.type(keys)

    def type(self, keys, until=""):
        """Returns what was printed from now up to the text ``until``."""
        start = self._seen
        os.write(self._descriptor, keys.encode())
        self.wait_for(until)
        return self._written[start : self._seen].decode()

    def finish(self):
        while self._read():
            pass
        return self.process.wait()

    def _read(self):
        with suppress(OSError):  # how a pseudo-terminal says that its other end is closed
            self._written += (piece := os.read(self._descriptor, 65536))
            return piece


@contextmanager
def terminal_for(command, width=80, cwd=None, **variables):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, width, 0, 0))
    unset = ("NO_COLOR", "FORCE_COLOR", "COLUMNS", "LINES", "TTY_COMPATIBLE")
    inherited = {name: value for name, value in os.environ.items() if name not in unset}
    with subprocess.Popen(
        ["setsid", "--ctty", *map(str, command)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=cwd,
        env={**inherited, "TERM": "xterm", "PYTHONUTF8": "1", **variables},
    ) as process:
        os.close(theirs)
        try:
            yield Terminal(ours, process)
        finally:
            os.close(ours)
            process.kill()


def on_terminal(command, width=80, cwd=None, **variables):
    """The command's exit status, and all that it wrote to the terminal."""
    with terminal_for(command, width, cwd, **variables) as terminal:
        return terminal.finish(), terminal.written


def check_that_a_shell_ends_with_its_watch(command, prompt, peer, watch, folder):
    """In an interactive shell, Ctrl-C ends only ping. Then the watch is interrupted."""
    with terminal_for(command, cwd=folder, HOME=str(folder)) as screen:
        screen.type("", prompt)
        assert str(folder) in screen.type(f"echo $PWD; ping {peer}\n", "icmp_seq=1")
        screen.type("\x03", "packet loss")
        assert screen.process.poll() is None
        watch.process.send_signal(signal.SIGINT)
        assert watch.finish()[0] == 0
        assert screen.process.wait(10) == 128 + signal.SIGKILL


def left_on_screen(written):
    """The lines that stay, without their colours."""
    lines = (line.rpartition(ERASE_LINE)[2] for line in written.split("\n"))
    return [re.sub(r"\x1b\[[\d;]*m", "", line).rstrip() for line in lines]
