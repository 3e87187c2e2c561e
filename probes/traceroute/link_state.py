"""The link-state database: each router's addresses, and its next hops on shortest paths."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Set
from fractions import Fraction
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise

from linktomo.tomography.network import Network, Path
from linktomo.tomography.routing.forwarding import Forwarding

# The routers of a path, as a trace shows them: without the transit networks between them.
Routers = tuple[str, ...]

# A shorter prefix may be a summary or default route. It identifies an address's routers only if it
# is the subnet of a link or LAN, as Docker's /16 subnets are.
_SHORTEST_PREFIX = 24


class LinkStateDatabase:
    def __init__(
        self,
        network: Network,
        addresses: Mapping[str, Iterable[str]],
        subnets: Mapping[str, Iterable[str]],
        bundles: Collection[int] = (),
    ) -> None:
        """``bundles`` are the indices of links that represent several parallel equal-cost links."""
        self.network, self.bundles = network, frozenset(bundles)
        self.addresses = {router: tuple(own) for router, own in addresses.items()}
        self.subnets = {router: tuple(map(IPv4Network, own)) for router, own in subnets.items()}
        self.has_addresses = any(self.addresses.values()) or any(self.subnets.values())
        self._forwarding = Forwarding(network)
        self._owner = {node: node for node in network.nodes if is_address(node)}
        self._owner |= {address: node for node, own in self.addresses.items() for address in own}
        # From each node to each neighbour: the weight, and whether the link is a bundle.
        self._arcs: dict[str, dict[str, tuple[Fraction, bool]]] = defaultdict(dict)
        for index, link in enumerate(network.links):
            there, back = link.weights
            self._arcs[link.source][link.target] = there, index in self.bundles
            self._arcs[link.target][link.source] = back, index in self.bundles
        on_subnet: dict[IPv4Network, set[str]] = defaultdict(set)
        for router, own in self.subnets.items():
            for subnet in own:
                on_subnet[subnet].add(router)
        self._on_subnet = {
            subnet: frozenset(routers)
            for subnet, routers in on_subnet.items()
            if subnet.prefixlen >= _SHORTEST_PREFIX or self._are_neighbours(routers)
        }

    def owners(self, address: str) -> frozenset[str]:
        """The routers that may have this address: one, all those on its subnet, or none."""
        if address in self._owner:
            return frozenset([self._owner[address]])
        return self._attached(address) if is_address(address) else frozenset()

    def next_routers(self, router: str, target: str) -> set[str]:
        """This router's next hops towards the target, looking through transit networks (LANs)."""
        nodes, index = self.network.nodes, self._forwarding.index
        if router == target:
            return set()
        hops = self._forwarding.next_hops(index[router], index[target])
        return {
            beyond
            for hop in (nodes[arc.neighbour] for arc in hops)
            for beyond in (self.next_routers(hop, target) if hop in self.network.transit else [hop])
        }

    def neighbours(self, router: str) -> set[str]:
        """The routers that this one can reach in one hop, whatever the cost."""
        return {
            beyond
            for hop in self._arcs[router]
            for beyond in (self._arcs[hop] if hop in self.network.transit else [hop])
        } - {router}

    def path_of(self, routers: Routers) -> Path | None:
        """The path through these routers, or None if parallel links make it ambiguous."""
        path = list(routers[:1])
        for near, far in pairwise(routers):
            ways = self.lowest_cost_connections(near, far)
            if len(ways) > 1 or any(self._arcs[a][b][1] for a, b in pairwise(ways[0])):
                return None
            path += ways[0][1:]
        return tuple(path)

    def lowest_cost_connections(self, near: str, far: str) -> list[Path]:
        """How two adjacent routers reach each other: by a direct link or a shared LAN."""
        costs: dict[Path, Fraction] = {}
        for hop, (weight, _) in self._arcs[near].items():
            if hop == far:
                costs[near, far] = weight
            elif hop in self.network.transit and far in self._arcs[hop]:
                costs[near, hop, far] = weight
        return [way for way, cost in costs.items() if cost == min(costs.values())]

    def _attached(self, address: str) -> frozenset[str]:
        """The routers that advertise the longest prefix that matches this address."""
        prefixes = (IPv4Network((address, length), strict=False) for length in range(32, 0, -1))
        return next(filter(None, map(self._on_subnet.get, prefixes)), frozenset())

    def _are_neighbours(self, routers: Set[str]) -> bool:
        first = min(routers)
        return len(routers) > 1 and routers - {first} <= self.neighbours(first)


def is_address(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True
