"""A flow, a probe on it, and what becomes of the probe."""

from typing import NamedTuple

from linktomo.probes.agent.messages import FULL_TTL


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
    stalled: bool = False  # it arrived, but a stall or a clock step made its delay invalid


class Trace(NamedTuple):
    """The nodes that a flow's probe, and its reply if there was one, were seen to cross."""

    outward: tuple[str, ...]
    back: tuple[str, ...] | None


class ScheduledProbe(NamedTuple):
    after_s: float  # from the start of its batch
    flow: Flow
    ttl: int = FULL_TTL


class Outcome(NamedTuple):
    """What became of one probe."""

    sample: Sample  # a one-way delay includes the offset between the two monitors' clocks
    routers_crossed: int | None = None  # if it arrived: by how much its TTL fell
    expired_at: str | None = None  # if its TTL ran out: the source of the ICMP "time exceeded"
    expiry_ms: float | None = None  # from sending it until that ICMP message came back
    timed_by_kernel: bool = True
