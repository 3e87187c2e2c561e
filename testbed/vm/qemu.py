"""The QEMU command line and the initramfs that boot the worker in a guest."""

import math
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from linktomo.testbed import tools
from linktomo.testbed.vm import guest_kernel

_KERNEL_OPTIONS = (
    "quiet panic=-1",  # QEMU ends on a panic, with the cause as its last line
    "nokaslr norandmaps",  # with fixed addresses, QEMU translates a program only once
    "random.trust_cpu=on random.trust_bootloader=on",
    # Self-tests, hardening and accounting that a throw-away guest can do without.
    "cryptomgr.notests nowatchdog mitigations=off init_on_alloc=0 rodata=off",
    "hardened_usercopy=off randomize_kstack_offset=off lsm=capability",
    "audit=0 psi=0 cgroup_disable=memory",
    "ipv6.disable=1",  # it is much of the cost of making an interface, and testbeds use IPv4
)
# While the guest waits for the host, the virtual clock leaps from one timer to the next. A steady
# tick keeps the leaps short, or each would wake a daemon for its periodic work.
_VIRTUAL_CLOCK_OPTIONS = "nohz=off"
# No keyboard or mouse to look for, one serial port, and no ACPI tables to interpret for PCI.
_X86_OPTIONS = "i8042.nokbd i8042.noaux 8250.nr_uarts=1 pci=noacpi noreplace-smp"
# To time its local timer, an x86 kernel spins for 0.1 s. On the virtual clock that is a hundred
# million slow instructions. The HPET states its own rate, and the TSC counts those instructions.
_X86_VIRTUAL_CLOCK_OPTIONS = "nolapic_timer no_timer_check tsc=reliable"
# The guest's memory is generous, because QEMU takes only the pages that are used.
# It comes in steps, so that one snapshot serves networks of many sizes.
_BASE_MB, _MB_PER_SWITCH, _STEP_MB = 1024, 8, 2048
_USER_TIME, _LAST_PROCESSOR = 11, 36  # in /proc/PID/stat, counted from after the name
_PASSED_ON = (
    *("HOME", "LD_LIBRARY_PATH"),
    *("PYTHONPATH", "PYTHONUSERBASE", "PYTHONDONTWRITEBYTECODE"),
)


def guest_environment() -> dict[str, str]:
    settings = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    return settings | {"PATH": tools.search_path(), "LC_ALL": "C.UTF-8"}


def initramfs_files(image: Path) -> dict[str, Path]:
    """What the guest has before it mounts the host's root, by its name there."""
    assets = Path(__file__).parent / "assets"
    files = [assets / "init", assets / "mount-host", image / "busybox"]
    modules = sorted(image.glob("modules/*"))
    return {file.name: file for file in files} | {f"modules/{m.name}": m for m in modules}


def initramfs(image: Path, mapped_files: Sequence[str]) -> bytes:
    """Those files, and what assets/init is to do, as an archive for the kernel."""
    settings = [f"{name}={value}" for name, value in guest_environment().items()]
    files = {name: file.read_bytes() for name, file in initramfs_files(image).items()} | {
        "command": os.fsencode("\0".join(["/usr/bin/env", *settings, *tools.GUEST_COMMAND])),
        "mapped-files": os.fsencode("".join(f"{file}\n" for file in mapped_files)),
    }
    entries = [("modules", stat.S_IFDIR, b"")]
    entries += [(name, stat.S_IFREG, data) for name, data in files.items()]
    return b"".join(_cpio([*entries, ("TRAILER!!!", 0, b"")]))


def qemu_command(
    architecture: tools.Architecture,
    image: Path,
    switch_count: int,
    accelerator: str,
    initramfs_fd: int,
    channel_fd: int,
) -> list[str]:
    """``accelerator`` is kvm, tcg, or icount: emulation on a clock that counts instructions."""
    processor = {
        "kvm": ["-accel", "kvm", "-cpu", "host", "-smp", str(min(os.cpu_count() or 1, 4))],
        "tcg": ["-accel", "tcg", "-cpu", architecture.emulated_cpu],
    }
    processor["icount"] = [*processor["tcg"], "-icount", "shift=0,sleep=off", "-rtc", "clock=vm"]
    options = [f"console={architecture.console}", *_KERNEL_OPTIONS]
    if accelerator == "icount":
        options.append(_VIRTUAL_CLOCK_OPTIONS)
    if architecture.debian == "amd64":
        options.append(_X86_OPTIONS)
        if accelerator == "icount":
            options.append(_X86_VIRTUAL_CLOCK_OPTIONS)
    memory_mb = _STEP_MB * math.ceil((_BASE_MB + _MB_PER_SWITCH * switch_count) / _STEP_MB)
    share = "local,id=root,path=/,security_model=none,readonly=on,multidevs=remap"
    return [
        architecture.qemu,
        *("-machine", architecture.machine, *processor[accelerator]),
        *("-m", str(memory_mb)),
        *("-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-kernel", str(guest_kernel.fastest_to_boot(image / "vmlinuz"))),
        *("-initrd", f"/dev/fd/{initramfs_fd}"),
        *("-append", " ".join(options)),
        *("-serial", "stdio"),
        *("-fsdev", share, "-device", "virtio-9p-pci,fsdev=root,mount_tag=host"),
        *("-chardev", f"socket,id=channel,fd={channel_fd}"),
        *("-device", "virtio-serial-pci", "-device", "virtserialport,chardev=channel,nr=1"),
    ]


@contextmanager
def on_one_processor(pid: int) -> Iterator[None]:
    """Meanwhile keep QEMU's threads together, on the processor where the guest last ran.

    On the virtual clock, two of them take turns at each of the guest's timers, several times for
    each probe. Waking another processor for that would cost more than the work.
    """
    allowed = os.sched_getaffinity(0)

    def move(processors: set[int] | None) -> None:
        with suppress(OSError, ValueError):  # QEMU has ended, which its worker will report
            files = {int(task.name): task / "stat" for task in Path(f"/proc/{pid}/task").iterdir()}
            fields = [file.read_text().rpartition(")")[2].split() for file in files.values()]
            busiest = max(fields, key=lambda each: int(each[_USER_TIME]))
            for thread in files:
                os.sched_setaffinity(thread, processors or {int(busiest[_LAST_PROCESSOR])})
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))  # no preemption

    move(None)
    try:
        yield
    finally:
        move(allowed)


def _cpio(entries: Sequence[tuple[str, int, bytes]]) -> Iterator[bytes]:
    """The "newc" archive format, the only one that the kernel unpacks."""
    for inode, (name, kind, data) in enumerate(entries, 1):
        fields = [inode, kind | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0]
        header = f"070701{''.join(f'{field:08x}' for field in fields)}{name}\0".encode()
        yield header + bytes(-len(header) % 4) + data + bytes(-len(data) % 4)
