"""A series of measured delays, from a table or a column of numbers."""

import re
from array import array
from bisect import bisect
from collections import defaultdict, deque
from dataclasses import replace
from itertools import islice, pairwise
from math import nan

import numpy as np

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_MAGNITUDE, check_limit
from linktomo.base.spreadsheet.columns import Column, Vocabulary
from linktomo.base.spreadsheet.quantities import MILLISECONDS
from linktomo.base.spreadsheet.sheet import MAX_TITLE_LINES, Sheet, TextSheet, below_titles
from linktomo.base.spreadsheet.tables import Table, open_sheet
from linktomo.base.text import TextFile
from linktomo.base.wording import quote
from linktomo.storage.measurement_file import LOST, PATH, RETURN_PATH, STALLED, YES
from linktomo.tomography.least_squares import Floats

TIMED_PROBES = 2000  # the spacing is judged on the first probes alone, to save time and memory
_MAX_PATHS = 500_000  # each costs memory, however few probes it has

_Path = tuple[str, str]  # the cells of path and return_path

_DELAY = Column(
    "delay",
    ["rtt", "round trip", "round trip time", "latency", "owd", "ping", "response time"],
    MILLISECONDS,
    required=True,
)
_TIME = Column(
    "time", ["sent", "timestamp", "epoch", "send time", "pub time", "date time", "t"], MILLISECONDS
)
_COLUMNS = (_DELAY, _TIME, replace(PATH, required=False), RETURN_PATH, STALLED)
_HINT = " (name the delays with --columns delay=HEADING, or by position: --columns -,delay)"

_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_ONE_NUMBER = re.compile(r"(-?\d{1,20})(?:(,)\d+|\.\d+)? ?[a-zµμ]*")
_UNIT_ENDING = re.compile(r"[(\[_]([^\W_]+)[)\]]?$")
_SUMMARY_ROW = re.compile(r'[\s",;|]*(total|sum|average|mean|median|min|max)\b.*\d', re.IGNORECASE)


def read_delay_table(
    file: TextFile, columns: str | None, unit: str | None, notes: list[str]
) -> tuple[Floats, list[float], str]:
    """The delays in ms, the first probes' times in seconds, and which part of the table it is."""
    table, sheet, stated_unit = _open_table(file, columns, notes)
    unit = stated_unit or unit or "ms"
    series, times = _read_paths(file, table, sheet, unit, notes)
    notes += [note for note in table.notes if not note.startswith("no header")]
    path, kind = next(iter(series), ("", "")), f"column {table.headings['delay'].position + 1}"
    if len(series) > 1:  # paths differ in delay and noise, so joined they would describe none
        path = max(series, key=lambda each: _size_and_spread(np.frombuffer(series[each])))
        kind = f"path {quote(path[0])}"
        notes.append(
            f"of {len(series):,} paths, only {kind} is used: the noisiest of those with the most "
            "probes. For another, keep only its rows"
        )
    delays = np.frombuffer(series[path])
    _mark_error_codes(delays, float(MILLISECONDS[unit]), notes)
    return delays, _seconds(table, times[path]), f"{kind} of a table"


def _read_paths(
    file: TextFile, table: Table, sheet: Sheet, unit: str, notes: list[str]
) -> tuple[dict[_Path, "array[float]"], dict[_Path, list[str]]]:
    """Each path's delays, and its first time cells. A table that names no paths has one."""
    series: dict[_Path, array[float]] = defaultdict(lambda: array("d"))
    times: dict[_Path, list[str]] = defaultdict(list)
    scale, stalls, last_line, gap = float(MILLISECONDS[unit]), 0, 0, 0
    read, in_unit = table.numbers.real, None if scale == 1 else unit  # None is its fast path
    for rows, (line, (delay, time, path, return_path, stalled)) in enumerate(table.rows()):
        if rows and line > last_line + 1:
            gap = gap or last_line + 1
        last_line = line
        if rows == TIMED_PROBES and _add_plain_rows(file, table, sheet, line, scale, series):
            break
        if stalled and stalled.lower() in YES:
            stalls += 1
            continue
        delays = series[path, return_path]
        if not delays:
            check_limit(len(series), _MAX_PATHS, "paths", file.path, line)
        if time and len(delays) < TIMED_PROBES // len(series) + 2:
            times[path, return_path].append(time)
        try:
            if delay.lower() in LOST:
                delays.append(nan)
            elif delay[0] in "-−":
                delays.append(-read(delay[1:], MILLISECONDS, in_unit))
            else:
                delays.append(read(delay, MILLISECONDS, in_unit))
        except ValueError as error:
            raise InputError(f"the delay {error}", file.path, line) from None
    if gap and len(table.headings) == 1 and not table.ignored:  # an empty cell is a blank line
        notes.append(f"line {gap} has no number and was skipped: write nan for a lost probe")
    if stalls:
        notes.append(f"probes that a stall of the machine delayed were left out: {stalls:,}")
    return series, times


