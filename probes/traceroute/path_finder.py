"""Works out each flow's path from its traceroute, and rejects flows whose path is uncertain."""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from linktomo.probes.flows import Flow
from linktomo.probes.traceroute.drops import Drops
from linktomo.probes.traceroute.hashing import Hashing, Pair
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.tracer import ARRIVAL, Repeat, Tracer, Traceroute, unique_path
from linktomo.tomography.network import Path

_FLOWS_AT_ONCE = 4  # traced in parallel for one pair of monitors
# Per-packet load balancing over two links sends 12 packets the same way once in 2,000 tries.
REPEATS_AT_A_TIE = 12
_MAX_TESTED = 2  # flows tested at a time, since one route change makes many deviate


class PathFinder:
    def __init__(self, tracer: Tracer, notes: Notes, follows_reroutes: bool) -> None:
        """A path that is not a shortest one is accepted only with ``follows_reroutes``."""
        self.hashing = Hashing()
        self.excluded_pairs: set[tuple[str, str]] = set()  # pairs of monitors to skip
        self._tracer, self._notes, self._follows_reroutes = tracer, notes, follows_reroutes
        self._drops = Drops(tracer, notes)
        self.per_packet_routers: set[str] = set()
        # Until a trace contradicts the database, only hops with equal-cost choices are probed.
        self.trusts_database = tracer.database.has_addresses

    def search(self, flows: Sequence[Flow], absent: Collection[str]) -> dict[Flow, Routers]:
        """Trace the flows, and return the routers of those that can be measured.

        A pair of monitors is skipped once further flows are unlikely to reveal a new path.
        """
        waiting: dict[Pair, deque[Flow]] = defaultdict(deque)
        for flow in dict.fromkeys(flows):
            ends = flow.source, flow.target
            if ends not in self.excluded_pairs and all(end and end not in absent for end in ends):
                waiting[self._tracer.pair_of(flow)].append(flow)
        found = {}
        while traces := self._next_traces(waiting):
            self._tracer.complete(traces)
            self.test_per_packet_balancing(list(filter(self._is_off_shortest_path, traces)))
            for each in traces:
                if (routers := self._record(each)) and self.path_of(routers):
                    found[each.flow] = routers
            self._drops.locate([t.flow for t in traces if t.last_hop is None and t.was_sent])
        return found

    def confirmed_routers(self, trace: Traceroute) -> Routers | None:
        """The flow's routers, or None if the replies leave any doubt."""
        tracer = self._tracer
        if trace.last_hop is None:
            return None
        if self._is_off_shortest_path(trace):
            if self.may_meet_per_packet_router(trace):
                return None
            self._report_contradiction(trace)
            routers = unique_path(tracer.any_path_candidates(trace))
            routers = routers if self._follows_reroutes else None
        else:
            routers = unique_path(tracer.shortest_path_candidates(trace))
            routers = routers or tracer.path_by_elimination(trace)
        if (
            not routers
            or any(map(tracer.is_strange, trace.answers.values()))
            or self.meets_per_packet_router(trace.flow, routers)
        ):
            return None
        # If a router that should have answered here has answered others, the flow may be elsewhere.
        unanswered = set(range(1, len(routers) - 1)) - trace.answers.keys()
        silent = [routers[hop] for hop in unanswered if trace.every_hop or trace.timed_out(hop)]
        return routers if tracer.answered.isdisjoint(silent) else None

    def path_of(self, routers: Routers) -> Path | None:
        database = self._tracer.database
        for hop in range(len(routers) - 1):
            ends = routers[hop : hop + 2]
            if len(database.lowest_cost_connections(*ends)) > 1:
                text = (
                    f"{' and '.join(sorted(ends))} are joined in several ways of equal cost, "
                    "a bundle whose links traceroute cannot distinguish: no path across it is used"
                )
                self._notes.add("bundle", frozenset(ends), text)
        return database.path_of(routers)

    def test_per_packet_balancing(self, traces: Sequence[Traceroute]) -> None:
        """Test whether per-packet load balancing explains these traces' unexpected replies."""
        suspects = [each for each in traces if self._tied_routers(each.flow)]
        for each in suspects[:_MAX_TESTED]:
            router, hop = each.flow.source, 0
            while router != each.target and not self.may_meet_per_packet_router(each):
                hop, onward = hop + 1, self._tracer.next_routers(each.flow, router)
                if len(onward) > 1:
                    repeat = Repeat(each.flow, router, hop, onward, REPEATS_AT_A_TIE)
                    onward = self.repeat([repeat])[0] & onward
                if len(onward) != 1:
                    break
                (router,) = onward

    def repeat(self, repeats: Sequence[Repeat]) -> list[set[str]]:
        """Probe hops repeatedly, and report routers that send one flow to several next hops."""
        seen = self._tracer.repeat(repeats)
        for each, routers in zip(repeats, seen, strict=True):
            if len(routers) > 1:
                router = each.branching_router
                self.per_packet_routers.add(router)
                text = (
                    f"router {router} uses per-packet load balancing: no path on which it has "
                    "equal-cost next hops is used"
                )
                self._notes.add("per packet", router, text)
        return seen

    def ties_on(self, flow: Flow, routers: Routers) -> list[int]:
        """The hops whose router has several equal-cost next hops."""
        onward = self._tracer.next_routers
        return [hop for hop, router in enumerate(routers) if len(onward(flow, router)) > 1]

    def meets_per_packet_router(self, flow: Flow, routers: Routers) -> bool:
        return any(routers[hop] in self.per_packet_routers for hop in self.ties_on(flow, routers))

    def may_meet_per_packet_router(self, trace: Traceroute) -> bool:
        return bool(self.per_packet_routers & self._tied_routers(trace.flow))

    def _next_traces(self, waiting: Mapping[Pair, deque[Flow]]) -> list[Traceroute]:
        return [
            self._new_trace(queue.popleft())
            for pair, queue in waiting.items()
            if not self.hashing.is_exhausted(pair)
            for _ in range(min(len(queue), _FLOWS_AT_ONCE if self.hashing.varies_for(pair) else 1))
        ]

    def _new_trace(self, flow: Flow) -> Traceroute:
        trace = Traceroute(flow, flow.target or "", every_hop=not self.trusts_database)
        return replace(trace, arrival_tries=1) if self._drops.explain(flow) else trace

    def _record(self, trace: Traceroute) -> Routers | None:
        """Learn what a finished trace shows, and return its routers if they are certain."""
        tracer, flow = self._tracer, trace.flow
        pair = tracer.pair_of(flow)
        if routers := self.confirmed_routers(trace):
            self.hashing.record(pair, routers, partial(tracer.next_routers, flow))
            self._drops.record_arrival(flow, routers)
            return routers
        is_undecided = trace.last_hop and any(map(trace.timed_out, range(1, trace.last_hop)))
        has_tie = bool(self._tied_routers(flow))
        self.hashing.record_failure(pair, is_blocked=not is_undecided, has_tie=has_tie)
        if self.hashing.keeps_failing(pair) and is_undecided and trace.was_sent:
            for hop, expected in enumerate(tracer.shortest_path_candidates(trace)):
                is_explained = not expected or expected & tracer.silent_routers(flow)
                if hop != ARRIVAL and trace.timed_out(hop) and not is_explained:
                    names = " or ".join(sorted(expected))
                    text = f"probes from {flow.source} arrive, but it gets no ICMP from {names}"
                    self._notes.add("unanswered", names, text)
        return None

    def _is_off_shortest_path(self, trace: Traceroute) -> bool:
        return trace.last_hop is not None and not self._tracer.shortest_path_candidates(trace)[0]

    def _tied_routers(self, flow: Flow) -> set[str]:
        """The routers with several equal-cost next hops, on any path that the flow may take."""
        routers = set().union(*self._tracer.routers_by_hop(flow))
        return {router for router in routers if len(self._tracer.next_routers(flow, router)) > 1}

    def _report_contradiction(self, trace: Traceroute) -> None:
        self.trusts_database = False
        self.hashing.gives_up_early = True
        outcome = (
            "the paths that are seen are used"
            if self._follows_reroutes
            else "such paths are not used. Is the database up to date?"
        )
        text = (
            f"probes go {self._tracer.describe(trace)}, which contradicts the database; {outcome}"
        )
        self._notes.add("contradiction", frozenset([trace.flow.source, trace.target]), text)
