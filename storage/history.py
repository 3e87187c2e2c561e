"""A watch's history: its past states, its events, and what it needs to carry on after a restart.

The history is an SQLite database in memory. ``save`` brings a copy on disk up to date, so a full
disk stops neither the watch nor its charts, and the copy catches up once there is room.
"""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from linktomo.base.errors import InputError
from linktomo.base.progress import SILENT, Progress
from linktomo.storage.documents import Document, check_version

HISTORY = "history.sqlite"
FORMAT_VERSION = 1
MAX_STATES, MAX_EVENTS = 3000, 5000
CHART_POINTS = 400  # about as many as a chart can show; so many latest states are never thinned
CHART_COLUMNS = (
    "estimated_ms",
    "low_ms",
    "high_ms",
    "configured_ms",
    "loss_pct",
    "configured_loss_pct",
)
_APPLICATION_ID = int.from_bytes(b"LTOM", "big")  # SQLite's header field for the kind of file
_TABLES = {
    "states": "time_s REAL PRIMARY KEY, chart BLOB NOT NULL, state BLOB",
    "events": "number INTEGER PRIMARY KEY, time_s REAL NOT NULL, event TEXT NOT NULL",
    "watch": "id INTEGER PRIMARY KEY, facts BLOB NOT NULL",
}
_EVENT_FIELDS = {"number", "time_s", "date", "kind", "links", "text"}
# A state 1 s from one of the latest events is kept like one that is 50 s old. With a lower factor,
# or more events, they would leave too few states for the charts of the last hour and day.
_EVENT_FACTOR, _FAVOURED_EVENTS = 50, 100
_SAVE_EVERY_S = 2.0  # more often wears the disk; less often loses more to SIGKILL
_LOCK_WAIT_S = 1.0  # for another process that is reading or writing the file


