"""A saved guest spares a boot, and must behave just like one that has just booted."""

import os
import shutil
import subprocess
import time
from contextlib import contextmanager

import pytest

from linktomo import api
from linktomo.testbed import launch, tools
from linktomo.testbed.backends import choose
from linktomo.testbed.layout import Layout
from linktomo.testbed.start import open_testbed
from linktomo.testbed.vm import guest_image
from linktomo.testbed.vm.snapshot import AWAIT_A_GUEST, Snapshot

pytestmark = [pytest.mark.emulation, pytest.mark.virtual_clock]

# Python imports this module as it starts. In the guest, it renames the kernel's host.
MARK = """
import os
if os.path.exists("/proc/self/fd/4/copies"):
    import socket
    socket.sethostname({!r})
"""


@pytest.fixture
def image(tmp_path, monkeypatch):
    """A cache of its own, with no snapshot in it."""
    usual = guest_image.prepare(tools.architecture(), print)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    without_snapshots = shutil.ignore_patterns("snapshot-*")
    return shutil.copytree(usual, guest_image.image_folder(), ignore=without_snapshots)


class BootAttempted(Exception):
    pass


def forbid_booting(monkeypatch):
    """QEMU may then be started only to take a saved guest."""

    class Popen(subprocess.Popen):
        def __init__(self, command, *arguments, **options):
            if "-kernel" in command and not set(AWAIT_A_GUEST) <= set(command):
                raise BootAttempted
            super().__init__(command, *arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", Popen)


@contextmanager
def guest():
    with open_testbed(Layout(api.load("grid:1x2"), []), choose("vm"), 0, print) as testbed:
        yield lambda script: testbed.execute("s1", ["sh", "-c", script]).split()


def test_a_saved_guest_serves_until_its_code_changes(image, tmp_path, monkeypatch):
    module = tmp_path / "python" / "sitecustomize.py"
    module.parent.mkdir()
    module.write_text(MARK.format("old"))
    monkeypatch.setenv("PYTHONPATH", str(module.parent))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    launch.launch(choose("vm"), 2, print).stop()
    [saved] = image.glob("snapshot-*")

    note = tmp_path / "note"
    note.write_text("later")
    monkeypatch.setenv("HOME", "/elsewhere")
    with monkeypatch.context() as patch:
        forbid_booting(patch)
        began = time.time()
        with guest() as ask:
            *words, now = ask(f"uname -n; cat {note}; echo; echo $HOME; date +%s")
    assert words == ["old", "later", "/elsewhere"]
    assert int(now) >= int(began)

    # Neither its size nor its time shows this edit.
    before = module.stat()
    module.write_text(MARK.format("new"))
    os.utime(module, ns=(before.st_atime_ns, before.st_mtime_ns))
    with guest() as ask:
        assert ask("uname -n") == ["new"]
    assert len(set(image.glob("snapshot-*")) - {saved}) == 1


def test_a_damaged_snapshot_is_replaced(tmp_path, monkeypatch):
    look_up, found = Snapshot.of, []

    def look_up_and_note(*arguments):  # other tests' guests share the cache
        found.append(look_up(*arguments))
        return found[-1]

    monkeypatch.setattr(Snapshot, "of", look_up_and_note)
    launch.launch(choose("vm"), 2, print).stop()
    usual = found[0].file
    saved, damaged = usual.read_bytes(), tmp_path / usual.name
    monkeypatch.setattr(Snapshot, "of", lambda _, command: Snapshot(damaged, [], command))
    forbid_booting(monkeypatch)
    wrong_checksum = saved[:-1] + bytes([saved[-1] ^ 1])  # QEMU gets all, and could not tell
    for content in (b"", saved[: len(saved) // 2], wrong_checksum):
        damaged.write_bytes(content)
        with pytest.raises(BootAttempted):
            launch.launch(choose("vm"), 2, print)
        assert not damaged.exists()
