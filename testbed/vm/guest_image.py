"""The guest's kernel, modules and busybox: unpacked from packages into a cache, never installed."""

import gzip
import hashlib
import lzma
import os
import re
import shlex
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import MachineError
from linktomo.testbed import tools
from linktomo.testbed.vm import cache

MODULES = [
    "virtio_pci",
    "virtio_console",
    "9pnet_virtio",
    "9p",
    "overlay",
    "veth",
    "sch_netem",
    "openvswitch",
]
_KERNEL_PART = re.compile(r"^\s*Depends: (linux-(?:image|binary|modules)-\S+)$", re.MULTILINE)
_DEADLINE_S = 900  # for any one command; it allows for 70 MB over a slow connection
_ELF_INTERPRETER = 3  # PT_INTERP, the part of a program that names its dynamic loader


class _Kernel(NamedTuple):
    version: str
    file: Path


def image_folder(passed_over: list[str] | None = None) -> Path:
    """Holds vmlinuz, busybox and modules/, once prepared. See ``cache.find``."""
    suffix = "distribution"
    if root := _own_kernel():  # a kernel that is replaced gets a new image
        identity = repr(root)
        if kernel := _newest_kernel(root):
            status = kernel.file.stat()
            identity += repr((kernel, status.st_size, status.st_mtime_ns))
        suffix = hashlib.sha256(identity.encode()).hexdigest()[:12]
    return cache.find(f"guest-1-{suffix}", passed_over)


def obstacle(architecture: tools.Architecture) -> str | None:
    """Why no image can be had, with the remedy."""
    try:
        if image_folder().is_dir():
            return None
    except MachineError as error:
        return str(error)
    if root := _own_kernel():
        return _fault_of_own_kernel(root)
    if not tools.find("apt-get"):
        return "no guest kernel, and no apt to fetch one; set LINKTOMO_KERNEL=/ to use the host's"
    if not _kernel_packages(architecture):
        return "apt knows no kernel package for the guest; run: sudo apt-get update"
    return tools.lacking({"modprobe": "kmod", "zstd": "zstd"})


def prepare(architecture: tools.Architecture, progress: Callable[[str], None]) -> Path:
    """Make the image if it is not there yet, and return its folder. A failure caches nothing."""
    passed_over: list[str] = []
    folder = image_folder(passed_over)
    if passed_over:
        progress(f"warning: {passed_over[0]}, so the guest is kept in {folder.parent}")
    if folder.is_dir():
        return folder
    if fault := obstacle(architecture):
        raise MachineError(f"cannot prepare the guest: {fault}")
    cache.make_folder(folder.parent)
    if image_folder() != folder:
        raise MachineError(f"another user made {folder.parent} first; try again")
    with tempfile.TemporaryDirectory(dir=folder.parent) as name:
        scratch = Path(name)
        if root := _own_kernel():
            busybox = Path(tools.find("busybox") or "busybox")
        else:
            progress("fetching a kernel for the guest, once (it is not installed)")
            root = _unpack([*_kernel_packages(architecture), "busybox-static"], scratch)
            busybox = next(root.glob("**/bin/busybox"))
        _collect(root, busybox, scratch / "image")
        cache.protect(scratch / "image")
        try:
            (scratch / "image").rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another run got there first
                raise
    return folder


def _own_kernel() -> Path | None:
    named = os.environ.get("LINKTOMO_KERNEL")
    return Path(named).resolve() if named else None


def _fault_of_own_kernel(root: Path) -> str | None:
    if not (kernel := _newest_kernel(root)):
        return f"LINKTOMO_KERNEL={root} holds no boot/vmlinuz-VERSION with lib/modules/VERSION"
    if not os.access(kernel.file, os.R_OK):  # as Ubuntu installs it
        return (
            f"you may not read the kernel {kernel.file}; unset LINKTOMO_KERNEL to fetch one with "
            f"apt, or run: sudo chmod a+r {shlex.quote(str(kernel.file))}"
        )
    if missing := tools.lacking({"modprobe": "kmod", "busybox": "busybox-static"}):
        return missing
    busybox = Path(tools.find("busybox") or "busybox")
    if not _is_static(busybox):
        remedy = tools.install_command(["busybox-static"])
        return f"{busybox} is not statically linked, so the guest cannot start it; run: {remedy}"
    return None


