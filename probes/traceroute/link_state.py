"""The link-state database: each router's addresses, and its next hops on shortest paths."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from ipaddress import IPv4Address, IPv4Network
from itertools import pairwise

from linktomo.tomography.network import Network, Path
from linktomo.tomography.routing.forwarding import Forwarding

# The routers of a path, as a trace shows them: without the transit networks between them.
Routers = tuple[str, ...]

# A shorter prefix that contains another is a summary or default route, and says nothing of an
# address's router. One that contains none is a real subnet, such as Docker's /16 for each link.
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
        on_subnet: dict[IPv4Network, set[str]] = defaultdict(set)
        for router, own in self.subnets.items():
            for subnet in own:
                on_subnet[subnet].add(router)
        self._on_subnet = {subnet: frozenset(routers) for subnet, routers in on_subnet.items()}
        for subnet, following in pairwise(sorted(on_subnet)):
            if subnet.prefixlen < _SHORTEST_PREFIX and following.subnet_of(subnet):
                del self._on_subnet[subnet]
        # From each node to each neighbour: the cost, and whether the link is a bundle.
        self._arcs: dict[str, dict[str, tuple[int, bool]]] = defaultdict(dict)
        for index, link in enumerate(network.links):
            is_bundle = index in self.bundles
            self._arcs[link.source][link.target] = self._forwarding.there[index], is_bundle
            self._arcs[link.target][link.source] = self._forwarding.back[index], is_bundle
        self._attached = cache(self._look_up)

    def owners(self, address: str) -> frozenset[str]:
        """The routers that may have this address: one, all those on its subnet, or none."""
        if address in self._owner:
            return frozenset([self._owner[address]])
        return self._attached(address)

    def next_routers(self, router: str, target: str, address: str = "") -> set[str]:
        """This router's next hops towards the target, or towards this address of it.

        The route to a link's address ends at the nearest router on that link, which then hands the
        packet over. So it need not be a shortest path to the target.
        """
        if router == target:
            return set()
        if not (others := self._link_partners(target, address)):
            return self._next_routers(router, target)
        if router in others:
            return {target}
        costs = {other: self._cost_through(router, other, target) for other in others}
        costs[target] = self._cost_through(router, target, min(others))
        nearest = [end for end, cost in costs.items() if cost == min(costs.values())]
        return {hop for end in nearest for hop in self._next_routers(router, end)}

    def link_addresses(self, source: str, target: str) -> list[str]:
        """The target's addresses on the last links of the shortest paths from the source.

        Packets to these take shortest paths, and between them they can take every one. Parallel
        links are left out, since the topology keeps only one of them: the next best links then
        take their place.
        """
        subnets = self.subnets.get(target, ())
        shared = Counter(router for own in subnets for router in self._on_subnet.get(own, ()))
        costs = {
            address: min(self._cost_through(source, other, target) for other in others)
            for address in self.addresses.get(target, ())
            if (others := self._link_partners(target, address))
            and all(shared[other] == 1 for other in others)
        }
        return [address for address, cost in costs.items() if cost == min(costs.values())]

    def is_on_a_link(self, router: str, address: str) -> bool:
        return bool(self._link_partners(router, address))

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
        costs = self._connections(near, far)
        return [way for way, cost in costs.items() if cost == min(costs.values())]

    def _connections(self, near: str, far: str) -> dict[Path, int]:
        costs: dict[Path, int] = {}
        for hop, (cost, _) in self._arcs[near].items():
            if hop == far:
                costs[near, far] = cost
            elif hop in self.network.transit and far in self._arcs[hop]:
                costs[near, hop, far] = cost + self._arcs[hop][far][0]
        return costs

    def _next_routers(self, router: str, target: str) -> set[str]:
        """The next hops on shortest paths, looking through transit networks (LANs)."""
        nodes, index = self.network.nodes, self._forwarding.index
        hops = self._forwarding.next_hops(index[router], index[target])
        return {
            beyond
            for hop in (nodes[arc.neighbour] for arc in hops)
            for beyond in (
                self._next_routers(hop, target) if hop in self.network.transit else [hop]
            )
        }

    def _distance(self, source: str, target: str) -> float:
        index = self._forwarding.index
        return self._forwarding.distance_to[index[target]][index[source]]

    def _cost_through(self, source: str, near: str, far: str) -> float:
        """Of a shortest path to ``near``, and then one hop to its neighbour ``far``."""
        return self._distance(source, near) + min(self._connections(near, far).values())

    def _link_partners(self, router: str, address: str) -> frozenset[str]:
        """If this address of the router is on a link or LAN, the other routers there."""
        others = self._attached(address) - {router}
        return others and others & self.neighbours(router)

    def _look_up(self, address: str) -> frozenset[str]:
        """The routers that advertise the longest prefix that matches this address."""
        if not is_address(address):
            return frozenset()
        prefixes = (IPv4Network((address, length), strict=False) for length in range(32, 0, -1))
        return next(filter(None, map(self._on_subnet.get, prefixes)), frozenset())


def is_address(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True
