"""The status line shown on a terminal during long work: a progress bar or a spinner."""

import itertools
import os
import sys
import threading
import time
from typing import NamedTuple

from rich.control import Control
from rich.progress_bar import ProgressBar
from rich.segment import ControlType
from rich.spinner import Spinner
from rich.text import Text

from linktomo.base.wording import one_line
from linktomo.reports.text.terminal import console_on

# Redrawing more often would take CPU time from the probes. Shorter work draws nothing.
_SECONDS_BETWEEN_DRAWS = 0.25
_WIDEST_BAR = 30
_ERASE = Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2))


class _Step(NamedTuple):
    what: str
    began: float
    done: int = 0
    total: int | None = None


class StatusLine:
    """Redraws itself on stderr from a background thread until it is closed.

    Rich's ``Live`` is not used: it hides the cursor, which stays hidden if the command is killed,
    and it draws over the shell's prompt when the job is in the background.
    """

    def __init__(self, what: str) -> None:
        self._console = console_on(sys.stderr)
        spinner = Spinner("line" if self._console.options.ascii_only else "dots")
        self._spinner = itertools.cycle(spinner.frames)
        self._step = _Step(what, time.monotonic())
        self._is_drawn = False
        self._writing = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        self._thread.start()

    def start_step(self, what: str) -> None:
        self._step = _Step(what, time.monotonic())

    def advance(self, done: int, total: int, what: str) -> None:
        self._step = _Step(what, self._step.began, done, total)

    def print_above(self, line: str) -> None:
        with self._writing:
            self._erase()
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._erase()

    def _keep_drawing(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_DRAWS):
            with self._writing:
                if not _in_foreground():
                    self._is_drawn = False
                    continue
                try:
                    with self._console:  # one write, so that the line does not flicker
                        self._erase()
                        self._console.print(self._line(), end="")
                except OSError:  # the terminal has hung up
                    return
                self._is_drawn = True

    def _erase(self) -> None:
        if self._is_drawn:
            self._is_drawn = False
            self._console.control(_ERASE)

    def _line(self) -> Text:
        step, now = self._step, time.monotonic()
        line = Text()
        if step.total is None:
            line.append(f"{next(self._spinner)} {one_line(step.what)}")
        else:
            width = min(_WIDEST_BAR, self._console.width // 3)
            for piece in self._console.render(ProgressBar(step.total, step.done, width)):
                line.append(piece.text, piece.style)
            line.pad_right(width - line.cell_len)
            line.append(f" {step.done:,} of {step.total:,} {one_line(step.what)}")
        line.append(f" ({now - step.began:.0f} s)", "dim")
        line.truncate(self._console.width - 1, overflow="crop")  # a wrapped line cannot be erased
        return line


def _in_foreground() -> bool:
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except OSError:  # not our controlling terminal, so job control does not apply
        return True
