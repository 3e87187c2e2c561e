"""What each link really did to the probes, from the kernel's timestamps at its two ends.

Queues and jitter make a link's delay differ from the one that was configured, so the truth is
witnessed and not predicted. It serves the final comparison alone.
"""

import statistics
from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from linktomo.testbed.layout import HOST_PORT, End, Layout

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
    # From source to target, and back.
    delays_ms: tuple["array[float]", "array[float]"] = field(
        default_factory=lambda: (array("d"), array("d"))
    )


@dataclass
class _Journey:
    """One packet's passages, by the number of the switch."""

    arrivals: dict[int, PortEvent] = field(default_factory=dict)
    departures: dict[int, PortEvent] = field(default_factory=dict)


def port_events(
    layout: Layout, frames: Iterable[tuple[int, str, bool, bytes]], sequences: Container[int]
) -> list[PortEvent]:
    """Those of the worker's frames that are these probes, at a port of a switch."""
    ends = layout.end_by_interface
    return [
        PortEvent(sequence, data[_ADDRESSES_AND_PORTS], ends[interface], leaving, at_ns)
        for at_ns, interface, leaving, data in frames
        if interface in ends and (sequence := int.from_bytes(data[_SEQUENCE], "big")) in sequences
    ]


class GroundTruth:
    """Keeps a ``LinkTruth`` for each link, in the topology's order."""

    def __init__(self, layout: Layout, waits_before_sending: bool, statistic: str) -> None:
        """With netem a frame ``waits_before_sending``, and no capture sees it enter the link.

        It is then timed from its arrival at the switch. Taken off that is what the same hop costs
        without netem, as seen on each probe's last hop, from a switch to its host. Where the run's
        ``statistic`` is the minimum, so is that cost, or the quickest crossing would read too low.
        """
        self._typical: Callable[[list[int]], float] = (
            min if statistic == "min" else statistics.median
        )
        self.links = [LinkTruth() for _ in layout.ends]
        self._waits_before_sending = waits_before_sending
        self._ways = {
            end: (link, direction, ends[1 - direction])
            for link, ends in enumerate(layout.ends)
            for direction, end in enumerate(ends)
        }
        # Where each switch sends each five-tuple, and so which link lost a packet that netem
        # dropped unseen.
        self._exits: dict[tuple[bytes, int], End] = {}

    def add(
        self,
        passages: Iterable[PortEvent],
        stalled: Container[int],
        delivered_ns: Mapping[int, int],
    ) -> None:
        """Take in one batch.

        ``stalled`` holds the numbers of the probes that met a stall, and ``delivered_ns`` the time
        at which each probe reached its host.
        """
        journeys: dict[tuple[int, bytes], _Journey] = defaultdict(_Journey)
        for passage in passages:
            journey = journeys[passage.sequence, passage.five_tuple]
            if passage.leaving:
                journey.departures.setdefault(passage.end.number, passage)
                self._exits[passage.five_tuple, passage.end.number] = passage.end
            else:
                journey.arrivals.setdefault(passage.end.number, passage)
        bare_hop_ns = 0.0
        if self._waits_before_sending:
            bare_hop_ns = self._typical(_last_hops_ns(journeys.values(), delivered_ns) or [0])
        for (sequence, five_tuple), journey in journeys.items():
            starts = journey.arrivals if self._waits_before_sending else journey.departures
            for switch, start in starts.items():
                exit_end = self._exits.get((five_tuple, switch))
                if exit_end is None or exit_end not in self._ways:  # it goes to a host
                    continue
                link, direction, far = self._ways[exit_end]
                record, arrival = self.links[link], journey.arrivals.get(far.number)
                record.entered += 1
                if arrival is None:
                    record.lost += 1
                elif sequence not in stalled:
                    delay_ns = arrival.at_ns - start.at_ns - bare_hop_ns
                    record.delays_ms[direction].append(delay_ns / 1e6)


def _last_hops_ns(journeys: Iterable[_Journey], delivered_ns: Mapping[int, int]) -> list[int]:
    return [
        delivered_ns[departure.sequence] - journey.arrivals[switch].at_ns
        for journey in journeys
        for switch, departure in journey.departures.items()
        if departure.end.port == HOST_PORT
        and switch in journey.arrivals
        and delivered_ns.get(departure.sequence, 0) >= departure.at_ns  # a reply comes later
    ]
