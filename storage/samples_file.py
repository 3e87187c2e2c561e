"""A series of measured delays, from the output of ping or irtt, or from a table.

Every file is read from the disk as a stream, so that memory holds little but the delays.
"""

import json
import re
from array import array
from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINE_CHARACTERS, MAX_MAGNITUDE, MAX_SAMPLES, MAX_SAMPLES_BYTES
from linktomo.base.spreadsheet.columns import Column, Vocabulary
from linktomo.base.spreadsheet.quantities import MILLISECONDS
from linktomo.base.spreadsheet.sheet import MAX_TITLE_LINES, Sheet, TextSheet, below_titles
from linktomo.base.spreadsheet.tables import Table, open_sheet
from linktomo.base.text import TextFile, open_text
from linktomo.base.wording import count, quote
from linktomo.storage.measurement_file import LOST, PATH, RETURN_PATH, STALLED, YES
from linktomo.tomography.least_squares import Floats

FEWEST_SAMPLES = 10  # with fewer, a standard deviation is uncertain by a quarter or more
_TIMED_PROBES = 2000  # the spacing is judged on the first ones, as parsing dates is slow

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

_PING_START = re.compile(r"PING6?[ (].*bytes")
_PING_FROM_ZERO = re.compile(r"PING6|\): \d+ data bytes")  # BusyBox and macOS; iputils starts at 1
_PING_PROBE = re.compile(r"[ _][sr]eq[= ](\d{1,10})(?:.*[=<](\d{1,9}(?:[.,]\d+)?) ?ms)?")
_PING_STAMP = re.compile(r"\[(\d+[.,]\d+)\]")
_PING_SUMMARY = re.compile(r"(\d{1,18}) packets transmitted(?:.*time (\d+)ms)?")
_WRAP = 2**16  # icmp_seq has 16 bits
_ONE_LOSS = array("d", [nan])
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_ONE_NUMBER = re.compile(r"(-?\d{1,20})(?:(,)\d+|\.\d+)? ?[a-zµμ]*")
_UNIT_ENDING = re.compile(r"[(\[_]([^\W_]+)[)\]]?$")
_SUMMARY_ROW = re.compile(r'[\s",;|]*(total|sum|average|mean|median|min|max)\b.*\d', re.IGNORECASE)
_JSON_GAP = re.compile(r"[\s,]*")


class Samples(NamedTuple):
    delays_ms: Floats  # in the order sent, with NaN for a lost probe
    interval_s: float | None  # the typical time between probes, if the file has times
    kind: str  # what the file was read as, such as "ping's output"
    warnings: tuple[str, ...] = ()


def read_samples(
    path: FilePath,
    *,
    columns: str | None = None,
    delay_unit: str | None = None,
    encoding: str | None = None,
) -> Samples:
    """The file's content decides its format. The keywords are the flags of the same names."""
    with open_text(path, MAX_SAMPLES_BYTES, encoding, gunzip=True) as file:
        notes, start = list(file.notes), file.open().read(2**16).strip()
        if not start:
            raise InputError("the file is empty", path)
        if start.startswith(("{", "[{", "[\n")):
            samples = _read_irtt(file)
        else:
            file.check_lines(MAX_SAMPLES)
            if not columns and (_PING_START.search(start) or re.search(r"[ _][sr]eq=\d", start)):
                samples = _read_ping(file, notes)
            else:
                samples = _read_table(file, columns, delay_unit, notes)
    delays = samples.delays_ms
    answered = np.count_nonzero(~np.isnan(delays))
    if answered < FEWEST_SAMPLES:
        found = f"{count(int(answered), 'delay')} and {len(delays) - answered:,} lost"
        cause = f"too few samples in {samples.kind}: {found}, and {FEWEST_SAMPLES} are needed"
        raise InputError(cause, path)
    if (least := np.nanmin(delays)) == np.nanmax(delays):
        cause = f"the delay is constant at {least:g} ms in {samples.kind}, so there is no noise"
        raise InputError(f"{cause}: are the times rounded, or is this the wrong column?", path)
    return samples._replace(warnings=tuple(f"{path}: {note}" for note in notes))


def _spacing_s(sent: Sequence[tuple[int, float]]) -> float | None:
    """The median time from one probe to the next, given some probes' numbers and times."""
    steps = np.diff(sorted(dict(sent).items()), axis=0) if len(sent) > 1 else []
    return abs(float(np.median(steps[:, 1] / steps[:, 0]))) or None if len(steps) else None


