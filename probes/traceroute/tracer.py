"""Finds the routers that a flow crosses, with TTL-limited probes on its own five-tuple."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from linktomo.probes.agent.messages import FULL_TTL
from linktomo.probes.flows import Flow, Outcome
from linktomo.probes.traceroute.flow_trace import ARRIVAL, MOST_SILENCES, Traceroute
from linktomo.probes.traceroute.link_state import LinkStateDatabase, Routers
from linktomo.probes.traceroute.rate_limit import RateLimiter, TtlProbe

_MOST_HOPS = 64  # a packet that has crossed more routers went round a loop


class Repeat(NamedTuple):
    """One hop of one flow, to be asked about several times."""

    flow: Flow
    chooser: str  # the router before that hop
    hop: int
    routers: Collection[str]  # that may be there
    times: int


class Tracer:
    def __init__(self, asker: RateLimiter, database: LinkStateDatabase) -> None:
        self.database = database
        self.beside: set[str] = set()  # monitors that are a host one hop from their router
        # For a topology without addresses: the router of each, and those heard only at ties.
        self.learnt: dict[str, str] = {}
        self.unplaced: set[str] = set()
        self.answered: set[str] = set()  # routers
        self._asker = asker
        self._silences: Counter[str] = Counter()

    @property
    def mute(self) -> set[str]:
        """Routers that have never answered, though asked often enough."""
        return {r for r, n in self._silences.items() if n >= 2 * MOST_SILENCES} - self.answered

    def pursue(self, inquiries: Sequence[Traceroute]) -> None:
        """Ask until nothing more can be learnt."""
        while self.advance(inquiries):
            pass

    def advance(self, inquiries: Iterable[Traceroute], may_wait: bool = True) -> bool:
        """Ask each at most its next question. Returns whether there was any to ask."""
        due = [(each, *found) for each in inquiries if (found := self.next_question(each))]
        outcomes = self._asker.ask([question for *_, question in due], may_wait) if due else {}
        for index, outcome in outcomes.items():
            self._record(*due[index], outcome)
        return bool(due)

    def next_question(self, inquiry: Traceroute) -> tuple[int, TtlProbe] | None:
        """The hop to ask about next, and how."""
        if inquiry.last_hop is None:
            return (ARRIVAL, TtlProbe(inquiry.flow, FULL_TTL)) if inquiry.is_open(ARRIVAL) else None
        possible, mute = self.on_shortest(inquiry), self.mute
        ask_all = inquiry.thorough or not possible[0]
        possible = possible if possible[0] else self.on_any(inquiry)
        for hop in range(1, inquiry.last_hop):
            routers = possible[hop]
            if inquiry.is_open(hop) and (ask_all or len(routers) > 1) and routers - mute:
                return hop, self._question(inquiry.flow, hop, routers)
        return None

    def on_shortest(self, inquiry: Traceroute) -> list[set[str]]:
        """The routers that can be at each hop, if the flow is on a shortest path."""
        onward = partial(self.database.next_routers, target=inquiry.target)
        return inquiry.possible(onward, self._owners)

    def on_any(self, inquiry: Traceroute) -> list[set[str]]:
        """The same, if it may take any of the database's links."""
        return inquiry.possible(self.database.neighbours, self._owners)

    def last_hop(self, flow: Flow, routers_crossed: int) -> int:
        """A monitor's own router lowers the TTL only if the monitor is a host beside it."""
        hops = routers_crossed + 1 - len(self.beside & {flow.source, flow.target})
        return min(max(hops, 0), _MOST_HOPS)

    def repeat(self, repeats: Sequence[Repeat]) -> list[set[str]]:
        """For each, the routers that were heard at that hop, or else their addresses."""
        asked = [
            (index, self._question(each.flow, each.hop, each.routers))
            for index, each in enumerate(repeats)
            for _ in range(each.times)
        ]
        heard: list[set[str]] = [set() for _ in repeats]
        outcomes = self._asker.ask_all([question for _, question in asked])
        for (index, question), outcome in zip(asked, outcomes, strict=True):
            if address := outcome.expired_at:
                heard[index].add(self._name(address, question.routers))
        return heard

    def describe(self, inquiry: Traceroute) -> str:
        """What was heard along the way. A hop that was not heard is a star."""
        possible = self.on_any(inquiry)
        between = [
            self._name(inquiry.answers[hop], possible[hop]) if hop in inquiry.answers else "*"
            for hop in range(1, inquiry.last_hop or 0)
        ]
        return " > ".join([inquiry.flow.source, *between, inquiry.target])

    def _name(self, address: str, expected: Collection[str]) -> str:
        owners = self._owners(address)
        routers = owners.intersection(expected) or owners
        return min(routers) if len(routers) == 1 else address

    def _question(self, flow: Flow, hop: int, routers: Collection[str]) -> TtlProbe:
        return TtlProbe(flow, hop + (flow.source in self.beside), routers)

    def _owners(self, address: str) -> frozenset[str]:
        """Empty if it could be any router's. A stranger to the database stands for itself."""
        if address in self.learnt:
            return frozenset([self.learnt[address]])
        owners = self.database.owners(address)
        return owners or frozenset([address] if self.database.has_addresses else [])

    def _record(self, inquiry: Traceroute, hop: int, question: TtlProbe, outcome: Outcome) -> None:
        if outcome.routers_crossed is not None:  # even one that was meant to expire on the way
            inquiry.last_hop = self.last_hop(inquiry.flow, outcome.routers_crossed)
            inquiry.silences[hop] += hop != ARRIVAL
        elif hop != ARRIVAL and (address := outcome.expired_at):
            inquiry.answers[hop] = address
            if not self._owners(address):
                self._learn(address, self.on_shortest(inquiry)[hop])
            routers = self._owners(address).intersection(question.routers)
            self.answered |= routers
            self._asker.answered_by(question, routers or question.routers)
        else:
            inquiry.silences[hop] += 1
            self._silences.update(question.routers)
            self._asker.met_silence(question)

    def _learn(self, address: str, possible: set[str]) -> None:
        """An address heard where only one router can be is taken for that router's."""
        if routers := only_walk([possible]):
            self.learnt[address] = routers[0]
            self.unplaced.discard(address)
        else:
            self.unplaced.add(address)


def only_walk(possible: Sequence[set[str]]) -> Routers | None:
    """The path, if just one router is possible at each hop."""
    if all(len(routers) == 1 for routers in possible):
        return tuple(router for routers in possible for router in routers)
    return None
