"""A series of measured delays, from the output of ping or irtt, or from a table.

Files are read as streams, so memory use depends on the number of samples and not on file size.
"""

import json
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import isnan, nan
from typing import Any, NamedTuple

import numpy as np

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_MAGNITUDE, MAX_SAMPLES, MAX_SAMPLES_BYTES, check_limit
from linktomo.base.text import TextFile, open_text
from linktomo.base.wording import count
from linktomo.storage.samples_table import TIMED_PROBES, read_delay_table
from linktomo.tomography.least_squares import Floats

FEWEST_SAMPLES = 10  # with fewer, a standard deviation is uncertain by a quarter or more


_PING_START = re.compile(r"PING6?[ (].*bytes")
_PING_FROM_ZERO = re.compile(r"PING6|\): \d+ data bytes")  # BusyBox and macOS; iputils starts at 1
_PING_PROBE = re.compile(r"[ _][sr]eq[= ](\d{1,10})(?:.*[=<](\d{1,9}(?:[.,]\d+)?) ?ms)?")
_PING_STAMP = re.compile(r"\[(\d+[.,]\d+)\]")
_PING_SUMMARY = re.compile(r"(\d{1,18}) packets transmitted, (\d{1,18})(?:.*time (\d+)ms)?")
_WRAP = 2**16  # icmp_seq has 16 bits
_ONE_LOSS = array("d", [nan])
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
    """Read a file of delay samples, whose format is recognised by its content.

    The keywords mean the same as ``--columns``, ``--delay-unit`` and ``--encoding``. A file with
    too few samples, or with no variation, raises ``InputError``.
    """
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
                delays, sent, kind = read_delay_table(file, columns, delay_unit, notes)
                samples = Samples(delays, _spacing_s(list(enumerate(sent))), kind)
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
    if len(sent) < 2:
        return None
    numbers, seconds = np.diff(sorted(sent), axis=0).T
    return abs(float(np.median(seconds / numbers))) or None


def _read_ping(file: TextFile, notes: list[str]) -> Samples:
    """Put ping's replies in sending order, by their sequence numbers.

    ``delays`` has an entry for each probe sent, and a probe's index there is its ``place``. An
    entry stays NaN, which means lost, until its reply is read. If the file holds several runs of
    ping, each is appended to the one before.
    """
    delays = array("d")
    sent: list[tuple[int, float]] = []
    first = 0  # the place of this run's first probe
    last_seq: int | None = None  # the sequence number of the last place
    runs, duplicates, replies, has_header, interval_s = 0, 0, 0, False, None
    for number, line in enumerate(file.lines(), 1):
        size, probe = len(delays), _PING_PROBE.search(line[:1000])
        if probe and "DUP!" in line:
            duplicates += 1
            continue
        if probe and (probe[2] or line.endswith(("\n", "\r"))):  # else the log was cut off here
            seq = int(probe[1])
            # Sequence numbers wrap, so take the shorter distance. It is negative for a late reply.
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
            replies += int(summary[2])
            if summary[3] and int(summary[1]) > 1:
                interval_s = int(summary[3]) / 1000 / (int(summary[1]) - 1) or None
        check_limit(size, MAX_SAMPLES, "probes", file.path, number)
        delays += _ONE_LOSS * (size - len(delays))
        if probe and probe[2]:
            delays[place] = float(probe[2].replace(",", "."))
            if len(sent) < TIMED_PROBES and (stamp := _PING_STAMP.match(line.lstrip())):
                sent.append((place, float(stamp[1].replace(",", ".")) - delays[place] / 1000))
    if (shown := np.count_nonzero(~np.isnan(delays))) < replies:
        cause = f"ping counted {replies:,} replies, but the log has the times of {shown:,}"
        if not shown:
            raise InputError(f"{cause}: run it without -q and -f", file.path)
        notes.append(f"{cause}. The others count as lost")
    if duplicates:
        notes.append(f"duplicate replies were left out: {duplicates:,}")
    if runs > 1:
        notes.append(f"{runs:,} runs of ping were joined into one series")
    return Samples(np.frombuffer(delays), _spacing_s(sent) or interval_s, "ping's output")


def _read_irtt(file: TextFile) -> Samples:
    delays = array("d")
    sent: list[tuple[int, float]] = []
    try:
        for trip in _round_trips(file):
            if len(sent) < TIMED_PROBES:
                with suppress(KeyError):
                    sent.append((len(delays), trip["timestamps"]["client"]["send"]["wall"] / 1e9))
            rtt_ns = trip["delay"].get("rtt", nan)
            if abs(rtt_ns) > MAX_MAGNITUDE:
                raise OverflowError
            delays.append(rtt_ns / 1e6)
    except (
        json.JSONDecodeError,
        KeyError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ):
        cause = f"round trip {len(delays) + 1:,} is cut off, or is not as irtt writes it"
        raise InputError(cause, file.path) from None
    return Samples(np.frombuffer(delays), _spacing_s(sent), "irtt's round trips")


def _round_trips(file: TextFile) -> Iterator[Any]:
    """Parse irtt's ``round_trips`` one at a time, since the whole list could fill the memory."""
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