def _add_plain_rows(
    file: TextFile,
    table: Table,
    sheet: Sheet,
    line: int,
    scale: float,
    series: dict[_Path, "array[float]"],
) -> bool:
    """Add all the delays from this line on, if NumPy can read them: it is several times faster."""
    if table.numbers.mark != "." or set(table.headings) - {"delay", "time"}:
        return False
    place = table.headings["delay"].position
    width = max(place + 1, next(len(cells) for at, cells in sheet.rows() if at == line))
    # Naming every column makes NumPy refuse a row of another width. One letter of each is kept.
    layout = [(str(i), "f8" if i == place else "S1") for i in range(width)]
    delimiter = sheet.delimiter[0].strip(" ") or None
    lines = (text.strip() or "blank" for text in islice(file.lines(), line - 1, None))
    try:
        rows = np.loadtxt(lines, layout, comments=None, delimiter=delimiter, ndmin=1)
    except ValueError:
        return False
    delays, has_comments = rows[str(place)], place and np.isin(rows["0"], [b"#", b"%", b"/"]).any()
    if has_comments or np.any((delays > MAX_MAGNITUDE) | (delays < -MAX_MAGNITUDE)):
        return False
    for start in range(0, len(delays), 2**16):  # in pieces, to spare one more copy of them all
        series["", ""].frombytes((delays[start : start + 2**16] * scale).tobytes())
    return True


def _open_table(
    file: TextFile, columns: str | None, notes: list[str]
) -> tuple[Table, Sheet, str | None]:
    """The table, and the unit that its delays' heading states."""
    names = [name.strip() for name in columns.split(",")] if columns else ["delay"]
    wanted = [name.partition("=")[0] for name in names if name not in ("", "-")]
    found = Vocabulary(_COLUMNS).match(wanted)
    if "delay" not in found or len(found) < len(wanted):
        raise InputError("--columns must name delay once, and may name time and path (- skips one)")
    if len(names) == 1 and _is_one_column(file, notes):
        sheet: Sheet = TextSheet(file, lambda _: "\t")  # which splits neither "1,5" nor "2 ms"
    else:
        sheet = open_sheet(file, _COLUMNS, names, bool(columns))
    table = Table(sheet, _COLUMNS, names, bool(columns), _HINT)
    heading, top = table.headings["delay"], list(islice(sheet.rows(), 2 * MAX_TITLE_LINES))
    cells = top[-1].cells
    if table.guessed and sum(map(bool, cells)) > 1:
        cause = f"it is unclear which of the {len(cells)} columns holds the delays{_HINT}"
        raise InputError(cause, file.path, top[0].line)
    if not columns and "delay" in Vocabulary(_COLUMNS).match(table.ignored):
        notes.append(f"several columns may hold delays, and {quote(heading.text)} is used{_HINT}")
    for line, text in deque(enumerate(file.lines(), 1), maxlen=10):
        if _SUMMARY_ROW.match(text):
            raise InputError("this row summarises the others: delete it", file.path, line)
        if text.strip() and not text.endswith(("\n", "\r")):
            notes.append(f"line {line} has no line end: if the file was cut off there, delete it")
    # A heading that we do not know, such as "Laufzeit (µs)", may still end in a unit.
    column = (cell for _, row in top for cell in row[heading.position :][:1])
    endings = (_UNIT_ENDING.search(cell.casefold()) for cell in column)
    units = (ending[1] for ending in endings if ending and ending[1] in MILLISECONDS)
    return table, sheet, heading.unit or next(units, None)


def _is_one_column(file: TextFile, notes: list[str]) -> bool:
    """Whether each line holds a single number.

    "10,5" is read as 10.5, unless the header has a comma too, or the numbers before the commas
    keep rising, as row numbers do.
    """
    lines = [line.strip() for line in islice(file.lines(), 2 * MAX_TITLE_LINES) if line.strip()]
    found = [_ONE_NUMBER.fullmatch(x) for x in below_titles(lines) if x.lower() not in LOST]
    numbers = [number for number in found if number]
    if len(numbers) < len(found) or not any(number[2] for number in numbers):
        return len(numbers) == len(found)
    counts_up = all(int(a[1]) < int(b[1]) for a, b in pairwise(numbers))
    if counts_up or any("," in line and not _ONE_NUMBER.fullmatch(line) for line in lines):
        return False
    notes.append("the comma was read as a decimal mark: if it parts two columns, give --columns")
    return True


def _size_and_spread(delays: Floats) -> tuple[int, float]:
    answered = delays[~np.isnan(delays)]
    return len(delays), float(answered.std()) if len(answered) else 0.0


def _mark_error_codes(delays: Floats, unit_ms: float, notes: list[str]) -> None:
    """Replace codes for a lost probe, such as -1, by NaN. RIPE Atlas uses three such codes."""
    codes = (np.unique(delays[delays < 0]) / unit_ms).round(9)
    if len(codes) > 3 or np.any(codes % 1):
        notes.append("some delays are negative, and were kept: do the two clocks differ?")
    elif len(codes):
        notes.append(f"{' and '.join(f'{code:g}' for code in codes)} was read as a lost probe")
        delays[delays < 0] = nan


def _seconds(table: Table, cells: list[str]) -> list[float]:
    """The times in seconds, from numbers or times of day, or an empty list if they are unclear.

    Dates are ignored. Only the median step is used, and one jump at midnight does not change it.
    """
    clocks = [_CLOCK.search(cell.replace(",", ".")) for cell in cells]
    if all(clocks):
        return [3600 * int(c[1]) + 60 * int(c[2]) + float(c[3] or 0) for c in clocks if c]
    try:
        times = [table.numbers.real(cell) for cell in cells]
    except ValueError:
        return []
    unit = table.headings["time"].unit
    if not unit and 36_000 < min(times) <= max(times) < 73_000:  # a spreadsheet's days, perhaps
        return []
    # Without a unit they are seconds, unless a Unix time of that size would be thousands of years.
    unit = unit or ("s", "ms", "us", "ns")[bisect((1e11, 1e14, 1e17), max(times))]
    return [time * float(MILLISECONDS[unit]) / 1000 for time in times]
