"""Patches Python, irreversibly, so that a script cannot run commands or change files.

This prevents the side effects of an ordinary script. It is not a sandbox against a malicious one.
"""

import builtins
import contextlib
import io
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

_CHANGE_FILES = "remove unlink rmdir mkdir rename replace chmod chown link symlink truncate utime"
# Audit events. Python raises them for every route to these calls, including any that we did not
# patch.
_START_PROCESSES = {"subprocess.Popen", "os.system", "os.exec", "os.fork", "os.forkpty"}
_START_PROCESSES |= {"os.posix_spawn", "os.spawn"}
_ALTER_FOLDERS = {"os.remove", "os.rename", "os.mkdir", "os.rmdir"}
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC


def nothing(*_: object, **__: object) -> str:
    """A no-op that replaces functions with side effects. It returns a command's empty output."""
    return ""


class DrySystem:
    """Installs the patches. `commands` lists skipped commands, and `on_wait` replaces each wait."""

    def __init__(self, scratch: Path, script_folder: Path, on_wait: Callable[[], None]) -> None:
        self.commands: list[str] = []
        self.asked_for_input = False
        self._scratch, self._script_folder, self._on_wait = scratch, script_folder, on_wait
        self._copies: dict[str, Path] = {}
        self._real_open = io.open

    def install(self) -> None:
        system = self

        class Process(_FinishedProcess):
            def __init__(self, args: object = "", *_: object, **options: object) -> None:
                system.skip(args)
                super().__init__(args, options)

        vars(subprocess).update(Popen=Process)
        vars(os).update(system=lambda command: len(self.skip(command)), kill=nothing)
        # scripts check for root
        vars(os).update(killpg=nothing, getuid=lambda: 0, geteuid=lambda: 0)
        vars(os).update({n: self._in_scratch_only(getattr(os, n)) for n in _CHANGE_FILES.split()})
        vars(shutil).update(rmtree=nothing, copystat=nothing, copymode=nothing)
        vars(time).update(sleep=lambda _: self._on_wait())
        vars(builtins).update(input=self._input, open=self._open)
        vars(io).update(open=self._open)
        real_os_open = os.open

        def os_open(path: Any, flags: int, *rest: Any, **options: Any) -> int:
            if flags & _WRITING and not self._may_write(path):
                return real_os_open(os.devnull, os.O_RDWR)
            return real_os_open(path, flags, *rest, **options)

        vars(os).update(open=os_open)
        for method in ("start", "join", "terminate"):
            setattr(BaseProcess, method, nothing)
        sys.addaudithook(self._audit)

    def skip(self, *command: object, **_: object) -> str:
        self.commands.append(" ".join(map(str, command)))
        return ""

    def _input(self, _prompt: object = "") -> str:
        self.asked_for_input = True
        self._on_wait()
        return ""

    def _open(self, file: Any, mode: str = "r", *rest: Any, **options: Any) -> Any:
        """Open a file, redirecting writes to a copy in the scratch folder that later reads also
        use.
        """
        if not self._may_write(file):
            name = os.fsdecode(file)
            path = os.path.abspath(name)
            if "r" in mode and not os.path.exists(path) and (self._script_folder / name).exists():
                file = self._script_folder / name  # as if the script ran in its own folder
            if set(mode) & set("wax+") and path not in self._copies:
                copy = self._scratch / f"file-{len(self._copies)}"
                if "w" not in mode and os.path.isfile(file):
                    with self._real_open(file, "rb") as old, self._real_open(copy, "wb") as new:
                        shutil.copyfileobj(old, new)
                self._copies[path] = copy
            file = self._copies.get(path, file)
        return self._real_open(file, mode, *rest, **options)

    def _may_write(self, file: Any) -> bool:
        if isinstance(file, int):  # a file descriptor
            return True
        path = os.path.abspath(os.fsdecode(file))
        return path == os.devnull or Path(path).is_relative_to(self._scratch)

    def _in_scratch_only(self, change: Callable[..., object]) -> Callable[..., object]:
        def guarded(*arguments: Any, **options: Any) -> object:
            paths = [a for a in arguments if isinstance(a, str | bytes | os.PathLike)]
            allowed = paths and not options and all(map(self._may_write, paths))
            return change(*arguments) if allowed else None

        return guarded

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        writes = event == "open" and arguments[2] & _WRITING
        if event in _START_PROCESSES:
            raise PermissionError("a script that is only being read starts no process")
        if (writes or event in _ALTER_FOLDERS) and not self._may_write(arguments[0]):
            raise PermissionError("a script that is only being read changes no file")


class _FinishedProcess(contextlib.AbstractContextManager["_FinishedProcess"]):
    """A Popen that has succeeded, and printed nothing."""

    returncode = pid = 0
    kill = terminate = send_signal = nothing

    def __init__(self, args: object, options: dict[str, object]) -> None:
        is_text = any(options.get(key) for key in ("text", "universal_newlines", "encoding"))
        self.args, self._output = args, "" if is_text else b""
        self.stdin, self.stdout, self.stderr = (
            io.StringIO() if is_text else io.BytesIO() for _ in range(3)
        )

    def __exit__(self, *_: object) -> None:
        pass

    def communicate(self, *_: object, **__: object) -> tuple[object, object]:
        return self._output, self._output

    def wait(self, *_: object, **__: object) -> int:
        return 0

    poll = wait
