"""Reads and writes measurements.csv, which has one row per probe.

The format version is the last column. Other CSV readers can ignore it there, and a truncated row is
easy to detect because it lacks the version.
"""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINE_CHARACTERS, MAX_TABLE_BYTES, MAX_TABLE_LINES
from linktomo.base.spreadsheet.columns import Column
from linktomo.base.spreadsheet.quantities import MILLISECONDS
from linktomo.base.spreadsheet.sheet import split
from linktomo.base.spreadsheet.tables import Table, open_sheet
from linktomo.base.text import TextFile, open_text
from linktomo.base.wording import count, quote, some
from linktomo.storage.documents import check_version
from linktomo.tomography.inference.equations import Equation, gather
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.plan import Plan

FORMAT_VERSION = 1
HEADER = ",".join([*Probe._fields, "format_version"]) + "\n"
# matches every release
OUR_HEADER = re.compile(r"path,delay_ms,return_path,[\w,]*,format_version\b")
LOST = {"", "-", "*", "na", "n/a", "#n/a", "nan", "null", "none", "lost", "timeout"}
YES, NO = {"1", "1.0", "true", "yes"}, {"", "0", "0.0", "false", "no"}

PATH = Column("path", ["path id", "path index", "path number", "path no"], required=True)
DELAY = Column("delay_ms", ["latency", "one way delay", "owd"], MILLISECONDS, required=True)
RETURN_PATH = Column("return_path", ["reply path", "reverse path"])
RAW = Column("raw_ms", [], MILLISECONDS)
USER = Column("user_ms", [], MILLISECONDS)
PORT = Column("source_port")
SENT = Column("sent_s")
STALLED = Column("stalled")
VERSION = Column("format_version")
COLUMNS = (PATH, DELAY, RETURN_PATH, RAW, USER, PORT, SENT, STALLED, VERSION)


class MeasurementWriter:
    """Appends probes to a new file as they are taken, so that a killed run keeps them."""

    def __init__(self, path: FilePath) -> None:
        self._path = Path(path)
        self._file = self._path.open("xb+", buffering=0)
        try:
            self._write(HEADER)
        except OSError:
            self._file.close()
            raise

    def __enter__(self) -> "MeasurementWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, probes: Iterable[Probe]) -> None:
        self._write("".join(_rows(probes)))

    def written(self) -> Iterator[Probe]:
        """Read the probes back, even if the file has since been replaced."""
        with open(os.dup(self._file.fileno()), encoding="ascii") as file:
            file.seek(len(HEADER))
            for row in file:
                path, delay, back, raw, user, port, sent, stalled, _ = row.split(",")
                delay_ms, raw_ms, user_ms, sent_s = (
                    float(cell) if cell else None for cell in (delay, raw, user, sent)
                )
                return_path, source_port = (int(cell) if cell else None for cell in (back, port))
                yield Probe(
                    int(path),
                    delay_ms,
                    return_path,
                    raw_ms,
                    user_ms,
                    source_port,
                    sent_s,
                    bool(stalled),
                )

    def _write(self, text: str) -> None:
        data, written = text.encode(), 0
        try:
            self._file.seek(0, os.SEEK_END)
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            half_row = written - (data.rfind(b"\n", 0, written) + 1)
            with suppress(OSError):  # if this fails, the reader skips the partial row
                self._file.truncate(self._file.seek(-half_row, 1))
            raise OSError(error.errno, error.strerror, str(self._path)) from None


def write_measurements(probes: Iterable[Probe], path: FilePath) -> None:
    write_atomically(chain([HEADER], _rows(probes)), path)


def read_measurements(path: FilePath, plan: Plan) -> tuple[list[Probe], tuple[str, ...]]:
    """Read the probes from a table in any supported format. Return them with any warnings."""
    warnings: list[str] = []
    return list(_stream(path, plan, warnings)), tuple(warnings)


def read_equations(path: FilePath, plan: Plan) -> tuple[list[Equation], tuple[str, ...]]:
    """Like ``read_measurements``, but keep only what the solver needs, to save memory."""
    warnings: list[str] = []
    return gather(plan, _stream(path, plan, warnings)), tuple(warnings)


