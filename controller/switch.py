"""Installs and updates one switch's flow rules over OpenFlow 1.5."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from linktomo.controller import rules

_REPORTING_TABLE, _ROUTING_TABLE = 0, 1
_IPV4, _UDP = 0x0800, 17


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
        self._report_marked_probes()
        if monitor:
            self._mirror(monitor)

    def install(self, table: rules.ForwardingTable) -> int:
        """Send the changes since the last table, then a barrier request, and return its id."""
        for address in self._table.keys() - table.keys():
            self._flow(
                _ROUTING_TABLE,
                {"eth_type": _IPV4, "ipv4_dst": address},
                command=self._ofp.OFPFC_DELETE_STRICT,
                out_port=self._ofp.OFPP_ANY,
                out_group=self._ofp.OFPG_ANY,
            )
        for address, ports in table.items():
            if self._table.get(address) != ports:
                self._route({"ipv4_dst": address}, [self._send_through(ports)])
        self._table = table
        barrier = self._parser.OFPBarrierRequest(self._datapath)
        self._datapath.send_msg(barrier)
        return int(barrier.xid)

    def _report_marked_probes(self) -> None:
        """A marked probe is copied to the controller, then routed like any other packet."""
        onward = self._parser.OFPInstructionGotoTable(_ROUTING_TABLE)
        copy = self._parser.OFPActionOutput(self._ofp.OFPP_CONTROLLER, self._ofp.OFPCML_NO_BUFFER)
        marked = {"eth_type": _IPV4, "ip_proto": _UDP, "ip_dscp": rules.DISCOVERY_DSCP}
        self._flow(_REPORTING_TABLE, marked, instructions=[self._apply([copy]), onward])
        self._flow(_REPORTING_TABLE, {}, priority=0, instructions=[onward])

    def _mirror(self, monitor: rules.Monitor) -> None:
        actions = [
            self._parser.OFPActionSetField(ipv4_src=rules.MIRROR_ADDRESS),
            self._parser.OFPActionSetField(ipv4_dst=monitor.address),
            self._parser.OFPActionOutput(self._ofp.OFPP_IN_PORT),
        ]
        self._route({"in_port": monitor.port, "ipv4_dst": rules.MIRROR_ADDRESS}, actions)

    def _send_through(self, ports: tuple[int, ...]) -> Any:
        parser = self._parser
        if len(ports) == 1:
            return parser.OFPActionOutput(ports[0])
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
        return parser.OFPActionGroup(self._groups[ports])

    def _route(self, match: dict[str, object], actions: list[Any]) -> None:
        # Decrement the TTL, so that packets cannot loop for ever while routes change.
        instruction = self._apply([self._parser.OFPActionDecNwTtl(), *actions])
        self._flow(_ROUTING_TABLE, {"eth_type": _IPV4, **match}, instructions=[instruction])

    def _apply(self, actions: list[Any]) -> Any:
        return self._parser.OFPInstructionActions(self._ofp.OFPIT_APPLY_ACTIONS, actions)

    def _flow(self, table: int, match: Mapping[str, object], **options: Any) -> None:
        fields = self._parser.OFPMatch(**match)
        self._datapath.send_msg(
            self._parser.OFPFlowMod(self._datapath, table_id=table, match=fields, **options)
        )
