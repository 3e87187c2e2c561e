"""Works out each flow's path from its traceroute, and rejects flows whose path is uncertain."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Mapping, Sequence

from linktomo.probes.flows import Flow
from linktomo.probes.traceroute.hashing import Hashing
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.tracer import Repeat, Tracer, Traceroute, unique_path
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
        self.per_packet_routers: set[str] = set()
        # Until a trace contradicts the database, only hops with equal-cost choices are probed.
        self.trusts_database = tracer.database.has_addresses

    def search(self, flows: Sequence[Flow], absent: Collection[str]) -> dict[Flow, Routers]:
        """Trace the flows, and return the routers of those that can be measured.

        A pair of monitors is skipped once further flows are unlikely to reveal a new path.
        """
        waiting: dict[tuple[str, str], deque[Flow]] = defaultdict(deque)
        for flow in dict.fromkeys(flows):
            if flow.target and flow.source not in absent and flow.target not in absent:
                waiting[flow.source, flow.target].append(flow)
        found = {}
        while traces := self._next_traces(waiting):
            self._tracer.complete(traces)
            self.test_per_packet_balancing(
                [each for each in traces if self._is_off_shortest_path(each)]
            )
            for each in traces:
                if routers := self.confirmed_routers(each):
                    self.hashing.record(routers, self._tracer.database)
                    if self.path_of(routers):
                        found[each.flow] = routers
                else:
                    self.hashing.record_failure((each.flow.source, each.target))
        return found

    def confirmed_routers(self, trace: Traceroute) -> Routers | None:
        """The flow's routers, or None if the replies leave any doubt."""
        tracer = self._tracer
        if trace.last_hop is None:
            return None
        if deviating := self._is_off_shortest_path(trace):
            if self.may_meet_per_packet_router(trace):
                return None
            self._report_contradiction(trace)
        routers = unique_path(
            tracer.any_path_candidates(trace)
            if deviating
            else tracer.shortest_path_candidates(trace)
        )
        if (
            not routers
            or (deviating and not self._follows_reroutes)
            or self.meets_per_packet_router(routers)
        ):
            return None
        silent = [routers[hop] for hop in range(1, len(routers) - 1) if trace.timed_out(hop)]
        # It usually replies, so the flow may be elsewhere.
        if not tracer.answered.isdisjoint(silent):
            return None
        for router in tracer.silent_routers.intersection(routers):
            text = f"router {router} never answers a probe whose TTL runs out, so its place on"
            self._notes.add("mute", router, f"{text} a path is inferred from the database")
        return routers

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
        database = self._tracer.database
        suspects = [each for each in traces if self._tied_routers(each.flow.source, each.target)]
        for each in suspects[:_MAX_TESTED]:
            router, hop = each.flow.source, 0
            while router != each.target and not self.may_meet_per_packet_router(each):
                hop, onward = hop + 1, database.next_routers(router, each.target)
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
                self._notes.add("spread", router, text)
        return seen

    def ties_on(self, routers: Routers) -> list[int]:
        """The hops whose router has several equal-cost next hops."""
        onward = self._tracer.database.next_routers
        return [hop for hop, router in enumerate(routers) if len(onward(router, routers[-1])) > 1]

    def meets_per_packet_router(self, routers: Routers) -> bool:
        return any(routers[hop] in self.per_packet_routers for hop in self.ties_on(routers))

    def may_meet_per_packet_router(self, trace: Traceroute) -> bool:
        return bool(self.per_packet_routers & self._tied_routers(trace.flow.source, trace.target))

    def _next_traces(self, waiting: Mapping[tuple[str, str], deque[Flow]]) -> list[Traceroute]:
        return [
            Traceroute(flows.popleft(), pair[1], every_hop=not self.trusts_database)
            for pair, flows in waiting.items()
            if pair not in self.excluded_pairs and not self.hashing.is_exhausted(pair)
            for _ in range(min(len(flows), _FLOWS_AT_ONCE if self.hashing.varies_for(pair) else 1))
        ]

    def _is_off_shortest_path(self, trace: Traceroute) -> bool:
        return trace.last_hop is not None and not self._tracer.shortest_path_candidates(trace)[0]

    def _tied_routers(self, source: str, target: str) -> set[str]:
        """The routers with several equal-cost next hops, on any shortest path between the two."""
        choices: Counter[str] = Counter()
        reached = {source}
        while reached := reached - choices.keys():
            onward = {r: self._tracer.database.next_routers(r, target) for r in reached}
            choices.update({router: len(hops) for router, hops in onward.items()})
            reached = set().union(*onward.values())
        return {router for router, count in choices.items() if count > 1}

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