class History:
    """One thread writes, and any may call ``chart``. Without a file, only charts are kept."""

    def __init__(self, file: Path | None = None, progress: Progress = SILENT) -> None:
        """Load ``file``, if it exists. ``progress`` is warned if it cannot be written."""
        self._file, self._progress = file, progress
        self._save_at_s, self._is_behind = 0.0, False
        self.facts: Document = {}  # saved with the rest; docs/formats.md lists them
        self._lock = Lock()
        self._db = sqlite3.connect(":memory:", _LOCK_WAIT_S, check_same_thread=False, uri=True)
        self._create_tables("main")
        if file and file.exists():
            try:
                self._load(file)
            except InputError:
                raise
            except (sqlite3.Error, zlib.error, ValueError, TypeError) as error:
                cause = f"cannot be read as a watch's history ({error}); it is left as it is"
                raise InputError(cause, file) from None

    def add_state(self, state: Mapping[str, Any]) -> None:
        chart = np.array(list(map(_chart_row, state["links"])), "<f4").tobytes()
        packed = _pack(_rounded({**state, "events": []})) if self._file else None
        self._run("REPLACE INTO states VALUES (?, ?, ?)", state["time_s"], chart, packed)
        if self._run("SELECT count(*) FROM states")[0][0] > MAX_STATES:
            self.thin(MAX_STATES * 99 // 100)  # with room to spare, so that it is seldom needed
        if self._file and state["time_s"] >= self._save_at_s:
            self._save_at_s = state["time_s"] + _SAVE_EVERY_S
            self.save()

    def add_event(self, event: Document) -> None:
        number = event["number"]
        self._run("INSERT INTO events VALUES (?, ?, ?)", number, event["time_s"], json.dumps(event))
        self._run("DELETE FROM events WHERE number <= ?", number - MAX_EVENTS)
        self._save_at_s = 0.0  # with the next state

    def events(self, latest: int = MAX_EVENTS) -> list[Document]:
        rows = self._run("SELECT event FROM events ORDER BY number DESC LIMIT ?", latest)
        return [json.loads(text) for (text,) in reversed(rows)]

    def packed_states(self) -> list[bytes]:
        """Each is JSON, compressed with zlib."""
        return [state for (state,) in self._run("SELECT state FROM states ORDER BY time_s")]

    def last_state(self) -> Document | None:
        rows = self._run("SELECT state FROM states ORDER BY time_s DESC LIMIT 1")
        return _unpack(rows[0][0]) if rows and self._file else None

    def chart(self, link: int, span_s: int) -> list[dict[str, float | None]]:
        """A link's chart over the last ``span_s`` seconds: the last state of each time slot."""
        size = 4 * len(CHART_COLUMNS)  # a link's bytes in a row; SQLite counts them from 1
        query = (
            "SELECT max(time_s), substr(chart, ?, ?) FROM states "
            "WHERE time_s > (SELECT max(time_s) FROM states) - ? "
            "GROUP BY CAST(time_s / ? AS INTEGER) ORDER BY 1"
        )
        rows = self._run(query, 1 + link * size, size, span_s, span_s / CHART_POINTS)
        return [{"time_s": time_s} | _chart_point(row) for time_s, row in rows[-CHART_POINTS:]]

    def thin(self, most: int) -> None:
        """Drop states until ``most`` are left. The first, and the latest ones, always stay.

        A state is worth the gap that it would leave, divided by its distance in time from the
        present or from an event. So the gaps between the states grow with that distance.
        """
        times = np.array(self._run("SELECT time_s FROM states ORDER BY time_s")).ravel()
        events = [event["time_s"] for event in self.events(_FAVOURED_EVENTS)]
        while len(times) > most:
            # Only every other state, since dropping one changes what its neighbours are worth.
            at = np.arange(1, len(times) - min(CHART_POINTS, most // 2), 2)
            from_event = abs(times[at, None] - events).min(axis=1, initial=np.inf)
            distance = np.minimum(times[-1] - times[at], _EVENT_FACTOR * from_event)
            worth = (times[at + 1] - times[at - 1]) / (1 + distance)
            dropped = at[np.argsort(worth)[: min(len(times) - most, len(at) // 4 + 1)]]
            for time_s in times[dropped].tolist():
                self._run("DELETE FROM states WHERE time_s = ?", time_s)
            times = np.delete(times, dropped)

    def save(self) -> None:
        """Bring the file up to date. A run of failures gives one warning."""
        try:
            self._write()
        except sqlite3.Error as error:
            if not self._is_behind:
                self._progress(f"warning: cannot write {self._file} ({error}); the watch goes on")
            self._is_behind = True
        else:
            if self._is_behind:
                self._progress(f"{self._file} is up to date again")
            self._is_behind = False

    def _write(self) -> None:
        self._run("REPLACE INTO watch VALUES (1, ?)", _pack(self.facts))
        with self._file_attached("rwc"):
            self._db.execute(f"PRAGMA file.application_id = {_APPLICATION_ID}")
            self._db.execute(f"PRAGMA file.user_version = {FORMAT_VERSION}")
            self._create_tables("file")
            for table, key in (("states", "time_s"), ("events", "number"), ("watch", "id")):
                ours, saved = f"main.{table}", f"file.{table}"
                self._db.execute(
                    f"DELETE FROM {saved} WHERE {key} NOT IN (SELECT {key} FROM {ours})"
                )
                last = f"(SELECT ifnull(max({key}), 0) FROM {saved})"  # it may have changed since
                self._db.execute(f"REPLACE INTO {saved} SELECT * FROM {ours} WHERE {key} >= {last}")

    def _load(self, file: Path) -> None:
        with self._file_attached("rw"):  # so that SQLite can undo a write that SIGKILL cut short
            pages, application, version, verdict = (
                self._db.execute(f"PRAGMA file.{name}").fetchone()[0]
                for name in ("page_count", "application_id", "user_version", "quick_check")
            )
            if not pages:  # its watch ended before the first save
                return
            if application != _APPLICATION_ID:
                raise ValueError("it is another program's database")
            check_version(version, FORMAT_VERSION, file)
            if verdict != "ok":
                raise ValueError("it is damaged")
            for table in _TABLES:
                self._db.execute(f"INSERT INTO main.{table} SELECT * FROM file.{table}")
        [(facts,)] = self._run("SELECT facts FROM watch")
        self.facts = _unpack(facts)
        # Find any damage now, before the watch starts. zlib keeps a checksum.
        if any(_EVENT_FIELDS.difference(event) for event in self.events()):
            raise ValueError("an event is damaged")
        for state in self.packed_states():
            zlib.decompress(state)

    @contextmanager
    def _file_attached(self, mode: str) -> Iterator[None]:
        """A transaction in which the file's tables are called ``file.states``, and so on."""
        assert self._file
        with self._lock:
            self._db.execute("ATTACH ? AS file", [f"{self._file.absolute().as_uri()}?mode={mode}"])
            try:
                with self._db:
                    self._db.execute("BEGIN")
                    yield
            finally:
                self._db.execute("DETACH file")

    def _create_tables(self, schema: str) -> None:
        for table, columns in _TABLES.items():
            self._db.execute(f"CREATE TABLE IF NOT EXISTS {schema}.{table} ({columns})")

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._lock, self._db:
            return self._db.execute(statement, values).fetchall()


def _chart_row(link: Document) -> list[float | None]:
    delays = link["estimated_ms"], *(link["ci95_ms"] or (None, None)), link["configured_ms"]
    return [*delays, link["loss_pct"], link["configured_loss_pct"]]


def _chart_point(row: bytes) -> dict[str, float | None]:
    values = (None if math.isnan(x) else round(x, 4) for x in np.frombuffer(row, "<f4").tolist())
    return dict(zip(CHART_COLUMNS, values, strict=True))


def _rounded(state: Document) -> Any:
    """To four decimals, as further digits do not compress. A tiny weight must not become zero."""
    return json.loads(json.dumps(state), parse_float=lambda x: round(float(x), 4) or float(x))


def _pack(document: Document) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())


def _unpack(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed))
