"""A cache that another user could change is never used."""

import os
import pwd
import tempfile
from types import SimpleNamespace

import pytest

from linktomo.base.errors import MachineError
from linktomo.testbed.vm import cache, guest_image


@pytest.fixture
def usual(tmp_path, monkeypatch):
    """The usual cache, with an image in it. The user has no account, as in a container."""
    folder = tmp_path / "cache/linktomo/guest-1-distribution"
    cache.make_folder(folder / "modules")
    (folder / "snapshot-1").touch(0o644)
    (tmp_path / "tmp").mkdir()
    (tmp_path / "tmp").chmod(0o1777)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("LINKTOMO_KERNEL", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    return folder


def private_one(tmp_path):
    return tmp_path / f"tmp/linktomo-cache-{os.geteuid()}/guest-1-distribution"


def test_the_users_own_cache_is_used(usual):
    assert guest_image.image_folder() == usual


@pytest.mark.parametrize("part", ["snapshot-1", "modules", ".", "..", "../.."])
@pytest.mark.parametrize("bits", [0o002, 0o020], ids=["all", "group"])
def test_a_part_that_others_can_write_rules_it_out(usual, tmp_path, part, bits):
    path, reasons = (usual / part).resolve(), []
    path.chmod(path.stat().st_mode | bits)
    assert guest_image.image_folder(reasons) == private_one(tmp_path)
    assert reasons == [f"{path} belongs to another user, or others can write to it"]


def test_the_sticky_bit_protects_only_a_parent(usual, tmp_path):
    usual.parent.chmod(0o1777)
    assert guest_image.image_folder() == usual
    usual.chmod(0o1777)  # others could add a snapshot
    assert guest_image.image_folder() == private_one(tmp_path)


def test_a_link_out_of_the_cache_rules_it_out(usual, tmp_path):
    (usual / "vmlinuz").symlink_to(tmp_path / "tmp/kernel")
    assert guest_image.image_folder() == private_one(tmp_path)


def test_with_no_safe_place_the_reasons_are_given(usual, tmp_path):
    usual.chmod(0o777)
    (tmp_path / "tmp").chmod(0o777)
    with pytest.raises(MachineError, match=r"no cache is safe.*/tmp belongs.*XDG_CACHE_HOME"):
        guest_image.image_folder()


@pytest.mark.parametrize(("owner", "is_used"), [(0, True), (4321, True), (1234, False)])
def test_it_must_belong_to_the_user_or_to_root(usual, monkeypatch, owner, is_used):
    def lstat(path):
        status = os.lstat(path)
        return SimpleNamespace(st_mode=status.st_mode, st_uid=owner if path == usual else 0)

    monkeypatch.setattr(type(usual), "lstat", lstat)
    monkeypatch.setattr(os, "geteuid", lambda: 4321)
    assert (guest_image.image_folder() == usual) is is_used


def test_what_is_added_is_closed_to_others_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        cache.make_folder(tmp_path / "a/b")
        (tmp_path / "a/b/file").touch()
        cache.protect(tmp_path / "a/b")
    finally:
        os.umask(before)
    assert [oct(each.stat().st_mode & 0o022) for each in tmp_path.rglob("*")] == ["0o0"] * 3
