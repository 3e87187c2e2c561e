"""How a topology is laid out as switches, hosts, ports and addresses."""

import math
import struct
from collections.abc import Sequence
from ipaddress import IPv4Address
from itertools import chain
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.base.wording import link_name
from linktomo.testbed.link_noise import longest_delay_ms
from linktomo.topologies.model import Link, Topology

MAX_SWITCHES, MAX_LINKS = 1000, 2500
MAX_DELAY_MS = 1000.0  # longer than any satellite link, so it is likely a wrong unit
MIN_RATE_MBIT = 0.01  # at this rate, one probe takes 69 ms to send
MAX_CROSS_FRAMES_PER_S = 10_000  # over all links

PROBE_FRAME_BYTES = 86  # Ethernet, IPv4, UDP and STAMP
PROBE_HEADER_BYTES = 46  # up to the end of its sequence number
CROSS_FRAME_BYTES = 1500
QUEUE_FRAMES = 1000  # that can wait for a rate-limited link; netem's default
_MOST_PROBES_PER_S = 1000  # a little over the fastest pace

FLOW_IDLE_S = 60  # how long a switch's datapath caches a flow that carries nothing

MAX_BATCH_PROBES = 1000  # the capture at the switches' ports has room for so many at a time
# A slot of that capture, as the kernel fills it (tpacket2_hdr and sockaddr_ll): seconds, ns, the
# interface's index, the packet's direction, and the probe's headers.
CAPTURE_SLOT = struct.Struct(f"=16x II 12x i 2x B 23x {PROBE_HEADER_BYTES}s 16x")

HOST_PORT = 1  # a switch's port towards its monitor; links take the ports after it
ADDRESS_PREFIX = 8
_FIRST_ADDRESS = IPv4Address("10.0.0.0")
_FIRST_ROUTER_ID = IPv4Address("10.1.0.0")


class End(NamedTuple):
    """One end of a link. Names come from numbers, so no user's text reaches a command."""

    number: int  # the node's place in the topology, from 1; also the datapath id
    port: int

    @property
    def switch(self) -> str:
        return f"s{self.number}"

    @property
    def interface(self) -> str:
        return f"s{self.number}-eth{self.port}"


class Layout:
    def __init__(self, topology: Topology, monitors: Sequence[str]) -> None:
        self.topology = topology
        self.monitors = tuple(monitors)
        self.number = {node: number for number, node in enumerate(topology.nodes, 1)}
        self._last_port = dict.fromkeys(topology.nodes, HOST_PORT)
        self.ends = [
            (self._next_end(link.source), self._next_end(link.target)) for link in topology.links
        ]
        access = [End(self.number[monitor], HOST_PORT) for monitor in self.monitors]
        self.end_by_interface = {end.interface: end for end in chain(access, *self.ends)}

    def switch(self, node: str) -> str:
        return f"s{self.number[node]}"

    def host(self, monitor: str) -> str:
        return f"h{self.number[monitor]}"

    def address(self, monitor: str) -> str:
        return str(_FIRST_ADDRESS + self.number[monitor])

    def router_id(self, node: str) -> str:
        """Under OSPF, the router's own address."""
        return str(_FIRST_ROUTER_ID + self.number[node])

    def node(self, number: int) -> str:
        return self.topology.nodes[number - 1]

    def _next_end(self, node: str) -> End:
        self._last_port[node] += 1
        return End(self.number[node], self._last_port[node])


def frame_ms(frame_bytes: int, rate_mbit: float | None) -> float:
    """How long a frame occupies a rate-limited link."""
    return frame_bytes * 8 / (rate_mbit * 1000) if rate_mbit else 0.0


def load(link: Link) -> float:
    """The share of the time that cross traffic keeps a link busy."""
    return link.cross_mbit / link.rate_mbit if link.rate_mbit else 0.0


def cross_frames_per_s(cross_mbit: float) -> float:
    return cross_mbit * 1e6 / (8 * CROSS_FRAME_BYTES)


def queue_limit(link: Link) -> int:
    """The most frames that one direction holds: a full queue, and those in flight.

    netem counts a frame against its limit for the whole of its delay. On a long, busy link the
    frames in flight alone would fill its default limit, and it would drop the rest.
    """
    frames_per_s = cross_frames_per_s(link.cross_mbit) + _MOST_PROBES_PER_S
    return QUEUE_FRAMES + math.ceil(frames_per_s * longest_delay_ms(link) / 1000)


def check_limits(topology: Topology) -> None:
    """Refuse at once what the testbed cannot hold."""

    def refuse(cause: str) -> InputError:
        return InputError(cause, topology.name)

    if len(topology.nodes) > MAX_SWITCHES or len(topology.links) > MAX_LINKS:
        raise refuse(
            f"the testbed holds {MAX_SWITCHES} nodes and {MAX_LINKS} links, and this network has "
            f"{len(topology.nodes)} and {len(topology.links)}; `linktomo plan` takes more"
        )
    for link in topology.links:
        name = f"link {link_name(link)}"
        if max(link.delays_ms) > MAX_DELAY_MS:
            raise refuse(
                f"{name} has a delay of {max(link.delays_ms):g} ms, over the testbed's limit of "
                f"{MAX_DELAY_MS:g} ms; `linktomo show` says which unit was read"
            )
        if link.rate_mbit is not None and link.rate_mbit < MIN_RATE_MBIT:
            raise refuse(f"{name} has a rate limit under {MIN_RATE_MBIT:g} Mbit/s")
        if link.cross_mbit and link.cross_mbit >= (link.rate_mbit or 0):
            raise refuse(f"{name} needs a rate limit (--rate) above its cross traffic")
    frames = sum(2 * cross_frames_per_s(link.cross_mbit) for link in topology.links)
    if frames > MAX_CROSS_FRAMES_PER_S:
        raise refuse(
            f"the cross traffic is {frames:.0f} frames a second, over the testbed's limit of "
            f"{MAX_CROSS_FRAMES_PER_S}; lower the rate limit and the cross traffic together"
        )