def _stream(path: FilePath, plan: Plan, warnings: list[str]) -> Iterator[Probe]:
    """Yield the probes one at a time. ``warnings`` is filled once all have been read."""
    minus_ones = 0
    with open_text(path, MAX_TABLE_BYTES) as file:
        table = _open_table(file)
        for line, cells in table.rows():
            if cells[-1] not in ("", "1"):
                check_version(table.integer(VERSION, cells[-1], line), FORMAT_VERSION, path)
            probe = _probe(table, plan, line, cells)
            minus_ones += probe.delay_ms == -1 and probe.raw_ms is None
            yield probe
    if minus_ones:
        table.notes.append(
            f"a delay of -1 in {count(minus_ones, 'row')} was read as a real delay; if it means a "
            "lost probe, leave the cell empty"
        )
    warnings += [f"{path}: {note}" for note in table.notes]


def _rows(probes: Iterable[Probe]) -> Iterator[str]:
    return (f"{','.join(map(_cell, probe))},{FORMAT_VERSION}\n" for probe in probes)


def _cell(value: float | bool | None) -> str:
    if value is None or value is False:
        return ""
    return "1" if value is True else str(value)  # str() of a float loses no precision


def _open_table(file: TextFile) -> Table:
    """Open the table, dropping its last line if that was truncated."""
    file.check_lines(MAX_TABLE_LINES)
    notes = list(file.notes)
    sheet = open_sheet(file, COLUMNS)
    lines = iter(partial(file.open().readline, MAX_LINE_CHARACTERS + 1), "")
    ending = deque(enumerate(lines, 1), maxlen=2)
    if len(ending) == 2 and not ending[1][1].endswith(("\n", "\r")) and ending[1][1].strip():
        (_, before), (line, last) = ending
        cells = split(last, sheet.delimiter)
        ours = OUR_HEADER.match(file.open().read(len(HEADER)))
        if len(cells) < len(split(before, sheet.delimiter)) or (ours and not cells[-1]):
            notes.append(f"line {line} was cut off, and is left out")
            sheet = open_sheet(file.without_ending(last), COLUMNS)
        elif not ours:  # some editors omit the final newline, so this may be a complete row
            notes.append(f"line {line} has no line end: if the file was cut off there, delete it")
    table = Table(sheet, COLUMNS, [PATH.name, DELAY.name])
    if all(len(cells) < 2 for _, cells in sheet.rows()):
        cause = "there is only one column, and both path and delay_ms are needed"
        raise InputError(cause, file.path)
    table.notes[:0] = notes
    if table.ignored:
        table.notes.append(f"these columns are not used: {some(table.ignored)}")
    return table


def _probe(table: Table, plan: Plan, line: int, cells: tuple[str, ...]) -> Probe:
    path, delay, return_path, raw, user, port, sent, stalled, _ = cells
    outward = _path_index(table, plan, PATH, path, line)
    back = None
    if return_path.lower() not in LOST:
        back = _path_index(table, plan, RETURN_PATH, return_path, line)
        ends = [{plan.paths[leg][0], plan.paths[leg][-1]} for leg in (outward, back)]
        if ends[0] != ends[1]:
            cause = f"return_path {back} does not join the monitors of path {outward}"
            raise InputError(cause, table.path, line)
    return Probe(
        outward,
        _signed(table, DELAY, delay, line),
        back,
        _signed(table, RAW, raw, line),
        _signed(table, USER, user, line),
        None if port.lower() in LOST else table.integer(PORT, port, line),
        _sent_s(table, sent, line),
        _stalled(table, stalled, line),
    )


def _stalled(table: Table, cell: str, line: int) -> bool:
    if cell.lower() in NO:
        return False
    if cell.lower() in YES:
        return True
    raise InputError(f"stalled should be 1 or empty, not {quote(cell)}", table.path, line)


def _path_index(table: Table, plan: Plan, column: Column, cell: str, line: int) -> int:
    if not cell:
        raise InputError("the row names no path", table.path, line)
    index = table.integer(column, cell, line)
    if index >= len(plan.paths):
        known = f"{count(len(plan.paths), 'path')}, numbered from 0"
        raise InputError(
            f"{column.name} {index} is not in the plan: it has {known}", table.path, line
        )
    return index


def _signed(table: Table, column: Column, cell: str, line: int) -> float | None:
    """Parse a delay, which may be negative after calibration."""
    if cell.lower() in LOST:
        return None
    if cell[0] in "-−" and cell[1:2] not in "+-−":
        return -table.number(column, cell[1:], line)
    return table.number(column, cell, line)


def _sent_s(table: Table, cell: str, line: int) -> float | None:
    """Parse the send time. The solver does not need it, so other formats (dates) are ignored."""
    try:
        return _signed(table, SENT, cell, line)
    except InputError:
        return None
