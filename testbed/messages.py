"""What passes between the user's process and the worker that holds its testbed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from linktomo.testbed.layout import Layout
from linktomo.testbed.stalls import Stall


class Wake(NamedTuple):
    """What a guest needs when it resumes, since it may be a snapshot from long ago."""

    environment: dict[str, str]
    time_s: float  # since 1970
    entropy: bytes


class Setup(NamedTuple):
    """The testbed to build."""

    layout: Layout
    control_plane: str  # a subclass of ControlPlane, as "module:class"
    prepared: Any  # by that class
    shaper: str  # a subclass of Shaper, in the same form
    in_userspace: bool  # whether the kernel may lack netem and Open vSwitch's datapath
    virtual_clock: bool
    may_spin: bool
    detects_stalls: bool
    seed: int
    controller_command: Sequence[str] | None
    paced: bool  # whether its virtual clock is to follow the wall clock
    app: str | None  # the absolute path of a user's Ryu app


class BatchRecord(NamedTuple):
    """What the worker recorded of one batch. It is not parsed there, where Python may be slow."""

    logs: dict[str, bytes]  # each monitor's AgentLog, as JSON
    port_frames: list[bytes]  # the capture in each network namespace: see ``ground_truth``
    missed_frames: int
    host_frames: list[tuple[int, bytes]]  # for a pcap file, with their times in ns
    stalls: list[Stall]
    seconds: float


class Output(NamedTuple):
    """What a user's command in the VM has done since it was last asked."""

    taken: int  # bytes of its input; the rest must be offered again
    stdout: bytes
    stderr: bytes
    status: int | None  # once it has ended, and all its output has been read


class Notice(NamedTuple):
    """A line of progress, sent before the answer."""

    message: str


class Failure(NamedTuple):
    cause: str