def _is_static(program: Path) -> bool:
    """Whether this is an ELF program that needs no loader. Our hosts are 64-bit, little-endian."""
    data = program.read_bytes()
    if not data.startswith(b"\x7fELF\2"):
        return False
    try:
        table_at, entry_bytes, entries = struct.unpack_from("<32xQ14xHH", data)  # see elf(5)
        starts = (table_at + number * entry_bytes for number in range(entries))
        return all(struct.unpack_from("<I", data, at)[0] != _ELF_INTERPRETER for at in starts)
    except struct.error:
        return False


def _newest_kernel(root: Path) -> _Kernel | None:
    kernels = [
        _Kernel(folder.name, file)
        for folder in root.glob("lib/modules/*")
        for file in (root / "boot" / f"vmlinuz-{folder.name}", folder / "vmlinuz")
        if os.path.isfile(file)  # unlike Path.is_file, this allows for a closed /boot
    ]

    def preference(kernel: _Kernel) -> tuple[list[int], bool]:
        return [int(n) for n in re.findall(r"\d+", kernel.version)], os.access(kernel.file, os.R_OK)

    return max(kernels, key=preference, default=None)


def _kernel_packages(architecture: tools.Architecture) -> list[str]:
    """The packages behind Debian's or Ubuntu's generic kernel. Their cloud kernels lack 9p."""

    def parts(package: str) -> list[str]:
        return _KERNEL_PART.findall(_run(["apt-cache", "depends", package], check=False))

    for generic in (f"linux-image-{architecture.debian}", "linux-image-generic"):
        if first := parts(generic):
            return sorted({*first, *(part for package in first for part in parts(package))})
    return []


def _unpack(packages: list[str], scratch: Path) -> Path:
    try:
        _run(["apt-get", "download", *packages], scratch)
    except MachineError as error:
        raise MachineError(f"{error}; run: sudo apt-get update") from None
    root = scratch / "root"
    for package in scratch.glob("*.deb"):
        _run(["dpkg-deb", "--extract", str(package), str(root)])
    if not (root / "lib").exists():  # newer packages keep modules under /usr
        (root / "lib").symlink_to("usr/lib")
    return root


def _collect(root: Path, busybox: Path, image: Path) -> None:
    if not (kernel := _newest_kernel(root)):
        raise MachineError("cannot prepare the guest: its packages hold no kernel with modules")
    version = kernel.version
    if not (root / "lib/modules" / version / "modules.dep").exists():
        _run(["depmod", "--basedir", str(root), version])
    lookup = ["modprobe", "--config", os.devnull, "--dirname", str(root), "--set-version", version]
    in_order = _run([*lookup, "--show-depends", "--all", *MODULES])
    (image / "modules").mkdir(parents=True)
    paths = dict.fromkeys(re.findall(r"^insmod (.+\.ko(?:\.\w+)?)", in_order, re.MULTILINE))
    for number, path in enumerate(map(Path, paths)):
        _decompress(path, image / "modules" / f"{number:02}-{path.name.split('.')[0]}.ko")
    shutil.copyfile(kernel.file, image / "vmlinuz")
    shutil.copyfile(busybox, image / "busybox")


def _decompress(module: Path, target: Path) -> None:
    if module.suffix == ".zst":
        _run(["zstd", "--decompress", "--quiet", str(module), "-o", str(target)])
    elif module.suffix == ".xz":
        target.write_bytes(lzma.decompress(module.read_bytes()))
    elif module.suffix == ".gz":
        target.write_bytes(gzip.decompress(module.read_bytes()))
    else:
        shutil.copyfile(module, target)


def _run(command: list[str], folder: Path | None = None, check: bool = True) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=tools.environment() | {"LC_ALL": "C"},
            capture_output=True,
            text=True,
            timeout=_DEADLINE_S,
        )
    except subprocess.TimeoutExpired:
        raise MachineError(f"cannot prepare the guest: {command[0]} did not finish") from None
    if check and done.returncode:
        said = " ".join(done.stderr.strip().splitlines()[-1:])
        raise MachineError(f"cannot prepare the guest: {command[0]} said: {said}")
    return done.stdout
