"""Console output: results go to stdout, and progress and warnings to stderr.

A terminal gets tables fitted to its width, and a status line during long work. A pipe or a file
gets plain lines, without the cost of importing Rich's console.
"""

import errno
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from linktomo.base.progress import Progress
from linktomo.base.wording import one_line
from linktomo.reports.text.table import Printout, TextTable

if TYPE_CHECKING:
    from linktomo.cli.status_line import StatusLine

_status: "StatusLine | None" = None  # the active status line, if any
_printed_at = 0.0  # the time of the last line of progress
_HEARTBEAT_S = 8.0  # later than Progress.keep_alive, whose lines say more


def show(*parts: str | TextTable | Printout) -> None:
    """Remove the status line and print a result."""
    end_status_line()
    _print(parts, sys.stdout)


def show_aside(*parts: str | TextTable | Printout) -> None:
    """Print a table that is not the command's result, on stderr."""
    end_status_line()
    _print(parts, sys.stderr)


def show_json(document: Mapping[str, object]) -> None:
    end_status_line()
    print(json.dumps(document, indent=1, allow_nan=False))


def progress(message: str) -> None:
    global _printed_at
    _printed_at = time.monotonic()
    try:
        if _status:
            _status.print_above(printable(message))
        else:
            print(printable(message), file=sys.stderr, flush=True)
    except OSError as error:  # a log on a full disk, or a closed terminal, must not stop the work
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise


def warn(message: str) -> None:
    progress(f"warning: {message}")


def warn_of_new(warnings: Iterable[str], already_shown: Container[str]) -> None:
    for warning in warnings:
        if warning not in already_shown:
            warn(warning)


def printable(text: str) -> str:
    """Escape control characters, so that a node's name cannot send commands to the terminal."""
    return "\n".join(map(one_line, text.split("\n")))


def timed_progress() -> Progress:
    """A progress reporter that prefixes each line with the seconds since this call.

    On a terminal, it shows a status line from the first report until a result is printed.
    """
    began = time.monotonic()
    return _CommandProgress(lambda line: progress(f"[{time.monotonic() - began:4.0f} s] {line}"))


def untimed_progress() -> Progress:
    """Like ``timed_progress``, without the elapsed time."""
    return _CommandProgress(progress)


@contextmanager
def working(what: str) -> Iterator[Progress]:
    """Show a spinner or progress bar during one step, if stderr is a terminal."""
    is_outermost = _status is None
    if status := _status_line():
        status.start_step(what)
    try:
        yield _CommandProgress()
    finally:
        if is_outermost:
            end_status_line()


@contextmanager
def heartbeat() -> Iterator[None]:
    """A pipe or a file has no spinner, so it gets a line during a long step, such as planning."""
    began, over = time.monotonic(), threading.Event()

    def beat() -> None:
        while not over.wait(1):
            if time.monotonic() - max(began, _printed_at) > _HEARTBEAT_S:
                progress(f"[{time.monotonic() - began:4.0f} s] still working")

    if not _is_terminal(sys.stderr):
        threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def end_status_line() -> None:
    global _status
    status, _status = _status, None
    if status:
        with suppress(OSError):  # the terminal has hung up
            status.close()


class _CommandProgress(Progress):
    """Updates the status line, and falls back to plain lines once that has been removed."""

    _drawn_on: "StatusLine | None" = None

    def __call__(self, message: str) -> None:
        super().__call__(message)
        if status := self._own_status_line():
            status.start_step("working" if self._say else message)

    def advance(self, done: int, total: int, what: str) -> None:
        if status := self._own_status_line():
            status.advance(done, total, what)
        else:
            super().advance(done, total, what)

    def clear(self) -> None:
        end_status_line()
        self._drawn_on = None

    def keep_alive(self, message: str) -> None:
        if not _is_terminal(sys.stderr):  # where the status line counts the seconds
            super().keep_alive(message)

    def _own_status_line(self) -> "StatusLine | None":
        self._drawn_on = self._drawn_on or _status_line()
        return self._drawn_on if self._drawn_on is _status else None


def _status_line() -> "StatusLine | None":
    global _status
    if _status is None and _is_terminal(sys.stderr):
        from linktomo.cli.status_line import StatusLine

        _status = StatusLine("working")
    return _status


def _print(parts: tuple[str | TextTable | Printout, ...], stream: TextIO) -> None:
    printout = Printout(
        *(each for part in parts for each in (part.parts if isinstance(part, Printout) else [part]))
    )
    if _is_terminal(stream):
        from linktomo.reports.text.terminal import console_on, draw

        draw(printout, console_on(stream))
    else:
        print(printable(str(printout)), file=stream)


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def interrupt_on_termination() -> None:
    """Treat SIGTERM and SIGHUP like Ctrl-C, so that a long job cleans up before it exits."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # nohup ignores SIGHUP
            signal.signal(number, signal.default_int_handler)


def reload_on_hangup(reload: Callable[[], None]) -> None:
    """Call ``reload`` on SIGHUP, as a daemon does. A terminal that closes still ends the job."""
    needs_terminal = _has_terminal() and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN

    def handle(*_: object) -> None:
        if needs_terminal and not _has_terminal():
            raise KeyboardInterrupt
        reload()

    signal.signal(signal.SIGHUP, handle)


def _has_terminal() -> bool:
    with suppress(OSError), open(os.ctermid()):
        return True
    return False
