"""Walks packets through the OpenFlow messages that the switches would get."""

from fractions import Fraction
from itertools import count, permutations

import networkx as nx
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from os_ken.ofproto import ofproto_parser as wire
from os_ken.ofproto import ofproto_v1_5, ofproto_v1_5_parser

from linktomo.controller import rules
from linktomo.controller.switch import Switch

HOST_PORT = 1000


class FakeDatapath:
    ofproto, ofproto_parser = ofproto_v1_5, ofproto_v1_5_parser

    def __init__(self, dpid):
        self.id, self.routes, self.groups, self.matched, self._xids = dpid, {}, {}, set(), count(1)

    def send_msg(self, message):
        message.set_xid(next(self._xids))
        message.serialize()
        if isinstance(message, self.ofproto_parser.OFPGroupMod):
            self.groups[message.group_id] = [bucket.actions[0].port for bucket in message.buckets]
        else:
            self.send(message.buf)

    def send(self, data):
        """The rules are read back from their bytes, by os-ken's parser."""
        while data:
            version, kind, length, xid = wire.header(data)
            message, data = bytes(data[:length]), data[length:]
            if kind == self.ofproto.OFPT_FLOW_MOD:
                self.apply(wire.msg(self, version, kind, length, xid, message))

    def apply(self, rule):
        if rule.table_id == 1:
            self.matched |= dict(rule.match.items()).keys()
            if rule.command == self.ofproto.OFPFC_ADD:
                self.routes[rule.match["ipv4_dst"]] = rule.instructions[0].actions[-1]
            else:
                del self.routes[rule.match["ipv4_dst"]]

    def ports_for(self, address):
        action = self.routes.get(address)
        if action is None:
            return []
        return self.groups[action.group_id] if hasattr(action, "group_id") else [action.port]


def walks(datapaths, at, target):
    """A switch's port towards a neighbour has that neighbour's number."""
    for port in datapaths[at].ports_for(f"10.0.0.{target}"):
        if port == HOST_PORT:
            yield (at,)
        else:
            yield from ((at, *rest) for rest in walks(datapaths, port, target))


@examples(40)
@given(st.integers(0, 10**6), st.data())
def test_packets_take_exactly_the_shortest_paths_before_and_after_cuts(seed, data):
    graph = nx.convert_node_labels_to_integers(nx.gnp_random_graph(7, 0.5, seed), 1)
    even = data.draw(st.booleans())
    costs = nx.DiGraph(graph)
    for a, b in graph.edges:
        there, back = (Fraction(data.draw(st.integers(1, 3)), 10) for _ in "ab")
        costs[a][b]["weight"] = there  # 0.1 + 0.2 ties with 0.3
        costs[b][a]["weight"] = there if even else back
    monitors = [rules.Monitor(node, HOST_PORT, f"10.0.0.{node}") for node in graph]
    datapaths = {node: FakeDatapath(node) for node in graph}
    switches = {node: Switch(datapaths[node], seed, None) for node in graph}
    for _ in range(3):
        wires = [
            rules.Wire(a, b, b, a, (costs[a][b]["weight"], costs[b][a]["weight"]))
            for a, b in graph.edges
        ]
        for node, table in rules.forwarding_tables(graph, wires, monitors).items():
            switches[node].install(table)
        for source, target in permutations(graph, 2):
            joined = nx.has_path(graph, source, target)
            expected = nx.all_shortest_paths(costs, source, target, "weight") if joined else []
            assert sorted(walks(datapaths, source, target)) == sorted(map(tuple, expected))
        for a, b in list(graph.edges)[:2]:
            graph.remove_edge(a, b)
            costs.remove_edges_from([(a, b), (b, a)])
    assert all(each.matched == {"eth_type", "ipv4_dst"} for each in datapaths.values())


def test_each_switch_and_seed_hashes_in_its_own_way():
    properties = {rules.five_tuple_selection(seed, dpid) for seed in range(5) for dpid in range(5)}
    assert len(properties) == 25
    assert all(len(data) % 8 == 0 and data[16:21] == b"hash\0" for data in properties)
