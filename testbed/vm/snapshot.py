"""A cache of guests that have booted and made their imports, and are waiting for a job.

A snapshot's name is a hash of all that went into it: QEMU and its options, the guest's kernel and
initramfs, and the content of every module and library that the guest's Python loaded. The host
makes the same imports to learn which files those are, whenever that may have changed. So an old
snapshot never hides an edit. If a snapshot cannot be restored, the guest is booted.
"""

import hashlib
import json
import os
import socket
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.errors import MachineError
from linktomo.testbed import tools
from linktomo.testbed.vm import qemu

AWAIT_A_GUEST = ["-incoming", "defer"]  # QEMU's options, in place of a boot
_KEPT = 4  # enough for both clocks, and two sizes of guest
_DEADLINE_S = 60  # for any one step; each takes about a second
_POLL_S = 0.01
_UNLIMITED_BYTES_A_SECOND = 2**40  # QEMU would otherwise save no faster than a slow network


class QemuControl:
    """QEMU's control socket, which speaks JSON lines (the QEMU Machine Protocol)."""

    def __init__(self) -> None:
        self._socket, self._qemus_end = socket.socketpair()
        self._socket.settimeout(_DEADLINE_S)
        self._replies = self._socket.makefile()
        self.descriptor = self._qemus_end.fileno()
        self.options = ["-chardev", f"socket,id=monitor,fd={self.descriptor}"]
        self.options += ["-mon", "monitor,mode=control"]

    def greet(self) -> None:
        """Call this once QEMU has its end."""
        self._qemus_end.close()
        self.execute("qmp_capabilities")

    def execute(self, command: str, descriptors: Sequence[int] = (), /, **arguments: object) -> Any:
        request = json.dumps({"execute": command, "arguments": arguments}).encode()
        with suppress(OSError):
            socket.send_fds(self._socket, [request], descriptors)
            for reply in map(json.loads, self._replies):  # events come in between
                if "return" in reply:
                    return reply["return"]
                if "error" in reply:
                    break
        raise MachineError(f"QEMU did not carry out {command}")

    def status_after(self, query: str, transient: Sequence[str]) -> str:
        """Ask until the status is not among the ``transient`` ones."""
        deadline = time.monotonic() + _DEADLINE_S
        while (
            status := self.execute(query)["status"]
        ) in transient and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return str(status)

    def close(self) -> None:
        for end in (self._replies, self._socket, self._qemus_end):
            end.close()


class Snapshot(NamedTuple):
    """The place in the cache for one guest, which may not have been saved yet."""

    file: Path  # in the guest image's folder
    mapped_files: list[str]  # see assets/init
    command: Sequence[str]

    @classmethod
    def of(cls, image: Path, command: Sequence[str]) -> "Snapshot | None":
        """For the guest that this QEMU command boots. None if no snapshot of it can be had."""
        if not tools.find("zstd"):
            return None
        try:
            loaded = _loaded_files(image)
            files = [
                tools.find(command[0]),
                image / "vmlinuz",
                *qemu.initramfs_files(image).values(),
            ]
            digest = _digest([loaded, command], filter(None, files))
        except (OSError, ValueError, subprocess.SubprocessError):
            return None  # the guest will meet the same fault, and say what it is
        file = image / f"snapshot-{digest[:32]}"
        usable = file.exists() or os.access(image, os.W_OK)
        return cls(file, loaded["mapped"], command) if usable else None

    def restore(self, control: QemuControl) -> None:
        """Hand the guest to a QEMU that was started with ``AWAIT_A_GUEST``, and let it run."""
        with suppress(OSError):
            self.file.touch()  # those that were used last are kept
        control.greet()
        source, sink = socket.socketpair()  # on a pipe that ends empty, QEMU would wait for ever
        arguments = ["--decompress", "--stdout", str(self.file)]
        with source, sink, _zstd(arguments, stdout=sink) as zstd:
            sink.close()
            control.execute("getfd", [source.fileno()], fdname="snapshot")
            control.execute("migrate-incoming", uri="fd:snapshot")
            control.status_after("query-status", transient=["inmigrate"])
            if not _succeeds(zstd):  # its checksum comes last, and QEMU has none of its own
                raise MachineError("the snapshot is damaged")
        control.execute("cont")

    def save(self, control: QemuControl) -> None:
        """Stop the guest, save it if that can be done, and let it go on."""
        scratch = self.file.with_suffix(f".{os.urandom(6).hex()}")  # no run may see half a file
        control.greet()
        control.execute("stop")
        try:
            with suppress(MachineError, OSError):
                # A file that was edited during the boot may or may not be in this guest.
                if _write(control, scratch) and self == self.of(self.file.parent, self.command):
                    scratch.rename(self.file)
                    self._drop_the_oldest()
        finally:
            scratch.unlink(missing_ok=True)
        control.execute("cont")

    def discard(self) -> None:
        with suppress(OSError):
            self.file.unlink()

    def _drop_the_oldest(self) -> None:
        for file in sorted(self.file.parent.glob("snapshot-*"), key=os.path.getmtime)[:-_KEPT]:
            file.unlink()


