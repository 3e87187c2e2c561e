"""Traceroute: finds the routers that a flow crosses, with TTL-limited probes on its five-tuple."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from linktomo.probes.agent.messages import FULL_TTL
from linktomo.probes.flows import Flow, Outcome
from linktomo.probes.traceroute.link_state import LinkStateDatabase, Routers
from linktomo.probes.traceroute.rate_limit import RateLimiter, TtlProbe

_MAX_HOPS = 64  # a packet that has crossed more routers is in a forwarding loop
MAX_TIMEOUTS = 4  # per hop; at 20% packet loss, 1 hop in 60 then stays unknown
ARRIVAL = 0  # used as a hop number for the full-TTL probe, which gives the path's length


@dataclass
class Traceroute:
    """The replies so far for one flow. Hop 0 is the source's router, and the last the target's."""

    flow: Flow
    target: str
    every_hop: bool  # probe every hop, not only those with equal-cost alternatives
    last_hop: int | None = None
    answers: dict[int, str] = field(default_factory=dict)  # the address that replied at each hop
    timeouts: Counter[int] = field(default_factory=Counter)

    def needs_probe(self, hop: int) -> bool:
        return hop not in self.answers and self.timeouts[hop] < MAX_TIMEOUTS

    def timed_out(self, hop: int) -> bool:
        return hop not in self.answers and self.timeouts[hop] > 0

    def candidates(
        self, onward: Callable[[str], set[str]], owners: Callable[[str], Collection[str]]
    ) -> list[set[str]]:
        """For each hop, the routers that could be there, given all the replies.

        ``onward`` gives a router's possible next hops. All sets are empty if no path fits.
        """
        assert self.last_hop is not None
        hops = [{self.flow.source}]
        for hop in range(1, self.last_hop + 1):
            reached = {following for router in hops[-1] for following in onward(router)}
            if hop in self.answers and (named := owners(self.answers[hop])):
                reached.intersection_update(named)
            # The source and the target cannot be intermediate hops.
            ends = {self.flow.source, self.target}
            hops.append(reached & {self.target} if hop == self.last_hop else reached - ends)
        hops[-1] &= {self.target}
        for hop in reversed(range(self.last_hop)):
            hops[hop] = {router for router in hops[hop] if onward(router) & hops[hop + 1]}
        return hops


class Repeat(NamedTuple):
    """A hop of a flow to probe several times, to see whether the same router always replies."""

    flow: Flow
    branching_router: str  # the router before that hop
    hop: int
    routers: Collection[str]  # those that could be at that hop
    times: int


class Tracer:
    def __init__(self, limiter: RateLimiter, database: LinkStateDatabase) -> None:
        self.database = database
        self.on_separate_host: set[str] = (
            set()
        )  # monitors that are a host one hop from their router
        # If the topology has no addresses: the router inferred for each address, and the addresses
        # that could belong to several.
        self.learned_owners: dict[str, str] = {}
        self.unknown_addresses: set[str] = set()
        self.answered: set[str] = set()  # routers
        self._limiter = limiter
        self._timeouts: Counter[str] = Counter()

    @property
    def silent_routers(self) -> set[str]:
        """Routers that have never sent an ICMP reply, despite many probes."""
        return {r for r, n in self._timeouts.items() if n >= 2 * MAX_TIMEOUTS} - self.answered

    def complete(self, traces: Sequence[Traceroute]) -> None:
        """Send probes until none of these traces needs another."""
        while self.advance(traces):
            pass

    def advance(self, traces: Iterable[Traceroute], may_wait: bool = True) -> bool:
        """Send at most one probe for each trace. Returns whether any trace needed one."""
        due = [(each, *found) for each in traces if (found := self.next_probe(each))]
        outcomes = self._limiter.send_allowed([probe for *_, probe in due], may_wait) if due else {}
        for index, outcome in outcomes.items():
            self._record(*due[index], outcome)
        return bool(due)

    def next_probe(self, trace: Traceroute) -> tuple[int, TtlProbe] | None:
        """The next hop to probe and the probe for it, or None if the trace is finished."""
        if trace.last_hop is None:
            return (ARRIVAL, TtlProbe(trace.flow, FULL_TTL)) if trace.needs_probe(ARRIVAL) else None
        candidates, silent_routers = self.shortest_path_candidates(trace), self.silent_routers
        every_hop = trace.every_hop or not candidates[0]
        candidates = candidates if candidates[0] else self.any_path_candidates(trace)
        for hop in range(1, trace.last_hop):
            routers = candidates[hop]
            if (
                trace.needs_probe(hop)
                and (every_hop or len(routers) > 1)
                and routers - silent_routers
            ):
                return hop, self._probe_for(trace.flow, hop, routers)
        return None

    def shortest_path_candidates(self, trace: Traceroute) -> list[set[str]]:
        """The routers that can be at each hop, if the flow is on a shortest path."""
        onward = partial(self.database.next_routers, target=trace.target)
        return trace.candidates(onward, self._owners)

    def any_path_candidates(self, trace: Traceroute) -> list[set[str]]:
        """The routers that can be at each hop, if the flow may take any path."""
        return trace.candidates(self.database.neighbours, self._owners)

    def last_hop(self, flow: Flow, routers_crossed: int) -> int:
        """The path's length in links. A router is counted in the TTL only if it forwards the probe,
        which a monitor's own router does only for a monitor on a separate host.
        """
        hops = routers_crossed + 1 - len(self.on_separate_host & {flow.source, flow.target})
        return min(max(hops, 0), _MAX_HOPS)

    def repeat(self, repeats: Sequence[Repeat]) -> list[set[str]]:
        """For each repeat, the routers that replied (or their addresses, if ambiguous)."""
        asked = [
            (index, self._probe_for(each.flow, each.hop, each.routers))
            for index, each in enumerate(repeats)
            for _ in range(each.times)
        ]
        heard: list[set[str]] = [set() for _ in repeats]
        outcomes = self._limiter.send_all([probe for _, probe in asked])
        for (index, probe), outcome in zip(asked, outcomes, strict=True):
            if address := outcome.expired_at:
                heard[index].add(self._name(address, probe.routers))
        return heard

    def describe(self, trace: Traceroute) -> str:
        """The trace as text. As in traceroute, a star marks a hop without a reply."""
        candidates = self.any_path_candidates(trace)
        between = [
            self._name(trace.answers[hop], candidates[hop]) if hop in trace.answers else "*"
            for hop in range(1, trace.last_hop or 0)
        ]
        return " > ".join([trace.flow.source, *between, trace.target])

    def _name(self, address: str, expected: Collection[str]) -> str:
        owners = self._owners(address)
        routers = owners.intersection(expected) or owners
        return min(routers) if len(routers) == 1 else address

    def _probe_for(self, flow: Flow, hop: int, routers: Collection[str]) -> TtlProbe:
        return TtlProbe(flow, hop + (flow.source in self.on_separate_host), routers)

    def _owners(self, address: str) -> frozenset[str]:
        """The routers that may have this address, or an empty set if any router may.

        An address missing from a database that lists addresses is treated as an unknown router.
        """
        if address in self.learned_owners:
            return frozenset([self.learned_owners[address]])
        owners = self.database.owners(address)
        return owners or frozenset([address] if self.database.has_addresses else [])

    def _record(self, trace: Traceroute, hop: int, probe: TtlProbe, outcome: Outcome) -> None:
        if outcome.routers_crossed is not None:  # it arrived, even if its TTL should have expired
            trace.last_hop = self.last_hop(trace.flow, outcome.routers_crossed)
            trace.timeouts[hop] += hop != ARRIVAL
        elif hop != ARRIVAL and (address := outcome.expired_at):
            trace.answers[hop] = address
            if not self._owners(address):
                self._learn(address, self.shortest_path_candidates(trace)[hop])
            routers = self._owners(address).intersection(probe.routers)
            self.answered |= routers
            self._limiter.refund(probe, routers or probe.routers)
        else:
            trace.timeouts[hop] += 1
            self._timeouts.update(probe.routers)
            self._limiter.empty_buckets(probe)

    def _learn(self, address: str, candidates: set[str]) -> None:
        """If only one router can be at the hop that replied, the address must be that router's."""
        if routers := unique_path([candidates]):
            self.learned_owners[address] = routers[0]
            self.unknown_addresses.discard(address)
        else:
            self.unknown_addresses.add(address)


def unique_path(candidates: Sequence[set[str]]) -> Routers | None:
    """The path, if just one router is possible at each hop."""
    if all(len(routers) == 1 for routers in candidates):
        return tuple(router for routers in candidates for router in routers)
    return None
