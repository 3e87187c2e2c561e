"""What a probe is sent on, and what comes of it."""

from operator import attrgetter
from typing import NamedTuple

from linktomo.probes.agent.messages import FULL_TTL, BatchLog


class Flow(NamedTuple):
    """A five-tuple between two monitors. Routers send all its packets the same way.

    Two special targets serve calibration. The source itself means out to its own switch and
    straight back, and None means over the source's loopback interface.
    """

    source: str
    target: str | None
    port: int  # the UDP source port


class Sample(NamedTuple):
    """One probe's delay. Both delays are None if it was lost."""

    kernel_ms: float | None  # from the kernel's timestamps
    user_ms: float | None  # from the agents' own clock readings
    sent_s: float | None  # on the sender's clock
    stalled: bool = False  # it arrived, but a stall or a step of a clock spoilt its delay


class Trace(NamedTuple):
    """The nodes that a flow's probe, and its reply if there was one, were seen to cross."""

    outward: tuple[str, ...]
    back: tuple[str, ...] | None


class ScheduledProbe(NamedTuple):
    """One probe to send."""

    after_s: float  # from the start of its batch
    flow: Flow
    ttl: int = FULL_TTL


class Outcome(NamedTuple):
    """What became of one probe."""

    sample: Sample  # its delay is off by the offset between the two monitors' clocks
    routers_crossed: int | None = None  # if it arrived: by how much its TTL fell
    expired_at: str | None = None  # if it ran out of TTL: the address that said so
    expiry_ms: float | None = None  # from sending it until that word came back
    timed_by_kernel: bool = True


def outcome_in(log: BatchLog, sequence: int, ttl: int) -> Outcome:
    """What became of a probe that was sent one way with this TTL."""
    left = log.probe_left.get(sequence)
    if left is None:
        return Outcome(Sample(None, None, None))
    best_ms, user_ms, kernel_ms = (
        log.delay_ms(sequence, False, attrgetter(clock))
        for clock in ("best_ns", "user_ns", "kernel_ns")
    )
    sample = Sample(best_ms, user_ms, left.best_ns / 1e9)
    if sequence in log.arrival_ttl:
        crossed = ttl - log.arrival_ttl[sequence]
        return Outcome(sample, crossed, timed_by_kernel=kernel_ms is not None)
    if sequence in log.expired_at and sequence in log.expiry_arrived:
        expiry_ms = (log.expiry_arrived[sequence].best_ns - left.best_ns) / 1e6
        return Outcome(sample, expired_at=log.expired_at[sequence], expiry_ms=expiry_ms)
    return Outcome(sample)
