"""The worker's start inside the VM: import everything, wait until there is a job, and serve it.

Under emulation the boot and the imports are half of a run, and they are the same for every job. So
the host may save the waiting guest, and later resume that copy in its place: see snapshot.py.

Run on the host with ``--files``, this makes the same imports and lists the files that they took.
"""

import ctypes
import fcntl
import gc
import json
import os
import subprocess
import sys
import time
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

from linktomo.testbed.namespaces.system import libc, mount

_CHANNEL, _OWN_ROOT = 3, 4  # descriptors from assets/init: the serial port, and the guest's root
_PRELOADED = (
    *(f"linktomo.testbed.worker.{name}" for name in ("serving", "emulation")),
    *(f"linktomo.testbed.routing.{name}" for name in ("openflow", "ospf")),
    "linktomo.testbed.links.netem",
    "linktomo.testbed.namespaces.mininet_nodes",
    "os_ken.base.app_manager",
    "linktomo.controller.app",
    "multiprocessing.popen_fork",
    "os_ken.controller.ofp_handler",
)
_MODULE_FILES = "__file__", "__cached__"  # its source, and its bytecode
# Open vSwitch 3.1 forwards no new flow until the monotonic clock reads this much.
_LEAST_UPTIME_S = 10
# From linux/sched.h, linux/mount.h and linux/random.h.
_NEW_TIME, _NEW_MOUNTS, _NEW_PIDS, _NEW_NETWORK = 0x80, 0x20000, 0x20000000, 0x40000000
_DETACH, _MOVE = 0x2, 0x2000
_RESEED = 0x5207


def preload() -> None:
    gc.disable()  # until the imports are done: they make many objects and little garbage
    for name in _PRELOADED:
        import_module(name)
    import_module("linktomo.probes.agent.stamp").blank_packets()


def rest_until_woken() -> Connection:
    """Tell the host whether this guest can be saved, and wait for its ``Wake``."""
    own_device = os.fstat(_OWN_ROOT).st_dev
    can_be_saved = all(os.stat(file).st_dev == own_device for file in _mapped_files())
    os.fchdir(_OWN_ROOT)
    os.chroot(".")  # nothing can be imported from here until the host's root is back
    os.close(_OWN_ROOT)
    if can_be_saved:  # QEMU saves no guest that has a shared folder mounted
        _check(libc.umount2(b"/host", _DETACH))
    os.set_inheritable(_CHANNEL, False)
    channel = Connection(_CHANNEL)
    channel.send(can_be_saved)

    wake = channel.recv()
    if can_be_saved:
        subprocess.run(["/bin/sh", "/mount-host"], env={"PATH": "/bin"}, check=True)
    # Joining a mount namespace moves a process to its real root, so the host's must be that root.
    os.chdir("/host")
    _check(libc.mount(b".", b"/", None, ctypes.c_ulong(_MOVE), None))
    os.chroot(".")

    os.environ.clear()
    os.environ.update(wake.environment)
    time.clock_settime(time.CLOCK_REALTIME, wake.time_s)
    with open("/dev/urandom", "wb", buffering=0) as pool:  # or all copies would draw alike
        pool.write(wake.entropy)
        fcntl.ioctl(pool, _RESEED)
    if libc.unshare(_NEW_TIME) == 0:  # for this process's children
        Path("/proc/self/timens_offsets").write_text(f"monotonic {_LEAST_UPTIME_S} 0")
    else:
        time.sleep(max(_LEAST_UPTIME_S - time.monotonic(), 0))
    return channel


def _serve_in_new_namespaces(channel: Connection) -> None:
    """As ``tools.ISOLATE`` does on the host, but without starting Python again."""
    from linktomo.testbed.worker.serving import serve

    _check(libc.unshare(_NEW_MOUNTS | _NEW_PIDS | _NEW_NETWORK))
    if os.fork():
        os.wait()
    else:
        mount("proc", "/proc")
        serve(channel)


def _mapped_files() -> list[str]:
    """The program, libraries and locale files in this process's memory."""
    lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    names = {line[line.index("/") :] for line in lines if "/" in line}
    return sorted(filter(os.path.isfile, names))


def _files() -> dict[str, list[str]]:
    """``path`` is where Python looks for modules, which bears on those that it imports later."""
    names = (vars(each).get(kind) for each in sys.modules.values() for kind in _MODULE_FILES)
    modules = sorted(name for name in names if name and os.path.isfile(name))
    return {"path": sys.path, "modules": modules, "mapped": _mapped_files()}


def _check(status: int) -> None:
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


if __name__ == "__main__":
    if sys.argv[1:] == ["--files"]:
        preload()
        print(json.dumps(_files()))
    elif os.path.isdir(f"/proc/self/fd/{_OWN_ROOT}/copies"):
        preload()
        _serve_in_new_namespaces(rest_until_woken())
    else:
        sys.exit("this runs only in a guest that linktomo booted")
