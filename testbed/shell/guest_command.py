"""A user's command in the VM, whose streams ``relay`` carries to the user's own."""

import fcntl
import os
import pty
import resource
import signal
import struct
import sys
import termios
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from typing import Any, NoReturn

from linktomo.testbed.messages import Output
from linktomo.testbed.shell.inside import enter

_PIPE_BYTES = 65_536
_ECHO_WAIT_S = 0.01  # so that a key's echo comes back at once, and not after the next probes


class GuestCommand:
    """Nothing here waits for the command, because the same process has to send the probes."""

    def __init__(self, request: dict[str, Any]) -> None:
        """``request["terminals"]`` says which standard streams are a terminal, and not a pipe."""
        theirs, ours = zip(os.pipe(), os.pipe()[::-1], os.pipe()[::-1], strict=True)
        self._pid, terminal = pty.fork()
        if not self._pid:
            _run(request, theirs)
        for descriptor in theirs:
            os.close(descriptor)
        for descriptor in (terminal, *ours):
            os.set_blocking(descriptor, False)
        self._files = [FileIO(descriptor, "r+") for descriptor in (terminal, *ours)]
        self._terminal, pipe, self._stdout, self._stderr = self._files
        self._stdin = self._terminal if request["terminals"][0] else pipe
        self._status: int | None = None

    def exchange(self, given: bytes | None, signal_number: int | None) -> Output:
        """Hand over input, or None for its end, and take the output so far."""
        taken = 0
        with suppress(OSError):  # the command has closed its input, or has ended
            if signal_number:
                os.killpg(self._pid, signal_number)
            if given is None:
                self._stdin.close()
            elif given:
                taken = self._stdin.write(given) or 0
                time.sleep(_ECHO_WAIT_S)
        if self._status is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        stdout, stderr = _read(self._terminal) + _read(self._stdout), _read(self._stderr)
        return Output(taken, stdout, stderr, None if stdout or stderr else self._status)

    def close(self) -> None:
        if self._status is None:
            os.kill(self._pid, signal.SIGKILL)  # the kernel then hangs up on its terminal
            os.waitpid(self._pid, 0)
        for file in self._files:
            file.close()


def _read(file: FileIO) -> bytes:
    with suppress(OSError):  # a terminal that nobody has open
        return file.read(_PIPE_BYTES) or b""
    return b""


def _run(request: dict[str, Any], pipes: Sequence[int]) -> NoReturn:
    """In a fork of the worker, since starting Python afresh would take many seconds here."""
    status = 1
    try:
        fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("4H", *request["rows_and_columns"], 0, 0))
        os.environ["TERM"] = request["term"]
        for number, pipe in enumerate(pipes):
            if not request["terminals"][number]:
                os.dup2(pipe, number)
        os.closerange(3, resource.getrlimit(resource.RLIMIT_NOFILE)[0])
        status = enter(request)
        sys.stdout.flush()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(status)
