"""The placement problem: which links are wanted, and which nodes may or must be monitors."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property

from linktomo.tomography.effort import STEPS_PER_SECOND, Effort, Exhausted
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.planning.placement.failures import LinkFailure, single_failures
from linktomo.tomography.routing.graph import Graph, arcs_of
from linktomo.tomography.routing.usable_paths import Routing

# What a valid start may take, however short the time limit. It is a judgement: enough for networks
# of some thousands of nodes, and not so long that a user gives up waiting.
GROUNDWORK_STEPS = 15 * STEPS_PER_SECOND


@dataclass(frozen=True)
class Placement:
    monitors: frozenset[int]
    lower_bound: int  # on the monitors needed for the wanted links that these identify
    enough: bool = True  # they miss no wanted link
    most_links: bool = True  # no placement within the constraints identifies more of them
    mp_mps_cut_short: bool = False  # so they are not known to be as few as that method's

    @property
    def optimal(self) -> bool:
        return self.most_links and len(self.monitors) == self.lower_bound


@dataclass(frozen=True)
class Problem:
    """Monitors are *enough* if they identify the wanted links, intact and after each failure."""

    routing: Routing
    wanted: Set[int]  # links that the allowed nodes, all together, do identify
    required: Set[int] = frozenset()
    forbidden: Set[int] = frozenset()
    failures: Sequence[LinkFailure] = ()

    @classmethod
    def constrained(
        cls,
        routing: Routing,
        required: Set[int] = frozenset(),
        forbidden: Set[int] = frozenset(),
        links: frozenset[int] | None = None,
        survive: bool = False,
    ) -> "Problem":
        """The problem of identifying these links (by default, all), as far as any monitors can."""
        links = frozenset(range(len(routing.ends))) if links is None else links
        out_of_reach = Coverage(routing, forbidden, Effort(), links).missing
        failures = tuple(single_failures(routing, links, forbidden)) if survive else ()
        return cls(routing, (routing.usable & links) - out_of_reach, required, forbidden, failures)

    @cached_property
    def graph(self) -> Graph:
        """The links that are usable at any time. No segment ever leaves one of its components."""
        routing = self.routing
        freed = {link for failure in self.failures for link in failure.routing.freed}
        if not freed:
            return routing
        links, weights = sorted(routing.usable | freed), routing.weights
        return Graph(
            routing.ends, arcs_of(len(routing.arcs), routing.ends, links, weights, weights)
        )

    @cached_property
    def ever_wanted(self) -> Set[int]:
        return self.wanted | {link for failure in self.failures for link in failure.gained}

    def giving_up(self, links: Set[int]) -> "Problem":
        """The same problem without these links."""
        fewer = cache(lambda wanted: wanted - links)
        failures = [
            failure._replace(wanted=fewer(failure.wanted), gained=failure.gained - links)
            for failure in self.failures
        ]
        return replace(self, wanted=self.wanted - links, failures=failures)

    def shortfall(self, inner: Set[int], effort: Effort) -> Coverage | None:
        """A case in which monitors on all other nodes miss a link. None if they are enough."""
        return next((case for _, case in self.cases(inner, effort) if case.missing), None)

    def cases(
        self, inner: Set[int], effort: Effort, growing: bool = False
    ) -> Iterator[tuple[int | None, Coverage]]:
        """The intact coverage, then each failed link's that may miss more, with that link.

        A failure does no harm if the routes that were found avoid it. It is then passed over,
        unless the caller is ``growing`` the monitors, and so may come to need other routes.
        """
        intact = Coverage(self.routing, inner, effort, self.wanted)
        yield None, intact
        if not self.failures:
            return
        crossed = {link for route in intact.basis for link in route.links}
        for i in sorted({i for node in inner for i in self._failures_near[node]}):
            failure = self.failures[i]
            if failure.gained or failure.link in crossed or (growing and intact.missing):
                affected = set(failure.routing.nearest_first(sorted(failure.near), inner))
                kept = (route for route in intact.basis if failure.link not in route.links)
                coverage = Coverage(failure.routing, affected, effort, failure.wanted, kept)
                yield failure.link, coverage

    def missing(self, monitors: Set[int], effort: Effort) -> set[int]:
        """The wanted links that these monitors miss, in the intact network or after a failure."""
        return {
            link
            for inner in self.graph.components(self.graph.linked - monitors)
            for _, case in self.cases(inner, effort)
            for link in case.missing
        }

    def with_forbidden(self, nodes: Iterable[int]) -> frozenset[int]:
        """These nodes, and the forbidden ones that they connect to."""
        inner = {*nodes, *self.forbidden}
        return frozenset(self.graph.nearest_first(nodes, inner))

    def surrounding(self) -> set[int]:
        """Monitors that are surely enough: the allowed nodes nearest to each wanted link's ends."""
        ends = self.graph.nodes_of(self.ever_wanted)
        barred = set(self.graph.nearest_first(ends, self.forbidden))
        return (ends - barred) | set(self.graph.neighbours(barred))

    def forced(self, enough: Set[int], effort: Effort) -> set[int]:
        """The required nodes, and those found that all the others together cannot stand in for.

        Any monitors that are ``enough`` hold them all, so only those are tested.
        """
        forced = set(self.required)
        with suppress(Exhausted):
            for node in sorted(enough - self.required):
                # A path that passes a node of one or two links crosses all of them, or none.
                arcs = self.routing.arcs[node]
                too_few = len(arcs) <= 2 and any(arc.link in self.wanted for arc in arcs)
                if too_few or self.shortfall(self.with_forbidden([node]), effort):
                    forced.add(node)
        return forced

    @cached_property
    def _failures_near(self) -> dict[int, list[int]]:
        """For each node, the places in ``failures`` of those that it is near."""
        places = defaultdict(list)
        for i, failure in enumerate(self.failures):
            for node in failure.near:
                places[node].append(i)
        return places
