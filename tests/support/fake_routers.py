"""Routers and agents in memory, with a clock of their own, for testing how we measure them.

It shares no code with the product: NetworkX finds the routes.
"""

import hashlib
import random
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import networkx as nx

from linktomo.probes.agent_pool import Host
from linktomo.probes.flows import Outcome, Sample
from linktomo.probes.remote.faults import Fault
from linktomo.topologies.model import Link, Topology

ICMP_BURST, ICMP_PER_S = 6, 1
LOST_AFTER_S = 1


def router_topology(links, transit=(), bundles=()):
    """From (a, b, cost, cost back), with routers given by number and LANs by any other name."""
    rng = random.Random(1)
    made = []
    for a, b, there, back in links:
        delay_ms = round(rng.uniform(1, 9), 3)
        made.append(
            Link(
                *(end if end in transit else name(end) for end in (a, b)),
                weight=Fraction(there),
                reverse_weight=None if there == back else Fraction(back),
                delay_ms=delay_ms,
                skew_ms=round(rng.uniform(-0.5, 0.5) * delay_ms, 3),
                parallels=2 if (a, b) in bundles else 1,
            )
        )
    nodes = tuple(dict.fromkeys(end for link in made for end in (link.source, link.target)))
    addresses = {node: (node, interface_of(node)) for node in nodes if node not in transit}
    return Topology("fake", nodes, tuple(made), transit=frozenset(transit), addresses=addresses)


def grid(size, **options):
    def number(row, column):
        return row * size + column + 1

    links = [(number(*a), number(*b), 1, 1) for a, b in nx.grid_2d_graph(size, size).edges]
    return router_topology(links, **options)


def without_loopbacks(topology):
    """Each link and LAN gets a subnet, and those hold the routers' only addresses."""
    addresses, subnets = defaultdict(tuple), defaultdict(tuple)
    for index, costs in enumerate(_segments(topology)):
        for place, router in enumerate(costs, 1):
            addresses[router] += (f"10.0.{index}.{place}",)
            subnets[router] += (f"10.0.{index}.0/24",)
    return replace(topology, addresses=dict(addresses), subnets=dict(subnets))


def _segments(topology):
    """For each link and LAN, its routers and the costs of their interfaces."""
    costs = defaultdict(dict)
    for index, link in enumerate(topology.links):
        ends = link.source, link.target
        segment = next((end for end in ends if end in topology.transit), index)
        costs[segment] |= {r: w for r, w in zip(ends, link.weights, strict=True) if r != segment}
    return list(costs.values())


def name(number):
    return f"10.255.0.{number}"


def interface_of(router):
    return router.replace("10.255.", "10.1.")


