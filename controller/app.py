"""The Ryu app: shortest-path and ECMP routing, and reports of the switches that probes cross.

The same file runs on os-ken and under ``ryu-manager``. It talks to the testbed in JSON lines
over the Unix socket that LINKTOMO_CONTROL names; docs/architecture.md lists the messages.
"""

from __future__ import annotations

import functools
import json
import os
import socket
import struct
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from linktomo.controller import framework, rules
from linktomo.controller.framework import App, event, handler, hub, ofp_event, ofproto
from linktomo.controller.link_timer import LinkTimer
from linktomo.controller.switch import Switch

_Handler = Callable[[Any, Any], None]

_ETHERTYPE = slice(12, 14)
_UDP_HEADER_AT = 34  # after Ethernet, and an IPv4 header without options


class WeightChange(event.EventBase):  # type: ignore[misc]
    def __init__(self, wire: int, weights: list[str]) -> None:
        super().__init__()
        self.wire, self.weights = wire, _exact(weights)


def _exact(weights: list[str]) -> tuple[Fraction, Fraction]:
    forward, back = map(Fraction, weights)
    return forward, back


def _on(kind: Any, *states: str) -> Callable[[_Handler], Any]:
    """Register a handler, and report its exceptions: the framework would only log them."""

    def register(method: _Handler) -> Any:
        @functools.wraps(method)
        def guarded(app: ShortestPathRouter, message: Any) -> None:
            try:
                method(app, message)
            except Exception as error:
                app._send(event="error", cause=f"{method.__name__} raised {error!r}")

        return handler.set_ev_cls(kind, list(states))(guarded)

    return register


class ShortestPathRouter(App):  # type: ignore[misc]
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._testbed = socket.socket(socket.AF_UNIX)
        self._testbed.connect(os.environ["LINKTOMO_CONTROL"])
        self._commands = self._testbed.makefile("r")
        self._send(event="hello", framework=framework.NAME)
        network = json.loads(self._commands.readline())
        self._seed: int = network["seed"]
        self._expected: list[int] = network["switches"]
        self._wires = [
            rules.Wire._make([*ends, _exact(weights)]) for *ends, weights in network["wires"]
        ]
        self._monitors = {fields[0]: rules.Monitor(*fields) for fields in network["monitors"]}
        self._switches: dict[int, Switch] = {}
        self._datapaths: dict[int, Any] = {}
        self._timer = LinkTimer(self._datapaths)
        self._ports_down: set[tuple[int, int]] = set()
        self._barriers: dict[int, int] = {}  # each switch's latest unanswered barrier request
        hub.spawn(self._read_commands)

    def _send(self, **message: object) -> None:
        self._testbed.sendall(json.dumps(message).encode() + b"\n")

    def _read_commands(self) -> None:
        for command in map(json.loads, self._commands):
            if "weights" in command:  # queued as an event, so that only one thread changes routes
                self.send_event(self.name, WeightChange(**command))
            else:
                ends = [end for wire in self._wires for end in wire.ends]
                self._send(event="timed", answers=self._timer.run_round(ends, **command))

    @_on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def on_switch(self, change: Any) -> None:
        dpid = change.datapath.id
        if change.state == handler.MAIN_DISPATCHER:
            self._datapaths[dpid] = change.datapath
            self._switches[dpid] = Switch(change.datapath, self._seed, self._monitors.get(dpid))
            self._reroute()
        elif dpid in self._switches:
            self._send(event="error", cause=f"switch s{dpid} disconnected")

    @_on(WeightChange)
    def on_weight(self, change: WeightChange) -> None:
        self._wires[change.wire] = self._wires[change.wire]._replace(weights=change.weights)
        self._reroute()

    @_on(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def on_port_status(self, status: Any) -> None:
        port = status.msg.desc
        end = (status.msg.datapath.id, port.port_no)
        before = self._wires_down()
        if (
            status.msg.reason == ofproto.OFPPR_DELETE
            or port.config & ofproto.OFPPC_PORT_DOWN
            or port.state & ofproto.OFPPS_LINK_DOWN
        ):
            self._ports_down.add(end)
        else:
            self._ports_down.discard(end)
        if self._wires_down() != before:
            self._reroute()

    @_on(ofp_event.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    def on_barrier(self, reply: Any) -> None:
        dpid = reply.msg.datapath.id
        if self._barriers.get(dpid) == reply.msg.xid:
            del self._barriers[dpid]
            if not self._barriers:
                weights = [list(map(str, wire.weights)) for wire in self._wires]
                self._send(event="routed", down=sorted(self._wires_down()), weights=weights)

    @_on(ofp_event.EventOFPEchoReply, handler.MAIN_DISPATCHER)
    def on_echo_reply(self, reply: Any) -> None:
        self._timer.receive(reply)

    @_on(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def on_packet_in(self, report: Any) -> None:
        if int.from_bytes(report.msg.data[_ETHERTYPE], "big") == rules.TIMING_ETHERTYPE:
            self._timer.receive(report)
        elif len(report.msg.data) >= _UDP_HEADER_AT + 12:
            source_port, sequence = struct.unpack_from("!H6xI", report.msg.data, _UDP_HEADER_AT)
            self._send(
                event="seen",
                switch=report.msg.datapath.id,
                in_port=report.msg.match["in_port"],
                source_port=source_port,
                sequence=sequence,
            )

    @_on(
        ofp_event.EventOFPErrorMsg,
        handler.HANDSHAKE_DISPATCHER,
        handler.CONFIG_DISPATCHER,
        handler.MAIN_DISPATCHER,
    )
    def on_error(self, report: Any) -> None:
        error = report.msg
        code = ofproto.ofp_error_code_to_str(error.type, error.code)
        self._send(event="error", cause=f"switch s{error.datapath.id} sent OpenFlow error {code}")

    def _wires_down(self) -> set[int]:
        return {index for index, wire in enumerate(self._wires) if wire.ends & self._ports_down}

    def _reroute(self) -> None:
        if len(self._switches) < len(self._expected):
            return
        self._send(event="routing")
        down = self._wires_down()
        wires = [wire for index, wire in enumerate(self._wires) if index not in down]
        tables = rules.forwarding_tables(self._expected, wires, self._monitors.values())
        for dpid, table in tables.items():
            self._barriers[dpid] = self._switches[dpid].install(table)
