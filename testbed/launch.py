"""Starts a worker, on the host or in a guest, and talks to it under real-time deadlines."""

import os
import signal
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from linktomo.base.errors import MachineError
from linktomo.testbed import tools
from linktomo.testbed.backends import Backend
from linktomo.testbed.messages import Failure, Notice, Wake
from linktomo.testbed.vm import guest_image, qemu
from linktomo.testbed.vm.snapshot import AWAIT_A_GUEST, QemuControl, Snapshot

BOOT_DEADLINE_S = 120.0  # many times what an emulated boot takes
KVM_BOOT_DEADLINE_S = 20.0  # /dev/kvm can exist and yet never run a guest
_GRACE_S = 2.0  # enough for the kernel to clear a testbed's namespaces
# A busy guest is pinned to one processor, with breaks in which it can move to an idle one.
_PINNED_S, _UNPINNED_S = 1.0, 0.01


class Worker:
    def __init__(
        self,
        label: str,
        command: Callable[[int], Sequence[str]],
        progress: Callable[[str], None],
        shared: Sequence[int] = (),
        grace_s: float = _GRACE_S,
        virtual_clock: bool = False,
    ) -> None:
        """``command`` is given the descriptor of the worker's end of the channel.

        When it is stopped, the worker has ``grace_s`` to end by itself.
        """
        self._grace_s, self._virtual_clock = grace_s, virtual_clock
        self.label = label
        self._progress = progress
        self._one_request = threading.Lock()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by stop)
        ours, theirs = socket.socketpair()
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):  # for a message that stops midway
            ours.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", 60, 0))
        self._channel = Connection(ours.detach())
        self._answer_due = False
        # Linux kills the worker when the thread that started it ends, so it gets one of its own.
        self._parent = ThreadPoolExecutor(1)
        with theirs:
            self._process = self._parent.submit(
                subprocess.Popen[bytes],
                [*tools.DIE_WITH_PARENT, *command(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[theirs.fileno(), *shared],
                env=tools.environment(),
                cwd="/",  # so that no folder of the user's shadows a module
                start_new_session=True,  # Ctrl-C is for us to handle
            ).result()

    @property
    def pid(self) -> int:
        return self._process.pid

    def ask(self, request: object, deadline_s: float) -> Any:
        """Any thread may ask. A virtual clock runs only until the answer comes."""
        with self._one_request:
            self._process.send_signal(signal.SIGCONT)
            if self._answer_due:  # to a request that was interrupted
                self._answer(deadline_s)
            with suppress(OSError):  # receiving will report the cause
                self._channel.send(request)
            self._answer_due = True
            try:
                return self._answer(deadline_s)
            finally:
                if self._virtual_clock:  # an idle guest would race ahead, and keep a core busy
                    self._process.send_signal(signal.SIGSTOP)

    def _answer(self, deadline_s: float) -> Any:
        while isinstance(answer := self.receive(deadline_s), Notice):
            self._progress(answer.message)
        self._answer_due = False
        return answer

    def receive(self, deadline_s: float) -> Any:
        try:
            if not self._wait(deadline_s):
                raise MachineError(f"{self.label} gave no answer in {deadline_s:.0f} s")
            answer = self._channel.recv()
        except (EOFError, OSError):
            raise MachineError(f"{self.label} stopped{self._last_output()}") from None
        if isinstance(answer, Failure):
            raise MachineError(answer.cause)
        return answer

    def stop(self) -> None:
        """Close the channel, which ends an idle worker, and kill one that does not end."""
        self._channel.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(self._grace_s)
        finally:
            self._process.kill()
            self._process.wait()
            self._log.close()
            self._parent.shutdown()

    def _wait(self, seconds: float) -> bool:
        """Whether a message came in time."""
        if not self._virtual_clock:
            return self._channel.poll(seconds)
        deadline = time.monotonic() + seconds
        while not self._channel.poll(min(_UNPINNED_S, seconds)):
            if (remaining_s := deadline - time.monotonic()) <= 0:
                return False
            with qemu.on_one_processor(self.pid):
                self._channel.poll(min(_PINNED_S, remaining_s))
        return True

    def _last_output(self) -> str:
        if self._channel.closed:  # we stopped it
            return ""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_S)
        self._log.seek(0)
        lines = [line.strip() for line in self._log.read().decode(errors="replace").splitlines()]
        useful = [line for line in lines if line and "Power down" not in line]
        panics = [line for line in useful if "Kernel panic" in line]
        return f": {(panics or useful)[-1]}" if useful else ""


def launch(backend: Backend, switch_count: int, progress: Callable[[str], None]) -> Worker:
    """Start a worker, and wait for its first message."""
    if not backend.in_guest:
        with _starting(Worker("the testbed", tools.worker_command, progress)) as worker:
            worker.receive(BOOT_DEADLINE_S)
        return worker
    if backend.clock == "real" and os.access("/dev/kvm", os.R_OK | os.W_OK):
        try:
            return _Guest("kvm", switch_count, KVM_BOOT_DEADLINE_S, progress).start()
        except MachineError as error:
            progress(f"KVM does not work here ({error}), so the processor is emulated")
    accelerator = "icount" if backend.clock == "virtual" else "tcg"
    return _Guest(accelerator, switch_count, BOOT_DEADLINE_S, progress).start()


class _Guest:
    """Gets a worker in QEMU: from a snapshot if there is one, and else by booting."""

    def __init__(
        self,
        accelerator: str,
        switch_count: int,
        deadline_s: float,
        progress: Callable[[str], None],
    ) -> None:
        architecture = tools.architecture()
        assert architecture, "backends.choose has checked this"
        self._accelerator, self._deadline_s, self._progress = accelerator, deadline_s, progress
        self._image = guest_image.prepare(architecture, progress)
        self._command = partial(
            qemu.qemu_command, architecture, self._image, switch_count, accelerator
        )

    def start(self) -> Worker:
        self._progress("starting the guest")
        # KVM boots about as soon as it could read a snapshot.
        wanted = self._accelerator != "kvm"
        saved = Snapshot.of(self._image, self._command(0, 0)) if wanted else None
        if saved and saved.file.exists():
            try:
                return self._restore(saved)
            except MachineError:
                saved.discard()
        try:
            return self._boot(saved)
        except MachineError as error:
            raise MachineError(f"the guest did not boot: {error}") from None

    def _boot(self, snapshot: Snapshot | None) -> Worker:
        with self._qemu(snapshot.mapped_files if snapshot else []) as (worker, control):
            can_be_saved = worker.receive(self._deadline_s)
            if snapshot and can_be_saved:
                snapshot.save(control)
        return worker

    def _restore(self, snapshot: Snapshot) -> Worker:
        with self._qemu([], AWAIT_A_GUEST) as (worker, control):
            snapshot.restore(control)
        return worker

    @contextmanager
    def _qemu(
        self, mapped_files: Sequence[str], options: Sequence[str] = ()
    ) -> Iterator[tuple[Worker, QemuControl]]:
        """Start QEMU. The caller boots or restores the guest, which is then told to resume."""
        # A file in memory leaves nothing behind.
        with (
            open(os.memfd_create("initramfs"), "wb") as initramfs,
            closing(QemuControl()) as control,
        ):
            initramfs.write(qemu.initramfs(self._image, mapped_files))
            initramfs.flush()
            options = [*control.options, *options]
            worker = Worker(
                f"QEMU ({self._accelerator})",
                lambda channel: [*self._command(initramfs.fileno(), channel), *options],
                self._progress,
                [initramfs.fileno(), control.descriptor],
                grace_s=0,  # a guest holds nothing of the host's, so its power is simply cut
                virtual_clock=self._accelerator == "icount",
            )
            with _starting(worker):
                yield worker, control
                wake = Wake(qemu.guest_environment(), time.time(), os.urandom(32))
                worker.ask(wake, self._deadline_s)


@contextmanager
def _starting(worker: Worker) -> Iterator[Worker]:
    """Stops the worker if its start fails."""
    try:
        yield worker
    except BaseException:
        worker.stop()
        raise
