"""What passes between a job and the worker that holds its testbed."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from linktomo.testbed.layout import Layout


class Setup(NamedTuple):
    layout: Layout
    userspace: bool
    virtual_clock: bool
    may_spin: bool
    seed: int
    controller_command: Sequence[str] | None


class Flow(NamedTuple):
    """A five-tuple between monitors. Two special targets serve calibration."""

    source: str
    target: str | None  # the source itself: off its own switch and back; None: over loopback
    port: int


class Sample(NamedTuple):
    """One probe's delay, or None twice if it was lost."""

    kernel_ms: float | None
    user_ms: float | None
    sent_s: float | None


class Trace(NamedTuple):
    """The nodes that a flow's probe, and its reply if there was one, were seen to cross."""

    outward: tuple[str, ...]
    back: tuple[str, ...] | None


class Routes(NamedTuple):
    """What the controller's present rules rest on."""

    version: int  # grows whenever rules start to change
    down: frozenset[int]  # links, by their place in the topology
    weights: tuple[Fraction, ...]


class Progress(NamedTuple):
    message: str


class Failure(NamedTuple):
    cause: str
