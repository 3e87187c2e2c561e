"""What an agent is asked to do, and the log that it returns. Both travel as JSON arrays.

They hold plain lists, because an agent may run on a slow processor. It only sends and timestamps:
``probes.batch`` prepares its requests and interprets its logs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Optional

FULL_TTL = 255  # as RFC 5357 asks, so that the receiver can count hops

Address = tuple[Any, ...]  # as the socket module has it: the host, the port, and more for IPv6
KernelNs = Optional[int]  # noqa: UP045  (a kernel timestamp; Python 3.9 has no "|" for types)


class ListeningAddress(NamedTuple):
    """The IPv4 address that an agent listens on and sends from."""

    address: str
    port: int  # if it is taken, any free port is used
    session: int = 0  # probes with another STAMP session id are neither logged nor answered
    others: Sequence[str] = ()  # further addresses to listen on, at the same port


class BatchRequest(NamedTuple):
    """One agent's share of a batch of probes."""

    # For each probe, in time order: seconds from the start of the batch, its sequence number, its
    # source port, its TTL, and its destination.
    sends: Sequence[tuple[float, int, int, int, Address]]
    dscp: int = 0
    reflect: bool = False  # whether agents reply to probes
    # Leave arriving probes in the socket until the batch is over. That saves a wake-up for each,
    # but only the kernel's timestamp then says when it came. It needs root, for a large buffer.
    in_bulk: bool = False


class AgentLog(NamedTuple):
    """What one agent did and received in a batch.

    Times are in ns on its real-time clock. They come in pairs: the agent's own reading, then the
    kernel's timestamp. Packets are in hexadecimal.
    """

    sent: list[tuple[int, int, KernelNs]]  # sequence number, times
    unsent: list[tuple[int, str]]  # sequence number, the system's reason
    late: list[int]  # the sequence numbers of probes that left well after their time
    probes: list[tuple[str, int, KernelNs, int]]  # packet, times, TTL
    reflected: list[tuple[int, int, KernelNs]]  # index into ``probes``, times of the reply
    replies: list[tuple[str, int, KernelNs, str, int]]  # packet, times, sender's host and port
    # ICMP "time exceeded": the quoted payload, times, the router, and the probe's source port,
    # destination host and destination port.
    expired: list[tuple[str, int, KernelNs, str, int, str, int]]
    clocks: list[tuple[int, int]]  # the real-time clock and the raw one, if that is in use
