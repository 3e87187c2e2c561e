"""Installs and updates one switch's flow rules over OpenFlow 1.5."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from socket import inet_aton
from typing import Any, NamedTuple

from linktomo.controller import rules

_REPORTING_TABLE, _ROUTING_TABLE = 0, 1
_IPV4, _UDP = 0x0800, 17
_ANY_ADDRESS = "203.0.113.254"  # stands in a template; no other field of a rule has these bytes
# Open vSwitch gives a packet-in only to the controllers with the id that its rule names. A user's
# app has id 0, so it does not get ours, and we do not get its own.
_CONTROLLER_ID = 1
_NICIRA, _SET_CONTROLLER_ID = 0x2320, 20
_REPORTING_RULES: list[bytes] = []
_ROUTE_TEMPLATES: dict[tuple[type, int], bytes] = {}


class _RawProperty(NamedTuple):
    """A pre-encoded group property. Ryu's own class only holds whole 32-bit words."""

    data: bytes

    def serialize(self) -> bytes:
        return self.data


class Switch:
    def __init__(self, datapath: Any, seed: int, monitor: rules.Monitor | None) -> None:
        self._datapath = datapath
        self._ofp, self._parser = datapath.ofproto, datapath.ofproto_parser
        self._selection = _RawProperty(rules.five_tuple_selection(seed, datapath.id))
        self._table: rules.ForwardingTable = {}
        self._groups: dict[tuple[int, ...], int] = {}
        if not _REPORTING_RULES:  # the same in every switch
            _REPORTING_RULES.extend(map(encoded, self._reporting_rules()))
        mirror = [encoded(self._mirror(monitor))] if monitor else []
        datapath.send(b"".join([*_REPORTING_RULES, *mirror]))

    def install(self, table: rules.ForwardingTable) -> int:
        """Send the changes since the last table, then a barrier request, and return its id."""
        for address in self._table.keys() - table.keys():
            removal = self._flow(
                _ROUTING_TABLE,
                {"eth_type": _IPV4, "ipv4_dst": address},
                command=self._ofp.OFPFC_DELETE_STRICT,
                out_port=self._ofp.OFPP_ANY,
                out_group=self._ofp.OFPG_ANY,
            )
            self._datapath.send_msg(removal)
        changed = [(to, ports) for to, ports in table.items() if self._table.get(to) != ports]
        self._datapath.send(b"".join([self._encoded_route(*route) for route in changed]))
        self._table = table
        barrier = self._parser.OFPBarrierRequest(self._datapath)
        self._datapath.send_msg(barrier)
        return int(barrier.xid)

    def _reporting_rules(self) -> list[Any]:
        """A marked probe is copied to the controller, then routed like any other packet."""
        onward = self._parser.OFPInstructionGotoTable(_ROUTING_TABLE)
        report = self._apply(
            [
                self._parser.NXActionController(
                    self._ofp.OFPCML_NO_BUFFER, _CONTROLLER_ID, self._ofp.OFPR_APPLY_ACTION
                )
            ]
        )
        our_id = struct.pack("!6xH", _CONTROLLER_ID)
        marked = {"eth_type": _IPV4, "ip_proto": _UDP, "ip_dscp": rules.DISCOVERY_DSCP}
        return [
            self._parser.OFPExperimenter(self._datapath, _NICIRA, _SET_CONTROLLER_ID, our_id),
            self._flow(_REPORTING_TABLE, marked, instructions=[report, onward]),
            self._flow(
                _REPORTING_TABLE, {"eth_type": rules.TIMING_ETHERTYPE}, instructions=[report]
            ),
            # Just above the table-miss rule that most apps install, so that it cannot replace this.
            self._flow(_REPORTING_TABLE, {"eth_type": _IPV4}, priority=1, instructions=[onward]),
        ]

    def _mirror(self, monitor: rules.Monitor) -> Any:
        actions = [
            self._parser.OFPActionSetField(ipv4_src=rules.MIRROR_ADDRESS),
            self._parser.OFPActionSetField(ipv4_dst=monitor.address),
            self._parser.OFPActionOutput(self._ofp.OFPP_IN_PORT),
        ]
        return self._route({"in_port": monitor.port, "ipv4_dst": rules.MIRROR_ADDRESS}, actions)

    def _encoded_route(self, address: str, ports: tuple[int, ...]) -> bytes:
        """The framework is slow to encode a rule, and these differ in little but their address. So
        it encodes one for each output port or group, and that is copied."""
        parser = self._parser
        kind, number = (
            (parser.OFPActionGroup, self._group(ports))
            if ports[1:]
            else (parser.OFPActionOutput, ports[0])
        )
        if (kind, number) not in _ROUTE_TEMPLATES:
            rule = self._route({"ipv4_dst": _ANY_ADDRESS}, [kind(number)])
            _ROUTE_TEMPLATES[kind, number] = encoded(rule)
        return _ROUTE_TEMPLATES[kind, number].replace(inet_aton(_ANY_ADDRESS), inet_aton(address))

    def _group(self, ports: tuple[int, ...]) -> int:
        parser = self._parser
        if ports not in self._groups:
            self._groups[ports] = len(self._groups) + 1
            weight = parser.OFPGroupBucketPropWeight(type_=self._ofp.OFPGBPT_WEIGHT, weight=1)
            buckets = [parser.OFPBucket(p, [parser.OFPActionOutput(p)], [weight]) for p in ports]
            group = parser.OFPGroupMod(
                self._datapath,
                type_=self._ofp.OFPGT_SELECT,
                group_id=self._groups[ports],
                buckets=buckets,
                properties=[self._selection],
            )
            self._datapath.send_msg(group)
        return self._groups[ports]

    def _route(self, match: dict[str, object], actions: list[Any]) -> Any:
        # Decrement the TTL, so that packets cannot loop for ever while routes change.
        instruction = self._apply([self._parser.OFPActionDecNwTtl(), *actions])
        return self._flow(_ROUTING_TABLE, {"eth_type": _IPV4, **match}, instructions=[instruction])

    def _apply(self, actions: list[Any]) -> Any:
        return self._parser.OFPInstructionActions(self._ofp.OFPIT_APPLY_ACTIONS, actions)

    def _flow(self, table: int, match: Mapping[str, object], **options: Any) -> Any:
        fields = self._parser.OFPMatch(**match)
        return self._parser.OFPFlowMod(self._datapath, table_id=table, match=fields, **options)


def encoded(message: Any) -> bytes:
    message.serialize()
    return bytes(message.buf)
