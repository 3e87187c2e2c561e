"""The ground truth: what each link really did to the probes, from a capture at its two ends.

Queues and jitter make a link's delay differ from the configured one, so the ground truth is
measured and not predicted. Only the final comparison may use it.
"""

import math
import os
import statistics
import tempfile
import weakref
from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from linktomo.testbed.layout import CAPTURE_SLOT, HOST_PORT, End, Layout
from linktomo.tomography.least_squares import Floats

LOST_MS, STALLED_MS = math.inf, math.nan  # stand for the delay of a packet that has none
_NUMBERS_IN_MEMORY = 512  # for each direction of each link; more go to a temporary file
_OUTGOING = 4  # PACKET_OUTGOING, from linux/if_packet.h
# Places in a probe's frame: after 14 bytes of Ethernet come 20 of IPv4, 8 of UDP, and STAMP.
_ADDRESSES_AND_PORTS, _SEQUENCE = slice(26, 38), slice(42, 46)


class PortEvent(NamedTuple):
    """A probe, or a reply, seen at a switch's port."""

    sequence: int
    five_tuple: bytes
    end: End
    leaving: bool
    at_ns: int


@dataclass
class LinkTruth:
    """The crossings of one link. Those of probes that met a stall count, but give no delay."""

    entered: int = 0
    lost: int = 0
    # From source to target, and back. Each packet has two numbers: the second at which it entered,
    # counted from the start of the capture, and its delay in ms.
    packets: tuple["array[float]", "array[float]"] = field(
        default_factory=lambda: (array("d"), array("d"))
    )

    def add(self, direction: int, entered_s: float, delay_ms: float) -> None:
        self.entered += 1
        self.lost += delay_ms == LOST_MS
        self.packets[direction].extend((entered_s, delay_ms))

    @property
    def delays_ms(self) -> tuple[Floats, Floats]:
        there, back = (np.asarray(numbers)[1::2] for numbers in self.packets)
        return there[np.isfinite(there)], back[np.isfinite(back)]


@dataclass
class _Journey:
    """One packet's events, by the number of the switch."""

    arrivals: dict[int, PortEvent] = field(default_factory=dict)
    departures: dict[int, PortEvent] = field(default_factory=dict)


def port_events(
    captures: Sequence[bytes], ports: Sequence[Mapping[int, End | None]], sequences: Container[int]
) -> list[PortEvent]:
    """Find the probes with these sequence numbers in the captures.

    Each network namespace has a capture, and a mapping from interface index to switch port.
    """
    return [
        PortEvent(sequence, data[_ADDRESSES_AND_PORTS], end, kind == _OUTGOING, s * 10**9 + ns)
        for capture, ends in zip(captures, ports, strict=True)
        for s, ns, interface, kind, data in CAPTURE_SLOT.iter_unpack(capture)
        if (end := ends.get(interface))
        and (sequence := int.from_bytes(data[_SEQUENCE], "big")) in sequences
    ]


class GroundTruth:
    """Collects a ``LinkTruth`` for each link."""

    def __init__(
        self, layout: Layout, waits_before_sending: bool, statistic: str, began_ns: int = 0
    ) -> None:
        """With netem a frame ``waits_before_sending``, so no capture sees it enter the link.

        It is then timed from its arrival at the switch, and the switch's own time is subtracted.
        That time shows on each probe's last hop, from a switch to its host, which has no netem.
        If the run's ``statistic`` is the minimum, the minimum of those times is subtracted, or the
        fastest crossing would read too low.
        """
        self._typical: Callable[[list[int]], float] = (
            min if statistic == "min" else statistics.median
        )
        self._began_ns = began_ns
        self._links = [LinkTruth() for _ in layout.ends]
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (closed with this object)
        weakref.finalize(self, self._file.close)
        self._saved_at: dict[tuple[int, int], list[int]] = defaultdict(list)  # by link, direction
        self._waits_before_sending = waits_before_sending
        self._crossings = {
            end: (link, direction, ends[1 - direction])
            for link, ends in enumerate(layout.ends)
            for direction, end in enumerate(ends)
        }
        # Where each switch sends each five-tuple, and so which link lost a packet that netem
        # dropped unseen.
        self._exits: dict[tuple[bytes, int], End] = {}

    @property
    def links(self) -> Iterator[LinkTruth]:
        """In the topology's order. Each is read back only when it is reached."""
        for link, latest in enumerate(self._links):
            whole = LinkTruth(latest.entered, latest.lost)
            for direction, numbers in enumerate(whole.packets):
                for offset in self._saved_at[link, direction]:
                    self._file.seek(offset)
                    numbers.fromfile(self._file, _NUMBERS_IN_MEMORY)
                numbers += latest.packets[direction]
            yield whole

    def add(
        self,
        events: Iterable[PortEvent],
        stalled: Container[int],
        delivered_ns: Mapping[int, int],
    ) -> None:
        """Take in one batch.

        ``stalled`` holds the numbers of the probes that met a stall, and ``delivered_ns`` the time
        at which each probe reached its host.
        """
        journeys: dict[tuple[int, bytes], _Journey] = defaultdict(_Journey)
        for event in events:
            journey = journeys[event.sequence, event.five_tuple]
            if event.leaving:
                journey.departures.setdefault(event.end.number, event)
                self._exits[event.five_tuple, event.end.number] = event.end
            else:
                journey.arrivals.setdefault(event.end.number, event)
        switch_time_ns = 0.0
        if self._waits_before_sending:
            switch_time_ns = self._typical(_last_hops_ns(journeys.values(), delivered_ns) or [0])
        for (sequence, five_tuple), journey in journeys.items():
            starts = journey.arrivals if self._waits_before_sending else journey.departures
            for switch, start in starts.items():
                exit_end = self._exits.get((five_tuple, switch))
                if exit_end is None or exit_end not in self._crossings:  # it goes to a host
                    continue
                link, direction, far = self._crossings[exit_end]
                if not (arrival := journey.arrivals.get(far.number)):
                    delay_ms = LOST_MS
                elif sequence in stalled:
                    delay_ms = STALLED_MS
                else:
                    delay_ms = (arrival.at_ns - start.at_ns - switch_time_ns) / 1e6
                self._add_packet(link, direction, start.at_ns, delay_ms)

    def _add_packet(self, link: int, direction: int, entered_ns: int, delay_ms: float) -> None:
        self._links[link].add(direction, (entered_ns - self._began_ns) / 1e9, delay_ms)
        numbers = self._links[link].packets[direction]
        if len(numbers) == _NUMBERS_IN_MEMORY:
            self._saved_at[link, direction].append(self._file.seek(0, os.SEEK_END))
            numbers.tofile(self._file)
            del numbers[:]


def _last_hops_ns(journeys: Iterable[_Journey], delivered_ns: Mapping[int, int]) -> list[int]:
    return [
        delivered_ns[departure.sequence] - journey.arrivals[switch].at_ns
        for journey in journeys
        for switch, departure in journey.departures.items()
        if departure.end.port == HOST_PORT
        and switch in journey.arrivals
        and delivered_ns.get(departure.sequence, 0) >= departure.at_ns  # a reply comes later
    ]
