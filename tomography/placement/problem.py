"""The placement problem: which links are wanted, and which nodes may or must be monitors."""

from collections.abc import Iterable, Set
from contextlib import suppress
from dataclasses import dataclass

from linktomo.tomography.coverage import Coverage
from linktomo.tomography.effort import STEPS_PER_SECOND, Effort, Exhausted
from linktomo.tomography.routing import Routing

GROUNDWORK_STEPS = 15 * STEPS_PER_SECOND  # what a valid start may take, however short the time


@dataclass(frozen=True)
class Placement:
    monitors: frozenset[int]
    lower_bound: int  # on the monitors needed for the links that these identify
    most_links: bool = True  # no placement within the constraints identifies more

    @property
    def optimal(self) -> bool:
        return self.most_links and len(self.monitors) == self.lower_bound


@dataclass(frozen=True)
class Problem:
    routing: Routing
    wanted: Set[int]  # links that the allowed nodes, all together, do identify
    required: Set[int] = frozenset()
    forbidden: Set[int] = frozenset()

    @classmethod
    def constrained(cls, routing: Routing, required: Set[int], forbidden: Set[int]) -> "Problem":
        """The problem of identifying every link that the constraints leave identifiable."""
        out_of_reach = Coverage(routing, forbidden, Effort()).missing
        return cls(routing, routing.usable - out_of_reach, required, forbidden)

    def coverage(self, inner: Set[int], effort: Effort) -> Coverage:
        return Coverage(self.routing, inner, effort, self.wanted)

    def with_forbidden(self, nodes: Iterable[int]) -> frozenset[int]:
        """These nodes, and the forbidden ones that they connect to."""
        inner = {*nodes, *self.forbidden}
        return frozenset(self.routing.nearest_first(nodes, inner))

    def forced(self, effort: Effort) -> set[int]:
        """The required nodes, and those found that all the others together cannot stand in for."""
        forced = set(self.required)
        with suppress(Exhausted):
            for node in sorted(self.routing.linked - self.required - self.forbidden):
                if self.coverage(self.with_forbidden([node]), effort).missing:
                    forced.add(node)
        return forced
