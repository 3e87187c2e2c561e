"""Logs each finished trial as a JSON line, so that an interrupted sweep can resume.

The first line is a header, which says what sweep this is. Each later line is a trial's outcome.
"""

import fcntl
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from linktomo.base.atomic import make_folder
from linktomo.base.errors import InputError
from linktomo.base.wording import some

NAME = "journal.jsonl"
FORMAT_VERSION = 1

Outcome = dict[str, Any]  # plain JSON
OutcomeCheck = Callable[[Outcome], bool]


class Journal:
    def __init__(
        self, file: BinaryIO, path: Path, header: Mapping[str, object], is_outcome: OutcomeCheck
    ) -> None:
        self._file = file
        self.outcomes: dict[str, Outcome] = {}
        file.seek(0)
        whole = file.read().rpartition(b"\n")[0]
        lines = [_parse(line, path, i) for i, line in enumerate(whole.splitlines(), 1)]
        header = {"format_version": FORMAT_VERSION, **header}
        if lines and (old := lines[0]) != header:
            changed = [name for name in header | old if old.get(name) != header.get(name)]
            raise InputError(
                f"this folder holds another experiment, which differs in {some(changed)}; "
                "restore that to resume it, or name another folder with --out",
                path,
            )
        for number, line in enumerate(lines[1:], 2):
            key = line.pop("key", None)
            if not (isinstance(key, str) and is_outcome(line)):
                raise InputError("this is not a trial's outcome; delete the line", path, number)
            self.outcomes[key] = line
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
def open_journal(
    folder: Path, header: Mapping[str, object], is_outcome: OutcomeCheck
) -> Iterator[Journal]:
    """Open and lock the folder's journal. An existing one must have the same ``header``."""
    path = folder / NAME
    if folder.exists() and not path.is_file() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("this holds something else; name a new or empty folder", folder)
    make_folder(folder)
    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another experiment is running in this folder", folder) from None
        yield Journal(file, path, header, is_outcome)


def _parse(line: bytes, path: Path, number: int) -> dict[str, Any]:
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError("this is not a JSON object; delete the line", path, number)
    return document