def _loaded_files(image: Path) -> dict[str, Any]:
    """What the guest's Python loads, with a digest of its ``contents``.

    To find out takes a second of imports. So the answer is kept, and used again for as long as
    those files, and the names in every folder where Python looked for them, stay the same.
    """
    environment = qemu.guest_environment()
    note = image / "loaded-files.json"

    def described(loaded: dict[str, Any]) -> tuple[dict[str, Any], str]:
        files = [*loaded["modules"], *loaded["mapped"]]
        folders = {*map(Path, loaded["path"]), *(Path(file).parent for file in loaded["modules"])}
        entries = sorted(str(each) for folder in folders for each in folder.glob("*"))
        paths = [entry for entry in entries if entry.endswith(".pth")]
        lookup = _digest(
            [tools.GUEST_COMMAND, environment, entries], [tools.GUEST_COMMAND[0], *paths]
        )
        return loaded | {"contents": _digest([], files)}, lookup

    with suppress(OSError, ValueError, KeyError, TypeError):
        loaded, lookup = json.loads(note.read_text())
        if described(loaded) == (loaded, lookup):
            return dict(loaded)
    listing = subprocess.run(
        [*tools.GUEST_COMMAND, "--files"],
        env=environment,
        cwd="/",
        capture_output=True,
        check=True,
        timeout=_DEADLINE_S,
    ).stdout
    loaded, lookup = described(json.loads(listing))
    with suppress(OSError):  # a read-only cache costs only that second
        note.touch(0o644)
        note.write_text(json.dumps([loaded, lookup]))
    return loaded


def _digest(facts: object, files: Iterable[str | Path]) -> str:
    digest = hashlib.sha256(json.dumps(facts).encode())
    for file in files:
        digest.update(hashlib.sha256(Path(file).read_bytes()).digest())
    return digest.hexdigest()


def _write(control: QemuControl, file: Path) -> bool:
    """QEMU saves a guest as it would send one to another machine."""
    file.touch(0o644)  # others may never write to the cache
    with file.open("wb") as output, _zstd(["-1"], stdin=subprocess.PIPE, stdout=output) as zstd:
        assert zstd.stdin
        control.execute("getfd", [zstd.stdin.fileno()], fdname="snapshot")
        zstd.stdin.close()
        control.execute("migrate-set-parameters", **{"max-bandwidth": _UNLIMITED_BYTES_A_SECOND})
        control.execute("migrate", uri="fd:snapshot")
        status = control.status_after("query-migrate", transient=["setup", "active", "device"])
        return status == "completed" and _succeeds(zstd)


def _succeeds(process: "subprocess.Popen[bytes]") -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(_DEADLINE_S)
    return process.returncode == 0


@contextmanager
def _zstd(arguments: Sequence[str], **pipes: Any) -> Iterator["subprocess.Popen[bytes]"]:
    command = [*tools.DIE_WITH_PARENT, "zstd", "--quiet", *arguments]
    with subprocess.Popen(
        command, env=tools.environment(), stderr=subprocess.DEVNULL, **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()
