"""A batch of probes: the request that each agent gets, and what the agents' logs mean.

This bookkeeping is done in the user's process, and not by the agents, whose processor may be slow.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from linktomo.probes.agent import stamp
from linktomo.probes.agent.json_pipe import json_line
from linktomo.probes.agent.messages import FULL_TTL, Address, AgentLog, BatchRequest
from linktomo.probes.flows import Flow, Outcome, Sample, ScheduledProbe


class Times(NamedTuple):
    """One event on an agent's real-time clock: as the agent read it, and as the kernel did."""

    user_ns: int
    kernel_ns: int | None

    @property
    def best_ns(self) -> int:
        return self.user_ns if self.kernel_ns is None else self.kernel_ns


class Batch:
    """Give the agents their ``requests``, ``add`` their logs, and then read the ``outcomes``.

    Parameters
    ----------
    probes : those of each monitor in time order
    sequences : gives each probe its sequence number
    destination : a flow's address and port, or None if its probes are not to be sent
    dscp : marks the probes and their replies
    reflect, in_bulk : see ``BatchRequest``
    """

    def __init__(
        self,
        probes: Sequence[ScheduledProbe],
        sequences: Iterator[int],
        destination: Callable[[Flow], Address | None],
        dscp: int = 0,
        reflect: bool = False,
        in_bulk: bool = False,
    ) -> None:
        self.probes = {next(sequences) % 2**32: probe for probe in probes}
        self._reflect, self._in_bulk = reflect, in_bulk
        self._destinations = {flow: destination(flow) for flow in {probe.flow for probe in probes}}
        sends: dict[str, list[tuple[float, int, int, int, Address]]] = {}
        for sequence, (after_s, flow, ttl) in self.probes.items():
            if to := self._destinations[flow]:
                send = round(after_s, 6), sequence, flow.port, ttl, to
                sends.setdefault(flow.source, []).append(send)
                sends.setdefault(flow.target or flow.source, [])
        self.requests = {m: BatchRequest(own, dscp, reflect, in_bulk) for m, own in sends.items()}
        # The four timestamps of a STAMP exchange, by sequence number.
        self.probe_left: dict[int, Times] = {}
        self.probe_arrived: dict[int, Times] = {}
        self.reply_left: dict[int, Times] = {}
        self.reply_arrived: dict[int, Times] = {}
        self.turnaround_ns: dict[int, int] = {}  # as the reply itself states it
        self.unsent: dict[int, str] = {}  # with the system's reason
        self.late: set[int] = set()
        self.duplicate_replies = 0
        self.malformed_replies = 0  # too short, from somebody else, or to no probe of ours
        self._arrival_ttl: dict[int, int] = {}
        self._expired: dict[int, tuple[str, Times]] = {}

    def request_lines(self) -> dict[str, bytes]:
        return {monitor: json_line(["prepare", own]) for monitor, own in self.requests.items()}

    def add(self, monitor: str, log: AgentLog) -> None:
        self.probe_left |= {sequence: Times(user, kernel) for sequence, user, kernel in log.sent}
        self.unsent.update(log.unsent)
        self.late.update(log.late)
        reflected = {index: Times(user, kernel) for index, user, kernel in log.reflected}
        for index, (packet, user, kernel, ttl) in enumerate(log.probes):
            with suppress(ValueError):
                sequence = stamp.sequence_of(bytes.fromhex(packet))
                if sequence not in self.probe_arrived:  # of two copies, the first counts
                    self.probe_arrived[sequence] = Times(user, kernel)
                    self._arrival_ttl[sequence] = ttl
                    if index in reflected:
                        self.reply_left[sequence] = reflected[index]
        for packet, user, kernel, host, port in log.replies:
            try:
                self._add_reply(bytes.fromhex(packet), Times(user, kernel), (host, port))
            except ValueError:
                self.malformed_replies += 1
        for quote, user, kernel, router, source_port, host, port in log.expired:
            with suppress(ValueError):
                expired = stamp.quoted_sequence(bytes.fromhex(quote))
                if expired is None:
                    expired = self._unanswered(monitor, source_port, (host, port))
                if expired is not None:
                    self._expired[expired] = str(IPv4Address(router)), Times(user, kernel)

    def outcomes(self) -> list[Outcome]:
        """In the probes' order. With ``reflect``, a delay between monitors is a round trip's."""
        return list(map(self._outcome, self.probes))

    def _outcome(self, sequence: int) -> Outcome:
        left, (_, flow, ttl) = self.probe_left.get(sequence), self.probes[sequence]
        if left is None:
            return Outcome(Sample(None, None, None))
        lost = Sample(None, None, left.best_ns / 1e9)
        if sequence not in self.probe_arrived:
            if sequence not in self._expired:
                return Outcome(lost)
            router, arrived = self._expired[sequence]
            return Outcome(lost, None, router, (arrived.best_ns - left.best_ns) / 1e6)
        legs = [(left, self.probe_arrived[sequence])]
        if self._reflect and flow.target not in (None, flow.source):
            if sequence not in self.reply_left or sequence not in self.reply_arrived:
                return Outcome(lost)
            legs.append((self.reply_left[sequence], self.reply_arrived[sequence]))
        # Over both legs, the offset between the two monitors' clocks cancels.
        best_ms = sum(end.best_ns - start.best_ns for start, end in legs) / 1e6
        user_ms = sum(end.user_ns - start.user_ns for start, end in legs) / 1e6
        return Outcome(
            Sample(best_ms, None if self._in_bulk else user_ms, lost.sent_s),
            routers_crossed=ttl - self._arrival_ttl[sequence],
            timed_by_kernel=all(each.kernel_ns is not None for leg in legs for each in leg),
        )

    def _add_reply(self, packet: bytes, arrived: Times, sender: Address) -> None:
        reply = stamp.parse_reply(packet)
        left, probe = self.probe_left.get(reply.sequence), self.probes.get(reply.sequence)
        if not (left and probe) or sender != (self._destinations[probe.flow] or ())[:2]:
            raise stamp.MalformedError("not a reply to this batch")
        if reply.probe_timestamp != stamp.ntp_timestamp(left.user_ns):
            raise stamp.MalformedError("a reply to another probe with this number")
        if reply.turnaround_ns > arrived.user_ns - left.user_ns:
            raise stamp.MalformedError("held for longer than the whole round trip")
        if reply.sequence in self.reply_arrived:
            self.duplicate_replies += 1
        else:
            self.turnaround_ns[reply.sequence] = reply.turnaround_ns
            self.reply_arrived[reply.sequence] = arrived

    def _unanswered(self, monitor: str, source_port: int, to: Address) -> int | None:
        """Some routers quote only a probe's headers. That is enough to find it, since a batch
        traces each five-tuple at one TTL."""
        for _, sequence, port, ttl, destination in self.requests[monitor].sends:
            matches = (port, destination) == (source_port, to) and ttl < FULL_TTL
            if matches and sequence in self.probe_left and sequence not in self._expired:
                return sequence
        return None


# The types in each row of an AgentLog's lists: an integer, text, or an integer or None.
_ROW_TYPES = {
    "sent": "iin",
    "unsent": "it",
    "probes": "tini",
    "reflected": "iin",
    "replies": "tinti",
    "expired": "tintiti",
    "clocks": "ii",
}


def read_log(line: bytes) -> AgentLog:
    """Raises ValueError for anything but a log. It may come from a machine that is not ours."""
    try:
        log = AgentLog(*json.loads(line))
        for name, types in _ROW_TYPES.items():
            _check(getattr(log, name), types)
        _check([log.late], "i" * len(log.late))
    except (TypeError, RecursionError):
        raise ValueError("not an agent's log") from None
    return log


def _check(rows: Iterable[Any], types: str) -> None:
    for row in rows:
        for value, kind in zip(row, types, strict=True):
            is_integer = type(value) is int and value.bit_length() <= 64
            if not (
                type(value) is str if kind == "t" else is_integer or (value, kind) == (None, "n")
            ):
                raise TypeError
