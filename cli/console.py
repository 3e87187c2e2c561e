"""What a command prints: results go to stdout, and progress and warnings to stderr.

A terminal gets tables that fit its window, and a status line during long work. A pipe or a file
gets plain lines, and Rich's console is then never imported.
"""

import json
import os
import sys
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from linktomo.base.progress import Progress
from linktomo.base.wording import one_line
from linktomo.reports.text.table import Printout, TextTable

if TYPE_CHECKING:
    from linktomo.cli.status_line import StatusLine

_status: "StatusLine | None" = None  # a terminal has one last line, so there is at most one


def show(*parts: str | TextTable | Printout) -> None:
    """Print a result. That ends the status line."""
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
    if _status:
        _status.print_above(printable(message))
    else:
        print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    progress(f"warning: {message}")


def warn_of_new(warnings: Iterable[str], already_shown: Container[str]) -> None:
    for warning in warnings:
        if warning not in already_shown:
            warn(warning)


def printable(text: str) -> str:
    """Spell out control characters, so that a node's name cannot drive the terminal."""
    return "\n".join(map(one_line, text.split("\n")))


def timed_progress() -> Progress:
    """Progress for a long job, each line with the seconds since this call.

    On a terminal, a status line shows from the first report until a result is printed.
    """
    began = time.monotonic()
    return _CommandProgress(lambda line: progress(f"[{time.monotonic() - began:4.0f} s] {line}"))


def untimed_progress() -> Progress:
    """The same, with each line as it is."""
    return _CommandProgress(progress)


@contextmanager
def working(what: str) -> Iterator[Progress]:
    """A spinner for one step, or a bar if the step counts. It adds nothing to piped output."""
    is_outermost = _status is None
    if status := _status_line():
        status.start_step(what)
    try:
        yield _CommandProgress()
    finally:
        if is_outermost:
            end_status_line()


def end_status_line() -> None:
    global _status
    status, _status = _status, None
    if status:
        with suppress(OSError):  # the terminal has hung up
            status.close()


class _CommandProgress(Progress):
    """Keeps the status line up to date. Once that has ended, it reports in plain lines."""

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
