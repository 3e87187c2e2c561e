"""Atomic file writes: after a crash or a full disk, either the old or the new file is intact."""

import os
from collections.abc import Iterable
from pathlib import Path

from linktomo.base.errors import InputError

FilePath = str | os.PathLike[str]


def check_writable(path: FilePath) -> None:
    if Path(path).is_dir():
        raise InputError("this is a folder; name a file to write", path)
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise InputError("cannot be written: its folder does not exist", path)


def write_atomically(content: str | bytes | Iterable[str], path: FilePath) -> None:
    parts = [content] if isinstance(content, str | bytes) else content
    data = (
        part.encode(errors="backslashreplace") if isinstance(part, str) else part for part in parts
    )
    check_writable(path)
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device is never replaced
        Path(path).write_bytes(b"".join(data))
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".linktomo-{os.urandom(6).hex()}")
    try:
        with temporary.open("xb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot make this folder: {error.strerror}", folder) from None
