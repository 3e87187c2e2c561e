"""What is known so far of one flow's path, and which routers that leaves possible at each hop."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from linktomo.probes.flows import Flow

MOST_SILENCES = 4  # at one hop. With a fifth of all packets lost, 1 hop in 60 then stays unknown
ARRIVAL = 0  # in place of a hop's number: the question whether, and after how many, it arrives


@dataclass
class Traceroute:
    """Hop 0 is the source's router, and the last hop is the target's."""

    flow: Flow
    target: str
    thorough: bool  # ask at every hop, and not only where the database leaves a choice
    last_hop: int | None = None
    answers: dict[int, str] = field(default_factory=dict)  # the address heard from each hop
    silences: Counter[int] = field(default_factory=Counter)

    def is_open(self, hop: int) -> bool:
        return hop not in self.answers and self.silences[hop] < MOST_SILENCES

    def was_silent(self, hop: int) -> bool:
        return hop not in self.answers and self.silences[hop] > 0

    def possible(
        self, onward: Callable[[str], set[str]], owners: Callable[[str], Collection[str]]
    ) -> list[set[str]]:
        """For each hop, the routers there on some walk that fits all the answers.

        ``onward`` gives the routers that can follow one. Every set is empty if no walk fits.
        """
        assert self.last_hop is not None
        hops = [{self.flow.source}]
        for hop in range(1, self.last_hop + 1):
            reached = {following for router in hops[-1] for following in onward(router)}
            if hop in self.answers and (named := owners(self.answers[hop])):
                reached.intersection_update(named)
            # A packet comes to neither end of its path on the way.
            ends = {self.flow.source, self.target}
            hops.append(reached & {self.target} if hop == self.last_hop else reached - ends)
        hops[-1] &= {self.target}
        for hop in reversed(range(self.last_hop)):
            hops[hop] = {router for router in hops[hop] if onward(router) & hops[hop + 1]}
        return hops
