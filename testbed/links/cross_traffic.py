"""Poisson cross traffic that queues with the probes on rate-limited links."""

import itertools
import random
import socket
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from linktomo.testbed.layout import CROSS_FRAME_BYTES, cross_frames_per_s
from linktomo.testbed.namespaces import system
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring

CROSS_ETHERTYPE = b"\x88\xb5"  # reserved for experiments; the switch at the far end drops it
_FRAME = (b"\x02\0\0\0\0\x02" * 2 + CROSS_ETHERTYPE).ljust(CROSS_FRAME_BYTES, b"\0")


class CrossTraffic:
    def __init__(self, wiring: Wiring, supervisor: Supervisor, seed: int) -> None:
        self._supervisor = supervisor
        self._seed = seed
        self._sockets: list[socket.socket] = []
        self._rates: list[float] = []
        for link, ends in zip(wiring.layout.topology.links, wiring.layout.ends, strict=True):
            for end in ends if link.cross_mbit else ():
                with system.network_of(wiring.pid(end.switch)):
                    sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
                    sender.bind((end.interface, 0))
                self._sockets.append(sender)
                self._rates.append(cross_frames_per_s(link.cross_mbit))
        self._child = supervisor.fork("the cross traffic", "cross-traffic", self._serve)

    def run_until(self, monotonic_s: float) -> None:
        self._supervisor.tell(self._child, monotonic_s)

    def _serve(self, control: Connection) -> None:
        rng = random.Random(self._seed)
        cumulative_rates = list(itertools.accumulate(self._rates))
        while True:
            until, due = control.recv(), time.monotonic()
            while (due := due + rng.expovariate(cumulative_rates[-1])) < until:
                time.sleep(max(due - time.monotonic(), 0))
                with suppress(OSError):  # a full queue, or a cut link
                    rng.choices(self._sockets, cum_weights=cumulative_rates)[0].send(_FRAME)
