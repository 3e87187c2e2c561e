"""Traceroute: finds the routers that a flow crosses, with TTL-limited probes on its five-tuple."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from linktomo.probes.agent.messages import FULL_TTL
from linktomo.probes.agent_pool import Host
from linktomo.probes.flows import Flow, Outcome
from linktomo.probes.traceroute.hashing import Pair
from linktomo.probes.traceroute.link_state import LinkStateDatabase, Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.rate_limit import RateLimiter, TtlProbe

_MAX_HOPS = 64  # a packet that has crossed more routers is in a forwarding loop
_MAX_TIMEOUTS = 4  # per hop; at 20% packet loss, 1 hop in 60 then stays unknown
ARRIVAL = 0  # used as a hop number for the full-TTL probe, which gives the path's length
_HOPS_FOR_SILENCE = 2  # that stay unanswered, before their router counts as silent


@dataclass
class Traceroute:
    """The replies so far for one flow. Hop 0 is the source's router, and the last the target's."""

    flow: Flow
    target: str
    every_hop: bool  # probe every hop, not only those with equal-cost alternatives
    arrival_tries: int = 8  # with fewer, random loss would look like a router that drops probes
    skipped: Collection[int] = ()  # hops that are not to be probed
    last_hop: int | None = None
    answers: dict[int, str] = field(default_factory=dict)  # the address that replied at each hop
    timeouts: Counter[int] = field(default_factory=Counter)
    was_sent: bool = True  # false if a monitor has lost its agent, so a timeout means nothing

    def tries_left(self, hop: int) -> int:
        most = self.arrival_tries if hop == ARRIVAL else _MAX_TIMEOUTS
        is_done = hop in self.answers or hop in self.skipped
        return 0 if is_done else max(most - self.timeouts[hop], 0)

    def timed_out(self, hop: int) -> bool:
        return hop not in self.answers and self.timeouts[hop] > 0

    def candidates(
        self,
        onward: Callable[[str], set[str]],
        owners: Callable[[str], Collection[str]],
        answering: Collection[str] = (),
    ) -> list[set[str]]:
        """For each hop, the routers that could be there, given all the replies.

        ``onward`` gives a router's possible next hops. All sets are empty if no path fits. The
        ``answering`` routers are ruled out at a hop where every probe timed out.
        """
        assert self.last_hop is not None
        hops = [{self.flow.source}]
        for hop in range(1, self.last_hop + 1):
            reached = {following for router in hops[-1] for following in onward(router)}
            if hop in self.answers and (named := owners(self.answers[hop])):
                reached.intersection_update(named)
            elif self.timeouts[hop] >= _MAX_TIMEOUTS:
                reached.difference_update(answering)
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
    def __init__(
        self, limiter: RateLimiter, database: LinkStateDatabase, hosts: Sequence[Host], notes: Notes
    ) -> None:
        self.database = database
        self.on_separate_host: set[str] = set()  # monitors that are one hop from their router
        # If the topology has no addresses: the router inferred for each address, and the addresses
        # that could belong to several.
        self._learned_owners: dict[str, str] = {}
        self.unknown_addresses: set[str] = set()
        self.answered: set[str] = set()  # the routers that have answered any monitor
        self._silent: set[str] = set()  # those that forward probes, and have never answered
        # The same for each monitor, since a firewall may keep ICMP from just one.
        self._heard_by: dict[str, set[str]] = defaultdict(set)
        self.unheard_by: dict[str, set[str]] = defaultdict(set)
        self._limiter, self._notes = limiter, notes
        self._in_doubt: set[str] = set()  # routers in whose place a strange address may answer
        self._hosts = {host.node: host for host in hosts}
        self._answered_for: dict[Pair, set[str]] = defaultdict(set)
        self._unanswered_hops: Counter[str] = Counter()

    def pair_of(self, flow: Flow) -> Pair:
        return flow.source, self._hosts[flow.target or flow.source].address_for(flow)

    def next_routers(self, flow: Flow, router: str) -> set[str]:
        """Where the database lets this router send the flow."""
        return self.database.next_routers(router, flow.target or flow.source, self.pair_of(flow)[1])

    def routers_by_hop(self, flow: Flow) -> list[set[str]]:
        """The routers that may forward the flow, by the database. The source's is the first."""
        hops, reached = [], {flow.source}
        while reached:
            hops.append(reached)
            reached = {n for r in reached for n in self.next_routers(flow, r) if n != flow.target}
        return hops

    def silent_routers(self, flow: Flow) -> set[str]:
        """The routers from which this flow's probes can expect no answer."""
        return self._silent | self.unheard_by[flow.source]

    def is_strange(self, address: str) -> bool:
        """Whether the database lists routers' addresses, and not this one."""
        return self.database.has_addresses and not self.database.owners(address)

    def complete(self, traces: Sequence[Traceroute]) -> None:
        """Send probes until none of these traces needs another."""
        while self.advance(traces):
            pass

    def advance(self, traces: Iterable[Traceroute], may_wait: bool = True) -> bool:
        """Probe one hop of each trace. Returns whether any trace needed that."""
        due = [
            (each, *found)
            for each in traces
            if (found := self.next_probe(each))
            for _ in range(self._copies(each, *found))
        ]
        outcomes = self._limiter.send_allowed([probe for *_, probe in due], may_wait) if due else {}
        for index, outcome in outcomes.items():
            self._record(*due[index], outcome)
        return bool(due)

    def next_probe(self, trace: Traceroute) -> tuple[int, TtlProbe] | None:
        """The next hop to probe and the probe for it, or None if the trace is finished."""
        if trace.last_hop is None:
            return (ARRIVAL, TtlProbe(trace.flow, FULL_TTL)) if trace.tries_left(ARRIVAL) else None
        candidates = self.shortest_path_candidates(trace)
        every_hop = trace.every_hop or not candidates[0]
        candidates = candidates if candidates[0] else self.any_path_candidates(trace)
        for hop in range(1, trace.last_hop):
            routers = candidates[hop]
            if (
                trace.tries_left(hop)
                and (every_hop or len(routers) > 1 or routers & self._in_doubt)
                and routers - self.silent_routers(trace.flow)
            ):
                return hop, self._probe_for(trace.flow, hop, routers)
        return None

    def shortest_path_candidates(self, trace: Traceroute) -> list[set[str]]:
        """The routers that can be at each hop, if the flow is on a shortest path."""
        return trace.candidates(partial(self.next_routers, trace.flow), self._owners)

    def path_by_elimination(self, trace: Traceroute) -> Routers | None:
        """At a tie, a hop without an answer is a silent router, if the others there answer."""
        answering = self._answered_for[self.pair_of(trace.flow)]
        onward = partial(self.next_routers, trace.flow)
        routers = unique_path(trace.candidates(onward, self._owners, answering))
        return routers if self.silent_routers(trace.flow).intersection(routers or ()) else None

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

    def _copies(self, trace: Traceroute, hop: int, probe: TtlProbe) -> int:
        """How many copies of this probe to send now.

        A batch with a lost probe takes a second. So retries go together, unless all the routers
        have answered this monitor before: then a rate limit may be the cause.
        """
        heard = self._heard_by[trace.flow.source]
        is_explained = hop == ARRIVAL or not heard.issuperset(probe.routers)
        return trace.tries_left(hop) if trace.timeouts[hop] and is_explained else 1

    def _owners(self, address: str) -> frozenset[str]:
        """The routers that may have this address, or an empty set if that is not known."""
        if address in self._learned_owners:
            return frozenset([self._learned_owners[address]])
        return self.database.owners(address)

    def _record(self, trace: Traceroute, hop: int, probe: TtlProbe, outcome: Outcome) -> None:
        if outcome.routers_crossed is not None:  # it arrived, even if its TTL should have expired
            trace.last_hop = self.last_hop(trace.flow, outcome.routers_crossed)
            trace.timeouts[hop] += hop != ARRIVAL
        elif hop != ARRIVAL and (address := outcome.expired_at):
            trace.answers[hop] = address
            if self.is_strange(address):
                self._report_strange(trace, address, probe.routers)
            elif not self._owners(address):
                self._learn(address, self.shortest_path_candidates(trace)[hop])
            routers = self._owners(address).intersection(probe.routers)
            self.answered |= routers
            self._silent -= routers
            self._heard_by[trace.flow.source] |= routers
            self.unheard_by[trace.flow.source] -= routers
            self._answered_for[self.pair_of(trace.flow)] |= routers
            self._limiter.refund(probe, routers or probe.routers)
        else:
            trace.timeouts[hop] += 1
            trace.was_sent = outcome.sample.sent_s is not None
            if hop != ARRIVAL and trace.was_sent:
                self._record_silence(trace, hop, probe)

    def _record_silence(self, trace: Traceroute, hop: int, probe: TtlProbe) -> None:
        monitor, routers = trace.flow.source, set(probe.routers) - self._in_doubt
        unheard = (routers - self.answered) or (routers - self._heard_by[monitor])
        if not unheard:
            self._limiter.empty_buckets(probe)
        elif unheard <= self.silent_routers(trace.flow):
            self._limiter.refund(probe, ())
        elif len(unheard) == 1 and trace.timed_out(hop) and not trace.tries_left(hop):
            (router,) = unheard
            self._unanswered_hops[router] += 1
            if self._unanswered_hops[router] >= _HOPS_FOR_SILENCE:
                silent = self.unheard_by[monitor] if router in self.answered else self._silent
                silent.add(router)
                text = (
                    f'router {router} forwards probes, but no ICMP "time exceeded" from it reaches '
                    f"{monitor}. A path through it is used only where no other router could be in "
                    "its place"
                )
                self._notes.add("silent", router, text)

    def _report_strange(self, trace: Traceroute, address: str, expected: Collection[str]) -> None:
        routers = sorted(set(expected) - self.answered or expected)
        self._in_doubt.update(routers)
        text = (
            f"a router answers from {address}, which is not in the database, where "
            f"{' or '.join(routers)} should be (from {trace.flow.source} to {trace.target}). It "
            "may be another router, so no path through it is used"
        )
        self._notes.add("strange", address, text)

    def _learn(self, address: str, candidates: set[str]) -> None:
        """If only one router can be at the hop that replied, the address must be that router's."""
        if routers := unique_path([candidates]):
            self._learned_owners[address] = routers[0]
            self.unknown_addresses.discard(address)
        else:
            self.unknown_addresses.add(address)


def unique_path(candidates: Sequence[set[str]]) -> Routers | None:
    """The path, if just one router is possible at each hop."""
    if all(len(routers) == 1 for routers in candidates):
        return tuple(router for routers in candidates for router in routers)
    return None
