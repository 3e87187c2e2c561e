"""Lets commands find a running watch, which keeps its token in a private file named for its port.

The watch holds a lock on the file, and the kernel releases it when the process ends. Unlocked files
are stale, so a token is never sent to a program that took over a dead watch's port.
"""

import fcntl
import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from linktomo.base.errors import MachineError

ADDRESS = "127.0.0.1"


def page_url(port: int, token: str) -> str:
    return f"http://{ADDRESS}:{port}/?token={token}"


@contextmanager
def registered(port: int, token: str) -> Iterator[None]:
    running()  # deletes stale token files
    path = _folder() / f"{port}.token"
    with write_token(path, token):
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def write_token(path: Path, token: str) -> TextIO:
    """Write a file that only its owner can read. It is locked until the result is closed."""
    descriptor, scratch = tempfile.mkstemp(dir=path.parent)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.write(descriptor, token.encode())
        os.replace(scratch, path)
    except OSError:
        os.close(descriptor)
        os.unlink(scratch)
        raise
    return open(descriptor)


def read_token(path: Path) -> str | None:
    """None if there is none, or if another user may know it, as in a folder that was sent here."""
    with suppress(OSError):
        if _is_private(path, stat.S_ISREG):
            found = re.fullmatch(rb"([\w-]{32})\s*", path.read_bytes())
            return found[1].decode() if found else None
    return None


def running() -> dict[int, str]:
    """The token of each of this user's watches, by port."""
    tokens = {}
    for path in sorted(_folder().glob("*.token")):
        with suppress(FileNotFoundError), path.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                tokens[int(path.stem)] = file.read()
            else:
                path.unlink()
    return tokens


def _folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"linktomo-watch-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if not _is_private(folder, stat.S_ISDIR):
        raise MachineError(f"{folder} is not a private folder of yours; remove it, or set TMPDIR")
    return folder


def _is_private(path: Path, is_right_kind: Callable[[int], bool]) -> bool:
    found = path.lstat()
    return (
        is_right_kind(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o77
    )
