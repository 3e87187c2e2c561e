"""Decides which path each flow takes, and refuses any flow whose path is not certain."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Mapping, Sequence

from linktomo.probes.flows import Flow
from linktomo.probes.traceroute.flow_trace import Traceroute
from linktomo.probes.traceroute.hashing import Hashing
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.tracer import Repeat, Tracer, only_walk
from linktomo.tomography.network import Path

_FLOWS_AT_ONCE = 4  # for one pair of monitors, before asking whether more are worth trying
# A router that spreads packets over two links sends this many the same way once in 2,000 times.
REPEATS_AT_A_TIE = 12
_MOST_EXAMINED = 2  # flows at a time. When a route changes, many stray for that one reason


class PathFinder:
    def __init__(self, tracer: Tracer, notes: Notes, follows_reroutes: bool) -> None:
        """Only if it ``follows_reroutes`` does it accept a path that is not a shortest one."""
        self.hashing = Hashing()
        self.shunned: set[tuple[str, str]] = set()  # pairs of monitors to find no path for
        self._tracer, self._notes, self._follows_reroutes = tracer, notes, follows_reroutes
        self.spreading: set[str] = set()
        # While the database has held, a search asks only where it shows a tie.
        self._database_holds = tracer.database.has_addresses

    def search(self, flows: Sequence[Flow], absent: Collection[str]) -> dict[Flow, Routers]:
        """The routers of those flows that can be measured.

        Flows between two monitors are not even tried once no new path is to be expected.
        """
        waiting: dict[tuple[str, str], deque[Flow]] = defaultdict(deque)
        for flow in dict.fromkeys(flows):
            if flow.target and flow.source not in absent and flow.target not in absent:
                waiting[flow.source, flow.target].append(flow)
        found = {}
        while inquiries := self._next_inquiries(waiting):
            self._tracer.pursue(inquiries)
            self.examine([each for each in inquiries if self._strays(each)])
            for each in inquiries:
                if routers := self.conclusion(each):
                    self.hashing.saw(routers, self._tracer.database)
                    if self.path_of(routers):
                        found[each.flow] = routers
                else:
                    self.hashing.failed((each.flow.source, each.target))
        return found

    def conclusion(self, inquiry: Traceroute) -> Routers | None:
        """The flow's routers, if the answers leave no doubt of them."""
        tracer = self._tracer
        if inquiry.last_hop is None:
            return None
        if strays := self._strays(inquiry):
            if self.may_be_spread(inquiry):
                return None
            self._contradicted(inquiry)
        routers = only_walk(tracer.on_any(inquiry) if strays else tracer.on_shortest(inquiry))
        if not routers or (strays and not self._follows_reroutes) or self.is_spread(routers):
            return None
        silent = [routers[hop] for hop in range(1, len(routers) - 1) if inquiry.was_silent(hop)]
        if not tracer.answered.isdisjoint(silent):  # so some other router may be there
            return None
        for router in tracer.mute.intersection(routers):
            text = f"router {router} never answers a probe whose TTL runs out, so its place on"
            self._notes.add("mute", router, f"{text} a path rests on the database and the TTL")
        return routers

    def path_of(self, routers: Routers) -> Path | None:
        database = self._tracer.database
        for hop in range(len(routers) - 1):
            ends = routers[hop : hop + 2]
            if len(database.cheapest_ways(*ends)) > 1:
                text = (
                    f"{' and '.join(sorted(ends))} are joined in several ways of equal cost, "
                    "a bundle that no trace can take apart: no path across it is used"
                )
                self._notes.add("bundle", frozenset(ends), text)
        return database.path_of(routers)

    def examine(self, inquiries: Sequence[Traceroute]) -> None:
        """These gave odd answers. See whether a router at one of their ties spreads packets."""
        database = self._tracer.database
        suspects = [each for each in inquiries if self._tied_routers(each.flow.source, each.target)]
        for each in suspects[:_MOST_EXAMINED]:
            router, hop = each.flow.source, 0
            while router != each.target and not self.may_be_spread(each):
                hop, onward = hop + 1, database.next_routers(router, each.target)
                if len(onward) > 1:
                    repeat = Repeat(each.flow, router, hop, onward, REPEATS_AT_A_TIE)
                    onward = self.repeat([repeat])[0] & onward
                if len(onward) != 1:
                    break
                (router,) = onward

    def repeat(self, repeats: Sequence[Repeat]) -> list[set[str]]:
        """Ask again and again where a router sends one flow, and say where."""
        seen = self._tracer.repeat(repeats)
        for each, routers in zip(repeats, seen, strict=True):
            if len(routers) > 1:
                router = each.chooser
                self.spreading.add(router)
                text = (
                    f"router {router} spreads one flow over several paths, packet by packet: no "
                    "path that meets a tie there is used"
                )
                self._notes.add("spread", router, text)
        return seen

    def ties_on(self, routers: Routers) -> list[int]:
        """The hops at which the database gives a choice."""
        onward = self._tracer.database.next_routers
        return [hop for hop, router in enumerate(routers) if len(onward(router, routers[-1])) > 1]

    def is_spread(self, routers: Routers) -> bool:
        return any(routers[hop] in self.spreading for hop in self.ties_on(routers))

    def may_be_spread(self, inquiry: Traceroute) -> bool:
        return bool(self.spreading & self._tied_routers(inquiry.flow.source, inquiry.target))

    def distrust_database(self) -> None:
        self._database_holds = False

    def _next_inquiries(self, waiting: Mapping[tuple[str, str], deque[Flow]]) -> list[Traceroute]:
        return [
            Traceroute(flows.popleft(), pair[1], thorough=not self._database_holds)
            for pair, flows in waiting.items()
            if pair not in self.shunned and not self.hashing.is_exhausted(pair)
            for _ in range(min(len(flows), _FLOWS_AT_ONCE if self.hashing.varies_for(pair) else 1))
        ]

    def _strays(self, inquiry: Traceroute) -> bool:
        """Whether its answers fit no shortest path."""
        return inquiry.last_hop is not None and not self._tracer.on_shortest(inquiry)[0]

    def _tied_routers(self, source: str, target: str) -> set[str]:
        """Those with a choice, on any shortest path between the two."""
        choices: Counter[str] = Counter()
        reached = {source}
        while reached := reached - choices.keys():
            onward = {r: self._tracer.database.next_routers(r, target) for r in reached}
            choices.update({router: len(hops) for router, hops in onward.items()})
            reached = set().union(*onward.values())
        return {router for router, count in choices.items() if count > 1}

    def _contradicted(self, inquiry: Traceroute) -> None:
        self.distrust_database()
        self.hashing.is_hasty = True
        outcome = (
            "the paths that are seen are used"
            if self._follows_reroutes
            else "such paths are not used. Is the database up to date?"
        )
        text = (
            f"probes go {self._tracer.describe(inquiry)}, which contradicts the database; {outcome}"
        )
        self._notes.add("contradiction", frozenset([inquiry.flow.source, inquiry.target]), text)
