"""The usual way to time links without monitors, kept as a baseline for tomography.

The controller has one switch send a frame over a link (a packet-out), and the next switch hands it
back (a packet-in). That takes the link's delay, plus a trip to one switch and a trip from the
other. Echo requests time those trips.
"""

from __future__ import annotations

import random
import struct
import time
from collections.abc import Iterable, Mapping
from typing import Any

from linktomo.controller.framework import hub
from linktomo.controller.rules import ECHO_PORT, TIMING_ETHERTYPE
from linktomo.controller.switch import encoded

_STAMP = struct.Struct("!IId")  # ends every message: the switch, its port, and the time of sending
# As long as a monitor's probe, so that a rate limit delays both alike.
_FRAME = (b"\x02\0\0\0\0\x03" * 2 + TIMING_ETHERTYPE.to_bytes(2, "big")).ljust(86, b"\0")


class LinkTimer:
    def __init__(self, datapaths: Mapping[int, Any]) -> None:
        self._datapaths = datapaths
        self._encoded: dict[tuple[int, int], bytes] = {}  # ahead of time, since encoding is slow
        self._answers: list[tuple[int, int, float]] = []

    def run_round(
        self, ends: Iterable[tuple[int, int]], gap_s: float, wait_s: float
    ) -> list[tuple[int, int, float]]:
        """Time a frame out of each (switch, port), and an echo to each switch, in random order.

        Returns the switch, port and milliseconds of each answer since the last round.
        """
        order = [*ends, *((switch, ECHO_PORT) for switch in self._datapaths)]
        random.shuffle(order)
        self._encoded |= {end: self._encode(*end) for end in order if end not in self._encoded}
        for switch, port in order:
            hub.sleep(gap_s * random.uniform(0.5, 1.5))  # a fixed gap could match a link's delay
            stamp = _STAMP.pack(switch, port, time.time())
            self._datapaths[switch].send(self._encoded[switch, port] + stamp)
        hub.sleep(wait_s)
        answers, self._answers = self._answers, []
        return answers

    def receive(self, answer: Any) -> None:
        """Take an echo reply or a packet-in, with the time at which the framework read it."""
        if len(answer.msg.data) >= _STAMP.size:
            switch, port, sent_s = _STAMP.unpack(answer.msg.data[-_STAMP.size :])
            self._answers.append((switch, port, 1000 * (answer.timestamp - sent_s)))

    def _encode(self, switch: int, port: int) -> bytes:
        """The message, up to its stamp."""
        datapath = self._datapaths[switch]
        ofp, parser = datapath.ofproto, datapath.ofproto_parser
        if port == ECHO_PORT:
            message = parser.OFPEchoRequest(datapath, bytes(_STAMP.size))
        else:
            match = parser.OFPMatch(in_port=ofp.OFPP_CONTROLLER)
            actions = [parser.OFPActionOutput(port)]
            message = parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, match, actions, _FRAME)
        return encoded(message)[: -_STAMP.size]
