"""Lets commands find a running watch, which keeps its token in a private file named for its port.

The watch holds a lock on the file, and the kernel releases it when the process ends. Unlocked files
are stale, so a token is never sent to a program that took over a dead watch's port.
"""

import fcntl
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from linktomo.base.errors import MachineError

ADDRESS = "127.0.0.1"


def page_url(port: int, token: str) -> str:
    return f"http://{ADDRESS}:{port}/?token={token}"


@contextmanager
def registered(port: int, token: str) -> Iterator[None]:
    running()  # deletes stale token files
    descriptor, scratch = tempfile.mkstemp(dir=_folder())  # readable by its owner alone
    path = _folder() / f"{port}.token"
    with open(descriptor, "w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.write(token)
        file.flush()
        os.replace(scratch, path)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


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
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise MachineError(f"{folder} is not a private folder of yours; remove it, or set TMPDIR")
    return folder
