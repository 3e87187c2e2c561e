"""How long the testbed waits for a probe before it counts as lost."""

from collections.abc import Collection, Sequence
from graphlib import TopologicalSorter

from linktomo.controller.rules import Monitor, Wire, forwarding_tables
from linktomo.testbed.layout import (
    CROSS_FRAME_BYTES,
    PROBE_FRAME_BYTES,
    QUEUE_FRAMES,
    End,
    Layout,
    frame_ms,
    load,
)
from linktomo.testbed.link_noise import longest_delay_ms
from linktomo.topologies.model import Link

_MARGIN_S = 0.05  # for the switches and the agents, which take a hundredth of it when all is well


def timeout_s(layout: Layout, links: Sequence[Link], down: Collection[int]) -> float:
    """Twice the delay of the slowest route between monitors, plus a margin."""
    up = [(layout.ends[index], link) for index, link in enumerate(links) if index not in down]
    hops = {a: (b.number, _worst_ms(link)) for pair, link in up for a, b in (pair, pair[::-1])}
    monitors = [Monitor(layout.number[name], 0, name) for name in layout.monitors]
    wires = [Wire(*near, *far, link.weights) for (near, far), link in up]
    tables = forwarding_tables(layout.number.values(), wires, monitors)

    worst_ms = 0.0
    for target in layout.monitors:
        onward = {
            switch: [hops[End(switch, port)] for port in table.get(target, ()) if port]
            for switch, table in tables.items()
        }
        peers = {switch: [peer for peer, _ in each] for switch, each in onward.items()}
        slowest_ms: dict[int, float] = {}
        for switch in TopologicalSorter(peers).static_order():  # from the target outwards
            slowest_ms[switch] = max(
                (ms + slowest_ms[peer] for peer, ms in onward[switch]), default=0
            )
        worst_ms = max(worst_ms, *(slowest_ms[monitor.switch] for monitor in monitors))
    return 2 * worst_ms / 1000 + _MARGIN_S


def crossing_timeout_s(links: Sequence[Link]) -> float:
    """The same for a frame that crosses only one link."""
    return 2 * max(map(_worst_ms, links)) / 1000 + _MARGIN_S


def _worst_ms(link: Link) -> float:
    # Three times the mean length of an M/M/1 queue, which is longer than this M/D/1 one.
    queued_frames = min(1 + 3 * load(link) / (1 - load(link)), QUEUE_FRAMES) if load(link) else 0
    ahead_bytes = round(queued_frames * CROSS_FRAME_BYTES) + PROBE_FRAME_BYTES
    # The timeout doubles this, so half of the most that jitter or a replay can add is enough.
    delay_ms = (max(link.delays_ms) + longest_delay_ms(link)) / 2
    return delay_ms + frame_ms(ahead_bytes, link.rate_mbit)
