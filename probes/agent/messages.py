"""What an agent is told, and the log that it gives back. Each travels as plain JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from typing import Any, NamedTuple

FULL_TTL = 255  # as RFC 5357 asks, so that the far end can count hops

Address = tuple[Any, ...]


@dataclass
class Timestamp:
    """One event on the real-time clock, as the program and as the kernel saw it."""

    user_ns: int
    kernel_ns: int | None = None

    @property
    def best_ns(self) -> int:
        return self.user_ns if self.kernel_ns is None else self.kernel_ns


class ListeningAddress(NamedTuple):
    """Where an agent stands: it listens on this IPv4 address, and sends from it."""

    address: str
    port: int  # if it is taken, any free one serves
    session: int = 0  # probes with another session id are neither logged nor answered


class Send(NamedTuple):
    after_s: float  # from the start of the batch
    sequence: int
    to: Address
    source_port: int
    ttl: int = FULL_TTL


class BatchRequest(NamedTuple):
    """One agent's share of a batch."""

    sends: Sequence[Send]  # in time order
    dscp: int = 0
    reflect: bool = False  # whether probes are answered, and so whether replies are due

    @classmethod
    def from_json(cls, value: Any) -> BatchRequest:
        orders = cls(*value)
        sends = [Send(*send) for send in orders.sends]
        return orders._replace(sends=[send._replace(to=tuple(send.to)) for send in sends])


@dataclass
class BatchLog:
    """What became of each probe, by sequence number. Each moment is on its own agent's clock."""

    # The four moments of RFC 8762's exchange.
    probe_left: dict[int, Timestamp] = field(default_factory=dict)
    probe_arrived: dict[int, Timestamp] = field(default_factory=dict)
    reply_left: dict[int, Timestamp] = field(default_factory=dict)
    reply_arrived: dict[int, Timestamp] = field(default_factory=dict)
    turnaround_ns: dict[int, int] = field(default_factory=dict)  # as the reply itself states it
    arrival_ttl: dict[int, int] = field(default_factory=dict)
    # For a probe that ran out of TTL: the address that said so, and when its word came.
    expired_at: dict[int, str] = field(default_factory=dict)
    expiry_arrived: dict[int, Timestamp] = field(default_factory=dict)
    unsent: dict[int, str] = field(default_factory=dict)  # and the system's reason
    late_ns: dict[int, int] = field(default_factory=dict)  # for those sent well after their time
    duplicate: int = 0  # further replies to one probe
    malformed: int = 0  # too short, from somebody else, or an answer to no probe of ours
    clock_steps: int = 0  # how many agents' clocks were set during the batch

    def merge(self, other: BatchLog) -> None:
        for name, theirs in vars(other).items():
            if isinstance(theirs, dict):
                getattr(self, name).update(theirs)
            else:
                setattr(self, name, getattr(self, name) + theirs)

    def delay_ms(
        self, sequence: int, round_trip: bool, clock: Callable[[Timestamp], int | None]
    ) -> float | None:
        """A probe's delay. In a round trip each monitor's clock offset cancels."""
        legs = [(self.probe_left, self.probe_arrived)]
        if round_trip:
            legs.append((self.reply_left, self.reply_arrived))
        total_ns = 0
        for left, arrived in legs:
            if sequence not in left or sequence not in arrived:
                return None
            start, end = clock(left[sequence]), clock(arrived[sequence])
            if start is None or end is None:
                return None
            total_ns += end - start
        return total_ns / 1e6

    def to_json(self) -> dict[str, Any]:
        document = dict(vars(self))
        for name in _MOMENTS:
            document[name] = {n: [m.user_ns, m.kernel_ns] for n, m in document[name].items()}
        return document

    @classmethod
    def from_json(cls, document: Any) -> BatchLog:
        """Raises ValueError for anything but a log. It may come from a machine that is not ours."""
        log = cls()
        try:
            for name, empty in vars(cls()).items():
                if isinstance(empty, dict):
                    read = _moment if name in _MOMENTS else _TEXTS.get(name, _integer)
                    setattr(log, name, {int(n): read(v) for n, v in document[name].items()})
                else:
                    setattr(log, name, _integer(document[name]))
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError(f"not a log: {error!r}") from None
        return log


_MOMENTS = ("probe_left", "probe_arrived", "reply_left", "reply_arrived", "expiry_arrived")
_TEXTS: dict[str, Callable[[Any], str]] = {
    "expired_at": lambda address: str(IPv4Address(str(address))),
    "unsent": str,
}


def _moment(pair: Any) -> Timestamp:
    user_ns, kernel_ns = pair
    return Timestamp(_integer(user_ns), None if kernel_ns is None else _integer(kernel_ns))


def _integer(value: Any) -> int:
    if type(value) is not int or value.bit_length() > 64:
        raise TypeError("not a 64-bit integer")
    return value
