"""Link conditions without netem: one process holds every frame until it is due.

A frame's delay counts from the kernel's receive timestamp, so reading it late adds nothing. The
process sleeps until just before the frame is due, and busy-waits for the rest. It copies netem's
rules for jitter, loss and the rate limit. Unlike netem, it can also replay a trace in order.
"""

import gc
import heapq
import math
import os
import random
import select
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

from linktomo.testbed import tools
from linktomo.testbed.layout import End, frame_ms, queue_limit
from linktomo.testbed.link_noise import jitter_quantile, loss_chances, replayed_ms
from linktomo.testbed.links.base import Shaper
from linktomo.testbed.links.cross_traffic import CROSS_ETHERTYPE
from linktomo.testbed.namespaces import frames, system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import VethEnd, Wiring
from linktomo.topologies.model import Link

# A sleep ends about 0.05 to 0.1 ms late in a virtual machine, so it is ended this much early.
# On the virtual clock a sleep ends on time, and each nanosecond of spinning is an emulated
# instruction. So there the line allows only for the instructions that it takes to wake up.
_SPIN_NS, _VIRTUAL_SPIN_NS = 150_000, 25_000
_ETHERTYPE = slice(12, 14)


class DelayLine(Shaper):
    """Each end of a link is a veth pair whose other interface, the tap, is in our namespace."""

    needs = tools.Requirements({"tc": "iproute2"}, {})
    waits_before_sending = False

    def __init__(self, wiring: Wiring, supervisor: Supervisor, seed: int) -> None:
        self._supervisor = supervisor
        line = wiring.add_namespace("line")
        self._cables = [
            [(wiring.plug(end), VethEnd(_tap(end), line)) for end in ends]
            for ends in wiring.layout.ends
        ]
        wiring.lay([cable for both_ends in self._cables for cable in both_ends])
        taps = [(_tap(near), _tap(far)) for near, far in wiring.layout.ends]
        spin_ns = _VIRTUAL_SPIN_NS if supervisor.virtual_clock else _SPIN_NS
        with system.network_of(line):
            self._child = supervisor.fork(
                "the delay line", "delay-line", lambda pipe: _Line(taps, seed, spin_ns).serve(pipe)
            )
        self.pids = (self._child.pid,)

    def configure(self, links: Mapping[int, Link]) -> None:
        self._supervisor.tell(self._child, links)
        self._supervisor.hear(self._child)

    def restart_replays(self) -> int:
        began_ns = time.time_ns()
        self._supervisor.tell(self._child, began_ns)
        self._supervisor.hear(self._child)
        return began_ns

    def differences(self, links: Mapping[int, Link]) -> dict[int, str]:
        """No interface may have a qdisc. The line itself is checked by the ground truth."""
        plugs = [(i, plug) for i in links for cable in self._cables[i] for plug in cable]
        qdiscs = system.qdiscs(plug.pid for _, plug in plugs)
        return {
            index: f"{plug.interface} has a {qdisc['kind']} qdisc, which nobody configured"
            for index, plug in plugs
            for qdisc in qdiscs.get(plug.interface, [])
        }


def _tap(end: End) -> str:
    return f"t{end.number}-{end.port}"


@dataclass
class _Direction:
    """One direction of a link, and the frames that it holds."""

    exit_tap: str
    index: int  # 0 from the link's source to its target, and 1 back
    link: Link | None = None
    delay_ms: float = 0.0
    limit: int = 0  # the queue's size in frames; 0 drops everything until the link is configured
    loss_chances: tuple[float, float] = (0.0, 0.0)  # indexed by lost_last
    lost_last: bool = False
    busy_until_ns: int = 0
    held: int = 0  # frames that are waiting to be forwarded
    # Cross traffic is not forwarded, but takes up room in the queue until it would have left.
    cross_due_ns: deque[int] = field(default_factory=deque)


class _Line:
    def __init__(self, taps: list[tuple[str, str]], seed: int, spin_ns: int) -> None:
        self._taps, self._spin_ns = taps, spin_ns
        self._replays_began_ns = time.time_ns()
        self._directions = {
            pair[index]: _Direction(pair[1 - index], index) for pair in taps for index in (0, 1)
        }
        self._random = random.Random(seed)
        self._due: list[tuple[int, str, bytes]] = []
        # One socket receives from every tap. It does not see the frames that it sends.
        self._socket = frames.open_socket()

    def serve(self, control: Connection) -> None:
        gc.disable()  # a collection would delay frames, and nothing here makes reference cycles
        # epoll's timeout is in whole ms. select() is finer, but needs a descriptor under 1024.
        events = select.epoll()
        events.register(self._socket, select.EPOLLIN)
        events.register(control, select.EPOLLIN)
        os.dup2(events.fileno(), 0)
        while True:
            sleep_s = self._release_due_frames()
            if select.select([0], [], [], sleep_s)[0]:
                for descriptor, _ in events.poll(0):
                    if descriptor == control.fileno():
                        if isinstance(message := control.recv(), int):
                            self._replays_began_ns = message
                        else:
                            self._configure(message)
                        control.send(None)
                    else:
                        self._admit()

    def _configure(self, links: Mapping[int, Link]) -> None:
        for index, link in links.items():
            for entry, delay_ms in zip(self._taps[index], link.delays_ms, strict=True):
                direction = self._directions[entry]
                direction.link, direction.delay_ms = link, delay_ms
                direction.limit, direction.loss_chances = queue_limit(link), loss_chances(link)

    def _admit(self) -> None:
        arrived_ns, entry, _, frame = frames.receive(self._socket)
        direction = self._directions[entry]
        link = direction.link
        while direction.cross_due_ns and direction.cross_due_ns[0] <= arrived_ns:
            direction.cross_due_ns.popleft()
        if not link or direction.held + len(direction.cross_due_ns) >= direction.limit:
            return
        direction.lost_last = self._random.random() < direction.loss_chances[direction.lost_last]
        if link.replay:
            seconds = (arrived_ns - self._replays_began_ns) / 1e9
            added_ms = replayed_ms(link, direction.index, seconds)
        else:
            added_ms = link.jitter_ms * jitter_quantile(link.jitter_shape, self._random.random())
        if direction.lost_last or math.isnan(added_ms):
            return
        due_ns = arrived_ns + round(max(direction.delay_ms + added_ms, 0) * 1e6)
        if link.rate_mbit:  # with a rate, netem never lets a frame overtake another
            on_wire_ns = round(frame_ms(len(frame), link.rate_mbit) * 1e6)
            due_ns = direction.busy_until_ns = max(due_ns, direction.busy_until_ns) + on_wire_ns
        if frame[_ETHERTYPE] == CROSS_ETHERTYPE:
            direction.cross_due_ns.append(due_ns)
        else:
            direction.held += 1
            heapq.heappush(self._due, (due_ns, entry, frame))

    def _release_due_frames(self) -> float | None:
        """Send the frames that are due. Returns the seconds to sleep, or None if none is held."""
        while self._due:
            early_ns = self._due[0][0] - time.time_ns()
            if early_ns > self._spin_ns:
                return (early_ns - self._spin_ns) / 1e9
            due_ns, entry, frame = heapq.heappop(self._due)
            direction = self._directions[entry]
            direction.held -= 1
            with suppress(OSError):  # a cut link
                address = (direction.exit_tap, 0)
                while time.time_ns() < due_ns:
                    pass
                self._socket.sendto(frame, address)
        return None
