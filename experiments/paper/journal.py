"""Logs each finished trial as a JSON line, so that an interrupted study can resume."""

import fcntl
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from linktomo.base.errors import InputError
from linktomo.experiments.paper.trials import Outcome

NAME = "journal.jsonl"
FORMAT_VERSION = 1
COUNTS = {"seed", "nodes", "links", "usable", "mmp", "mp_mps", "best", "lower_bound"}


class Journal:
    def __init__(self, file: BinaryIO, path: Path, study: Mapping[str, object]) -> None:
        self._file = file
        self.outcomes: dict[str, Outcome] = {}
        file.seek(0)
        whole = file.read().rpartition(b"\n")[0]
        lines = [_parse(line, path, i) for i, line in enumerate(whole.splitlines(), 1)]
        header = {"format_version": FORMAT_VERSION, **study}
        if lines and lines[0] != header:
            raise InputError(
                f"this is the journal of another study ({json.dumps(lines[0])}); "
                "repeat its options, or name another folder with --out",
                path,
            )
        for number, line in enumerate(lines[1:], 2):
            if not _is_outcome(line):
                raise InputError("this is not a trial's outcome; delete the line", path, number)
            self.outcomes[line.pop("key")] = line
        file.truncate(len(whole) + bool(whole))  # drop a partly written last line
        if not lines:
            self._append(header)

    def record(self, key: str, outcome: Outcome) -> None:
        self._append({"key": key, **outcome})
        self.outcomes[key] = outcome

    def _append(self, document: Mapping[str, object]) -> None:
        self._file.write(json.dumps(document).encode() + b"\n")
        self._file.flush()


@contextmanager
def open_journal(folder: Path, study: Mapping[str, object]) -> Iterator[Journal]:
    """Open and lock the folder's journal. An existing one must be for the same ``study``."""
    path = folder / NAME
    if folder.exists() and not path.is_file() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("this holds something else; name a new or empty folder", folder)
    folder.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another study is running in this folder", folder) from None
        yield Journal(file, path, study)


def _is_outcome(line: Mapping[str, Any]) -> bool:
    if not isinstance(line.get("key"), str) or not isinstance(line.get("random"), list):
        return False
    counts = [*(line.get(name) for name in COUNTS), *line["random"]]
    others = [value for name, value in line.items() if name not in ("key", "random")]
    return all(isinstance(n, int) for n in counts) and all(
        isinstance(n, int | float) for n in others
    )


def _parse(line: bytes, path: Path, number: int) -> dict[str, Any]:
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError("this is not a JSON object; delete the line", path, number)
    return document