def _read_ping(file: TextFile, notes: list[str]) -> Samples:
    """Each reply goes to the place of its sequence number. A place that stays empty is a loss."""
    delays, sent = array("d"), []
    first = 0  # the place of this run's first probe
    last_seq: int | None = None  # the sequence number of the last place
    runs, duplicates, has_header, interval_s = 0, 0, False, None
    for number, line in enumerate(_lines(file), 1):
        size, probe = len(delays), _PING_PROBE.search(line[:1000])
        if probe and "DUP!" in line:
            duplicates += 1
            continue
        if probe and (probe[2] or line.endswith(("\n", "\r"))):  # else the log was cut off here
            seq = int(probe[1])
            # The shorter way round the 16-bit circle: a late reply is a step back.
            step = 1 if last_seq is None else (seq - last_seq + _WRAP // 2) % _WRAP - _WRAP // 2
            place = size - 1 + step
            answered_before = probe[2] and first <= place < size and not isnan(delays[place])
            if place < first and runs == 1 and place > -10:  # sent before the log's first line
                continue
            if last_seq is None or place < first or answered_before:  # a run without its header
                first, place, runs, has_header = size, size, runs + 1, False
            if place >= size:
                size, last_seq = place + 1, seq
        elif _PING_START.search(line[:1000]):
            first, runs, has_header = size, runs + 1, True
            last_seq = -1 if _PING_FROM_ZERO.search(line) else 0
        elif has_header and (summary := _PING_SUMMARY.search(line[:1000])):
            size = max(size, first + int(summary[1]))  # losses at the end leave no gap
            if summary[2] and int(summary[1]) > 1:
                interval_s = int(summary[2]) / 1000 / (int(summary[1]) - 1) or None
        if size > MAX_SAMPLES:
            cause = f"there are more probes than the limit of {MAX_SAMPLES:,}"
            raise InputError(cause, file.path, number)
        delays += _ONE_LOSS * (size - len(delays))
        if probe and probe[2]:
            delays[place] = float(probe[2].replace(",", "."))
            if len(sent) < _TIMED_PROBES and (stamp := _PING_STAMP.match(line.lstrip())):
                sent.append((place, float(stamp[1].replace(",", ".")) - delays[place] / 1000))
    if duplicates:
        notes.append(f"duplicate replies were left out: {duplicates:,}")
    if runs > 1:
        notes.append(f"{runs:,} runs of ping were joined into one series")
    return Samples(np.frombuffer(delays), _spacing_s(sent) or interval_s, "ping's output")


def _read_irtt(file: TextFile) -> Samples:
    delays, sent = array("d"), []
    try:
        for trip in _round_trips(file):
            if len(sent) < _TIMED_PROBES:
                with suppress(KeyError):
                    sent.append((len(delays), trip["timestamps"]["client"]["send"]["wall"] / 1e9))
            delays.append(trip["delay"].get("rtt", nan) / 1e6)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError):
        cause = f"round trip {len(delays) + 1:,} is cut off, or is not as irtt writes it"
        raise InputError(cause, file.path) from None
    return Samples(np.frombuffer(delays), _spacing_s(sent), "irtt's round trips")


def _round_trips(file: TextFile) -> Iterator[Any]:
    """The items of irtt's long list, one at a time: parsed whole, it could fill the memory."""
    stream, decoder = file.open(), json.JSONDecoder(parse_int=float)
    text = stream.read(2**20)
    opening = re.search(r'"round_trips"\s*:\s*\[', text)
    if not opening:
        raise InputError("this JSON has no list of round_trips, so it is not irtt's", file.path)
    position = opening.end()
    while True:
        if len(text) - position < 2**16:  # far more than one item
            text, position = text[position:] + stream.read(2**20), 0
        if gap := _JSON_GAP.match(text, position):
            position = gap.end()
        if text.startswith("]", position):
            return
        trip, position = decoder.raw_decode(text, position)
        yield trip


def _read_table(file: TextFile, columns: str | None, unit: str | None, notes: list[str]) -> Samples:
    sheet, table, stated_unit = _open_table(file, columns, notes)
    unit = stated_unit or unit
    unit = None if unit is None or MILLISECONDS[unit] == 1 else unit
    series: dict[tuple[str, str], array[float]] = defaultdict(partial(array, "d"))
    times: dict[tuple[str, str], list[str]] = defaultdict(list)
    stalls, last_line, blank_line, read = 0, 0, 0, table.numbers.real
    for rows, (line, (delay, time, path, return_path, stalled)) in enumerate(table.rows()):
        if rows and line > last_line + 1 and not blank_line:
            blank_line = last_line + 1
        last_line = line
        if rows == _TIMED_PROBES and (rest := _plain_rest(file, sheet, table, line)) is not None:
            series["", ""].frombytes((rest * float(MILLISECONDS[unit or "ms"])).view(np.uint8))
            break
        if stalled and stalled.lower() in YES:
            stalls += 1
            continue
        delays = series[path, return_path]
        if time and len(delays) < _TIMED_PROBES // len(series) + 2:
            times[path, return_path].append(time)
        try:
            if delay.lower() in LOST:
                delays.append(nan)
            elif delay[0] in "-−":
                delays.append(-read(delay[1:], MILLISECONDS, unit))
            else:
                delays.append(read(delay, MILLISECONDS, unit))
        except ValueError as error:
            raise InputError(f"the delay {error}", file.path, line) from None
    notes += [note for note in table.notes if not note.startswith("no header")]
    if blank_line and len(table.headings) == 1 and not table.ignored:
        notes.append(f"line {blank_line} has no number and was skipped: write nan for a lost probe")
    if stalls:
        notes.append(f"{count(stalls, 'probe')} met a stall of the machine, and were left out")
    # Paths differ in delay and in noise, so joining them would make a series that none of them had.
    key = max(series, key=lambda k: _size_and_spread(np.frombuffer(series[k])), default=("", ""))
    values, kind = np.frombuffer(series[key]), f"column {table.headings['delay'].position + 1}"
    if len(series) > 1:
        kind = f"path {quote(key[0])}"
        notes.append(
            f"of {len(series):,} paths, only {kind} is used: the noisiest of those with the most "
            "probes. For another, keep only its rows"
        )
    _mark_error_codes(values, float(MILLISECONDS[unit or "ms"]), notes)
    return Samples(values, _table_spacing_s(table, times[key]), f"{kind} of a table")


