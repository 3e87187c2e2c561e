"""A user's app that, like the textbook switch, takes the table-miss rule and floods what it gets.

It mixes both frameworks' names, speaks OpenFlow 1.3, and sends a rule that switches refuse.
"""

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser

GREETING = (b"\x02\0\0\0\0\x09" * 2 + b"\x12\x34").ljust(60, b"\0")


def flood(switch, data):
    actions = [parser.OFPActionOutput(ofp.OFPP_FLOOD)]
    switch.send_msg(
        parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, data)
    )


class Flooder(OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        switch = event.msg.datapath
        for action in parser.OFPActionOutput(ofp.OFPP_CONTROLLER), parser.OFPActionGroup(12345):
            apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [action])
            switch.send_msg(parser.OFPFlowMod(switch, priority=0, instructions=[apply]))
        self.logger.info("switch %d is up", event.msg.datapath_id)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, event):
        if event.msg.data == GREETING:
            print("packet-in: its own greeting")
        else:
            print("packet-in:", event.msg.data.hex())
            flood(event.msg.datapath, event.msg.data)

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        if event.msg.desc.config & ofp.OFPPC_NO_PACKET_IN:
            raise KeyError("this is how a test makes it crash")
        flood(event.msg.datapath, GREETING)
