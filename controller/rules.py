"""Computes destination-based shortest-path forwarding tables.

This package also runs under Ryu on Python 3.9, so it imports no other package of ours.
"""

from __future__ import annotations

import hashlib
import heapq
import math
import struct
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

DISCOVERY_DSCP = 3  # switches report probes with this DSCP; ECMP does not hash it
MIRROR_ADDRESS = "10.255.255.254"  # a monitor's switch returns packets sent to this address
TIMING_ETHERTYPE = 0x88B6  # reserved for experiments; switches hand these frames to the controller
ECHO_PORT = 0  # in place of a port, it marks the time of an echo; no real port has this number

_SELECTION_EXPERIMENTER, _SELECTION_METHOD = 0x1540, 1
# OXM field numbers and widths in bytes: IP protocol, addresses, TCP ports and UDP ports.
_FIVE_TUPLE = ((10, 1), (11, 4), (12, 4), (13, 2), (14, 2), (15, 2), (16, 2))

ForwardingTable = dict[str, tuple[int, ...]]  # destination address -> equal-cost output ports


class Wire(NamedTuple):
    """A link between two switches, identified by datapath ids and ports."""

    switch: int
    port: int
    peer: int
    peer_port: int
    weights: tuple[Fraction, Fraction]  # from the switch to its peer, and back

    @property
    def ends(self) -> set[tuple[int, int]]:
        return {(self.switch, self.port), (self.peer, self.peer_port)}


class _Arc(NamedTuple):
    """A wire, as seen from one of its switches."""

    port: int
    peer: int
    cost_out: int
    cost_in: int


class Monitor(NamedTuple):
    switch: int
    port: int
    address: str


def forwarding_tables(
    switches: Iterable[int], wires: Sequence[Wire], monitors: Iterable[Monitor]
) -> dict[int, ForwardingTable]:
    """Each switch's next hops towards each monitor that it can reach."""
    # Scale the weights to integers, which add faster than fractions.
    scale = math.lcm(*(weight.denominator for wire in wires for weight in wire.weights))
    arcs: dict[int, list[_Arc]] = {switch: [] for switch in switches}
    for wire in wires:
        forward, back = (int(weight * scale) for weight in wire.weights)
        arcs[wire.switch].append(_Arc(wire.port, wire.peer, forward, back))
        arcs[wire.peer].append(_Arc(wire.peer_port, wire.switch, back, forward))
    tables: dict[int, ForwardingTable] = {switch: {} for switch in arcs}
    for monitor in monitors:
        distance = _distances_to(arcs, monitor.switch)
        for switch, here in distance.items():
            ports = [arc.port for arc in arcs[switch] if arc.cost_out + distance[arc.peer] == here]
            tables[switch][monitor.address] = tuple(sorted(ports)) or (monitor.port,)
    return tables


def five_tuple_selection(seed: int, switch: int) -> bytes:
    """Encode the Open vSwitch group property that selects a bucket by hashing the five-tuple.

    The default method can ignore ports. Each switch has its own hash seed: with a shared seed,
    successive switches make correlated choices (hash polarisation) and some paths are never used.
    """
    hash_seed = hashlib.sha256(f"{seed} {switch}".encode()).digest()[:8]
    body = struct.pack("!4x16s8s", b"hash", hash_seed)
    for field, width in _FIVE_TUPLE:
        body += struct.pack("!HBB", 0x8000, field << 1, width) + b"\xff" * width
    length = 12 + len(body)  # the padding is not counted
    header = struct.pack("!HHII", 0xFFFF, length, _SELECTION_EXPERIMENTER, _SELECTION_METHOD)
    return header + body + bytes(-length % 8)


def _distances_to(arcs: dict[int, list[_Arc]], destination: int) -> dict[int, int]:
    """Dijkstra's algorithm, run backwards from the destination."""
    settled: dict[int, int] = {}
    queue = [(0, destination)]
    while queue:
        distance, switch = heapq.heappop(queue)
        if switch not in settled:
            settled[switch] = distance
            for arc in arcs[switch]:
                if arc.peer not in settled:
                    heapq.heappush(queue, (distance + arc.cost_in, arc.peer))
    return settled
