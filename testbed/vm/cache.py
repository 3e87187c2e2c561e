"""Where the guest's kernel and snapshots are kept.

The user's process unpickles what a guest sends. So whoever can change the cache can run code as
that user, and a cache is used only if nobody but the user and root can change it.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from linktomo.base.errors import MachineError

_WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH


def find(name: str, passed_over: list[str] | None = None) -> Path:
    """The safe place for the folder of that name, which may not exist yet.

    The usual cache comes first. The reasons for not using one are added to ``passed_over``.
    """
    reasons = [] if passed_over is None else passed_over
    for cache in _caches():
        folder = Path(os.path.realpath(cache / name))
        existing = [path for path in (folder, *folder.parents) if os.path.lexists(path)]
        contents = list(folder.rglob("*")) if existing[0] == folder else []
        # In a sticky folder such as /tmp, others can add entries, but cannot replace ours.
        ours = {folder, *contents}
        if unsafe := [p for p in (*existing, *contents) if _others_can_change(p, p not in ours)]:
            reasons.append(f"{unsafe[0]} belongs to another user, or others can write to it")
        elif existing[0] != folder and not os.access(existing[0], os.W_OK):
            reasons.append(f"{existing[0]} is read-only")
        else:
            return folder
    remedy = "set XDG_CACHE_HOME to a folder of your own"
    raise MachineError(f"no cache is safe for the guest's kernel: {'; '.join(reasons)}; {remedy}")


def make_folder(folder: Path) -> None:
    """With its parents, and closed to others' writing whatever the umask."""
    for path in reversed((folder, *folder.parents)):
        if not path.exists():
            path.mkdir(0o755, exist_ok=True)


def protect(path: Path) -> None:
    """Take away others' permission to write to a new file or folder, before it enters the cache."""
    for each in (path, *path.rglob("*")):
        each.chmod(stat.S_IMODE(each.stat().st_mode) & ~_WRITABLE_BY_OTHERS)


def _caches() -> Iterator[Path]:
    import pwd

    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "linktomo")
    with suppress(KeyError):  # in a container, a user may have no account
        yield Path(pwd.getpwuid(os.geteuid()).pw_dir, ".cache/linktomo")  # sudo may keep HOME
    yield Path(tempfile.gettempdir(), f"linktomo-cache-{os.geteuid()}")


def _others_can_change(path: Path, may_be_sticky: bool) -> bool:
    try:
        status = path.lstat()
    except FileNotFoundError:  # another run's temporary file
        return False
    if status.st_uid not in (0, os.geteuid()):
        return True
    if may_be_sticky and status.st_mode & stat.S_ISVTX:
        return False
    if status.st_mode & stat.S_IWOTH:  # as every symbolic link has, and those could lead anywhere
        return True
    return bool(status.st_mode & stat.S_IWGRP) and not _is_private_group(path, status)


def _is_private_group(path: Path, status: os.stat_result) -> bool:
    """Debian and Ubuntu give each user a group of their own, and let it write to their files."""
    import grp
    import pwd

    with suppress(KeyError, OSError):
        owner, group = pwd.getpwuid(status.st_uid), grp.getgrgid(status.st_gid)
        # With an access control list, the group's bits stand for other users too.
        shared = group.gr_mem or "system.posix_acl_access" in os.listxattr(path)
        return (owner.pw_name, owner.pw_gid) == (group.gr_name, group.gr_gid) and not shared
    return False