class FakeAgents:
    """Stands in for ``RemoteAgents``. Change its attributes, or give ``events``, to play faults."""

    def __init__(self, topology, hashing="own seeds"):
        self.graph = nx.DiGraph()
        for link in topology.links:
            ends = [(link.source, link.target), (link.target, link.source)]
            for end, weight, ms in zip(ends, link.weights, link.delays_ms, strict=True):
                self.graph.add_edge(*end, weight=weight, ms=ms)
        self.transit, self.hashing = topology.transit, hashing
        self.hosts = {node: Host(node, node, ()) for node in topology.nodes}
        self.per_packet, self.mute, self.dead = set(), set(), set()
        self.blocked_icmp = set()  # (router, monitor)
        self.drops_udp = {}  # of others: by router, "on arrival" or "when forwarding"
        self.access_ms = {}  # of the monitors that are hosts
        self.answers_from = {r: own[-1] for r, own in topology.addresses.items() if own}
        self._segment_at = {  # of each address that ``without_loopbacks`` gives
            f"10.0.{index}.{place}": costs
            for index, costs in enumerate(_segments(topology))
            for place in range(1, len(costs) + 1)
        }
        self.left_out, self.clock_faults = {}, {}
        self.loss = 0.0
        self.events = []  # (after so many timed probes, a function)
        self.now_s, self.timed, self.unanswered, self.shots = 0.0, 0, 0, []
        self._rng = random.Random(0)
        self._clocks = {
            node: (self._rng.uniform(-5e3, 5e3), self._rng.choice([-100e-6, 100e-6]))
            for node in topology.nodes
        }
        self._tokens, self._turns, self._distances = {}, Counter(), {}

    def on_hosts(self, hosts, *_):
        """Stands in for the constructor."""
        self.hosts = {host.node: host for host in hosts}
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def start(self, progress):
        pass

    @property
    def faults(self):
        stopped = Fault("login", "its agent stopped", "Look")
        return self.left_out | dict.fromkeys(self.dead & self.hosts.keys(), stopped)

    def leave_out(self, monitor, fault):
        self.left_out[monitor] = fault

    def clock_s(self):
        return self.now_s

    def absent(self):
        return {monitor: str(fault) for monitor, fault in self.faults.items()}

    def cut(self, a, b):
        self.graph.remove_edges_from([(a, b), (b, a)])
        self._distances.clear()

    def set_cost(self, a, b, cost):
        self.graph[a][b]["weight"] = self.graph[b][a]["weight"] = cost
        self._distances.clear()

    def send(self, shots, timed):
        assert [shot.after_s for shot in shots] == sorted(shot.after_s for shot in shots)
        outcomes = []
        for shot in shots:
            self.timed += timed
            while self.events and self.events[0][0] <= self.timed:
                self.events.pop(0)[1]()
            self.shots.append(shot._replace(after_s=self.now_s + shot.after_s))
            outcomes.append(self._fly(self.shots[-1]))
        is_lost = any(each.routers_crossed is None and not each.expired_at for each in outcomes)
        self.now_s += shots[-1].after_s + (LOST_AFTER_S if is_lost else 0.05)
        return outcomes

    def _fly(self, shot):
        at_s, flow, ttl = shot
        lost = Outcome(Sample(None, None, at_s))
        if self.dead & {flow.source, flow.target}:
            return Outcome(Sample(None, None, None))
        if self._rng.random() < self.loss:
            return lost
        if not nx.has_path(self.graph, flow.source, flow.target):
            return lost
        path = self._path(flow)
        ms, crossed = self.access_ms.get(flow.source, 0), 0
        for node, following in pairwise([*path, None]):
            is_monitor = node in (flow.source, flow.target) and node not in self.access_ms
            if not is_monitor and node not in self.transit:
                crossed += 1
                if self.drops_udp.get(node) == "on arrival":
                    return lost
                if crossed == ttl:
                    if not self._may_answer(node, flow.source, at_s):
                        return lost
                    address = self.answers_from.get(node, interface_of(node))
                    return lost._replace(expired_at=address, expiry_ms=2 * ms + 0.04)
                if node in self.drops_udp:
                    return lost
            ms += self.graph[node][following]["ms"] if following else 0
        ms += self.access_ms.get(flow.target, 0) + self._rng.expovariate(1 / 0.002)
        read = self._clock(flow.target, at_s * 1e3 + ms) - self._clock(flow.source, at_s * 1e3)
        return Outcome(Sample(read, read, at_s), crossed)

    def _clock(self, node, true_ms):
        offset_ms, drift = self._clocks[node]
        return true_ms * (1 + drift) + offset_ms

    def _path(self, flow):
        address = self.hosts[flow.target].address_for(flow)
        ends = self._segment_at.get(address, {})
        if address not in self._distances:
            # As in OSPF, a subnet hangs from each of its routers, at their interfaces' costs.
            graph, goal = self.graph.copy(), "subnet" if ends else flow.target
            graph.add_weighted_edges_from((router, goal, cost) for router, cost in ends.items())
            self._distances[address] = nx.shortest_path_length(graph, target=goal, weight="weight")
        left, path = self._distances[address], [flow.source]
        while (node := path[-1]) != flow.target:
            if node in ends:
                lans = [n for n in self.transit if set(self.graph[n]) == ends.keys()]
                return [*path, *lans, flow.target]
            hops = sorted(
                hop
                for hop, link in self.graph[node].items()
                if link["weight"] + left[hop] == left[node]
            )
            key = {"addresses": flow[:2], "one seed": flow, "own seeds": (node, flow)}[self.hashing]
            share = hashlib.md5(repr(key).encode()).digest()[0] / 256
            self._turns[node] += len(hops) > 1
            choice = self._turns[node] % len(hops) if node in self.per_packet else share * len(hops)
            path.append(hops[int(choice)])
        return path

    def _may_answer(self, router, monitor, at_s):
        """As Linux limits ICMP errors."""
        tokens, since_s = self._tokens.get((router, monitor), (ICMP_BURST, at_s))
        tokens = min(tokens + (at_s - since_s) * ICMP_PER_S, ICMP_BURST)
        self._tokens[router, monitor] = tokens - (tokens >= 1), at_s
        self.unanswered += tokens < 1
        return (
            tokens >= 1 and router not in self.mute and (router, monitor) not in self.blocked_icmp
        )
