"""What passes between a job and the worker that holds its testbed."""

from collections.abc import Sequence
from typing import NamedTuple

from linktomo.probes.flows import Sample
from linktomo.testbed.backends import Parts
from linktomo.testbed.layout import Layout


class Wake(NamedTuple):
    """What a resting guest lacks, since it may be a copy of one that was saved long ago."""

    environment: dict[str, str]
    time_s: float  # since 1970
    entropy: bytes


class Setup(NamedTuple):
    layout: Layout
    parts: Parts
    virtual_clock: bool
    may_spin: bool
    detects_stalls: bool
    seed: int
    controller_command: Sequence[str] | None


class Stall(NamedTuple):
    """A spell in which a processor did not run the testbed, on the clock of the frames' stamps."""

    start_ns: int
    end_ns: int


class BatchRecord(NamedTuple):
    """All that the worker saw of one batch of probes."""

    samples: list[Sample]
    arrival_ttl: dict[int, int]  # of each probe that arrived, by its number
    sequences: list[int]  # of the same probes
    delivered_ns: dict[int, int]  # when each probe reached its host, by sequence number
    frames: list[tuple[int, str, bool, bytes]]  # each probe at each port: see ``worker.frames``
    missed_frames: int
    stalls: list[Stall]
    seconds: float


class Notice(NamedTuple):
    """A line of progress, sent before the answer."""

    message: str


class Failure(NamedTuple):
    cause: str
