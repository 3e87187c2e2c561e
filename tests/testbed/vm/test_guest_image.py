"""The guest's cached kernel: what is refused, and that nothing cached is ever out of date."""

import gzip
import lzma
import os
import shutil
import struct
import subprocess

import pytest

from linktomo.base.errors import MachineError
from linktomo.testbed import tools
from linktomo.testbed.vm import guest_image, guest_kernel

PVH_KERNEL = b"\x7fELF" + struct.pack("<III", 4, 8, 18) + b"Xen\0" + bytes(500)


@pytest.fixture
def own_kernel(tmp_path, monkeypatch):
    """The file of a kernel that has every module built in, with a static busybox on the PATH."""
    static = guest_image.prepare(tools.architecture(), print) / "busybox"
    modules = tmp_path / "lib/modules/9.1"
    for folder in (modules, tmp_path / "boot", tmp_path / "bin"):
        folder.mkdir(parents=True)
    built_in = "".join(f"kernel/{module}.ko\n" for module in guest_image.MODULES)
    (modules / "modules.builtin").write_text(built_in)
    (tmp_path / "boot/vmlinuz-9.1").write_bytes(b"first")
    shutil.copy(static, tmp_path / "bin/busybox")
    (tmp_path / "bin/busybox").chmod(0o755)
    monkeypatch.setenv("LINKTOMO_KERNEL", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    return tmp_path / "boot/vmlinuz-9.1"


def cached_kernel():
    return (guest_image.prepare(tools.architecture(), print) / "vmlinuz").read_bytes()


def test_a_replaced_kernel_gets_a_new_image(own_kernel):
    assert cached_kernel() == b"first"
    own_kernel.write_bytes(b"the second")
    assert cached_kernel() == b"the second"


@pytest.mark.parametrize("program", ["true", "ldd"], ids=["dynamic", "a script"])
def test_a_busybox_that_is_not_static_is_never_cached(own_kernel, tmp_path, program):
    static = (tmp_path / "bin/busybox").read_bytes()
    shutil.copy(shutil.which(program), tmp_path / "bin/busybox")
    with pytest.raises(MachineError, match=r"not statically linked.* install .*busybox-static"):
        cached_kernel()
    assert not list(tmp_path.glob("cache/linktomo/*"))
    (tmp_path / "bin/busybox").write_bytes(static)
    assert cached_kernel() == b"first"


@pytest.mark.slow
def test_a_kernel_that_only_root_may_read(own_kernel, executable, tmp_path):
    own_kernel.chmod(0)
    powerless = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    command = [*powerless, executable, "run", "grid:1x2", "--backend", "vm"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 3
    assert f"you may not read the kernel {own_kernel}" in done.stderr
    assert f"sudo chmod a+r {own_kernel}" in done.stderr


def test_a_folder_without_a_kernel(own_kernel):
    own_kernel.unlink()
    assert "holds no boot/vmlinuz-VERSION" in guest_image.obstacle(tools.architecture())


def zstd(data):
    return subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout


def boot_image(kernel, compress):
    """An x86 kernel image as the kernel's build lays it out, with two sectors of set-up code."""
    payload = compress(kernel) + (b"" if compress is gzip.compress else bytes(4))
    setup = bytearray(3 * 512)
    setup[0x1F1], setup[0x202:0x206] = 2, b"HdrS"
    struct.pack_into("<II", setup, 0x248, 7, len(payload))
    return bytes(setup) + b"startup" + payload + b"a signature"


@pytest.mark.parametrize("compress", [lzma.compress, gzip.compress, zstd])
def test_the_unpacked_kernel_follows_the_packed_one(tmp_path, compress):
    packed = tmp_path / "vmlinuz"
    for kernel in (PVH_KERNEL, PVH_KERNEL + b"newer", PVH_KERNEL):
        packed.write_bytes(boot_image(kernel, compress))
        assert guest_kernel.fastest_to_boot(packed).read_bytes() == kernel


@pytest.mark.parametrize(
    "image",
    [
        boot_image(b"\x7fELF with no entry point for QEMU", lzma.compress),
        boot_image(PVH_KERNEL, lzma.compress)[:-40],
        boot_image(PVH_KERNEL, lzma.compress)[:0x220],
        bytes(56) + b"ARMd" + bytes(2000),
    ],
    ids=["no PVH", "cut short", "half a header", "arm64"],
)
def test_any_other_kernel_is_booted_as_it_is(tmp_path, image):
    (tmp_path / "vmlinuz").write_bytes(image)
    assert guest_kernel.fastest_to_boot(tmp_path / "vmlinuz") == tmp_path / "vmlinuz"
    assert os.listdir(tmp_path) == ["vmlinuz"]