def _open_table(
    file: TextFile, columns: str | None, notes: list[str]
) -> tuple[Sheet, Table, str | None]:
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
    for line, text in deque(enumerate(_lines(file), 1), maxlen=FEWEST_SAMPLES):
        if _SUMMARY_ROW.match(text):
            raise InputError("this row summarises the others: delete it", file.path, line)
    # A heading that we do not know, such as "Laufzeit (µs)", may still end in a unit.
    column = (cell for _, row in top for cell in row[heading.position :][:1])
    endings = (_UNIT_ENDING.search(cell.casefold()) for cell in column)
    units = (ending[1] for ending in endings if ending and ending[1] in MILLISECONDS)
    return sheet, table, heading.unit or next(units, None)


def _is_one_column(file: TextFile, notes: list[str]) -> bool:
    """A line such as 10,5 is one number, unless a header or a counter shows two columns."""
    lines = [line.strip() for line in islice(_lines(file), 2 * MAX_TITLE_LINES) if line.strip()]
    found = [_ONE_NUMBER.fullmatch(x) for x in below_titles(lines) if x.lower() not in LOST]
    numbers = [number for number in found if number]
    if len(numbers) < len(found) or not any(number[2] for number in numbers):
        return len(numbers) == len(found)
    counts_up = all(int(a[1]) < int(b[1]) for a, b in pairwise(numbers))
    if counts_up or any("," in line and not _ONE_NUMBER.fullmatch(line) for line in lines):
        return False
    notes.append("the comma was read as a decimal mark: if it parts two columns, give --columns")
    return True


def _plain_rest(file: TextFile, sheet: Sheet, table: Table, line: int) -> Floats | None:
    """The delays from this line on, if they are plain enough for NumPy, which is much faster."""
    if table.numbers.mark != "." or set(table.headings) - {"delay", "time"}:
        return None
    width, position = (
        len(next(r for r in sheet.rows() if r.line == line).cells),
        table.headings["delay"].position,
    )
    # Naming every column makes NumPy refuse a row of another width. One letter of each is kept.
    layout = [(f"{i}", "f8" if i == position else "S1") for i in range(max(width, position + 1))]
    lines = (text.strip() or "blank" for text in islice(_lines(file), line - 1, None))
    with suppress(ValueError):
        rows = np.loadtxt(
            lines, layout, None, None if sheet.delimiter == " " else sheet.delimiter[0], ndmin=1
        )
        commented = position and np.isin(rows["0"], [b"#", b"%", b"/"]).any()
        if not commented and not np.any(abs(rows[f"{position}"]) > MAX_MAGNITUDE):
            return rows[f"{position}"]
    return None


def _lines(file: TextFile) -> Iterator[str]:
    return iter(partial(file.open().readline, MAX_LINE_CHARACTERS), "")


def _size_and_spread(delays: Floats) -> tuple[int, float]:
    answered = delays[~np.isnan(delays)]
    return len(delays), float(answered.std()) if len(answered) else 0.0


def _mark_error_codes(delays: Floats, unit_ms: float, notes: list[str]) -> None:
    """Tools write a code such as -1 for a lost probe. RIPE Atlas has three."""
    codes = (np.unique(delays[delays < 0]) / unit_ms).round(9)
    if len(codes) > 3 or np.any(codes % 1):
        notes.append("some delays are negative, and were kept: do the two clocks differ?")
    elif len(codes):
        notes.append(f"{' and '.join(f'{code:g}' for code in codes)} was read as a lost probe")
        delays[delays < 0] = nan


def _table_spacing_s(table: Table, cells: list[str]) -> float | None:
    """From numbers, or from times of day. Dates are not needed, as a median ignores midnights."""
    clocks = [_CLOCK.search(cell.replace(",", ".")) for cell in cells]
    if all(clocks):
        times = [3600 * int(c[1]) + 60 * int(c[2]) + float(c[3] or 0) for c in clocks if c]
        return _spacing_s(list(enumerate(times)))
    try:
        times = [table.numbers.real(cell) for cell in cells]
    except ValueError:
        return None
    unit = table.headings["time"].unit
    if not unit and 36_000 < min(times) <= max(times) < 73_000:  # a spreadsheet's days, perhaps
        return None
    # Without a unit they are seconds, unless a Unix time of that size would be thousands of years.
    unit = unit or ("s", "ms", "us", "ns")[bisect((1e11, 1e14, 1e17), max(times))]
    return _spacing_s(list(enumerate(time * MILLISECONDS[unit] / 1000 for time in times)))
