"""A Ryu app that runs beside linktomo's, and says how many probes each switch has forwarded."""

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.ofproto import ofproto_v1_3

COOKIE = 0xC0FFEE  # marks this app's rules; linktomo's have cookie 0
ROUTING_TABLE = 1  # linktomo's


class ProbeCounter(app_manager.RyuApp):
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def on_switch(self, event):
        switch, parser = event.datapath, event.datapath.ofproto_parser
        udp = parser.OFPMatch(eth_type=0x0800, ip_proto=17)
        # The rule only counts. Without this instruction, it would drop the probes.
        onward = parser.OFPInstructionGotoTable(ROUTING_TABLE)
        rule = parser.OFPFlowMod(switch, COOKIE, priority=100, match=udp, instructions=[onward])
        switch.send_msg(rule)
        hub.spawn(self.poll, switch)

    def poll(self, switch):
        while True:
            hub.sleep(1)
            request = switch.ofproto_parser.OFPFlowStatsRequest
            switch.send_msg(request(switch, cookie=COOKIE, cookie_mask=2**64 - 1))

    @set_ev_cls(ofp_event.EventOFPFlowStatsReply, MAIN_DISPATCHER)
    def on_counters(self, event):
        for rule in event.msg.body:
            if rule.packet_count:
                self.logger.info("s%d has forwarded %d", event.msg.datapath.id, rule.packet_count)
