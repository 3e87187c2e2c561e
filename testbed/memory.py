"""Refuses a testbed that this machine lacks the memory for, before any of it is built."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from linktomo.base.errors import MachineError


def check_memory(needed_mb: float, what: str, root: Path = Path("/")) -> None:
    """``root`` is where /proc and /sys are."""
    available_mb = min(_available_bytes(root), default=math.inf) / 2**20
    if needed_mb > available_mb:
        raise MachineError(
            f"{what} needs about {needed_mb:,.0f} MB of memory, and {available_mb:,.0f} MB are "
            "available; free some, or use a smaller network"
        )


def _available_bytes(root: Path) -> Iterator[int]:
    """On the machine, and under each limit of this process's control groups, as in a container."""
    with suppress(OSError, KeyError):
        yield 1024 * _fields(root / "proc/meminfo")["MemAvailable:"]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers not in _CGROUP_FILES:
                continue
            mount, limit, usage, cached = _CGROUP_FILES[controllers]
            for group in (Path(name), *Path(name).parents):
                folder = root / mount / group.relative_to("/")
                with suppress(OSError, KeyError, ValueError):  # the limit may be "max"
                    free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                    yield free + sum(map(_fields(folder / "memory.stat").__getitem__, cached))


# For version 2 and version 1: the mount, the limit's file, the usage's file, and the statistics of
# the page cache, which the kernel gives back when it must.
_CGROUP_FILES = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def _fields(file: Path) -> dict[str, int]:
    return {name: int(value) for name, value, *_ in map(str.split, file.read_text().splitlines())}
