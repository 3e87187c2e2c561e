"""The placement problem: the links to identify, constraints on nodes, and failures to survive.

A placement is *feasible* if it identifies the wanted links, both in the intact network and after
each of the failures. Each of those situations is a *case*.
"""

import copy
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from linktomo.tomography.effort import STEPS_PER_SECOND, Effort, Exhausted
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.routing.graph import Graph, arcs_of
from linktomo.tomography.routing.usable_paths import Routing

# The steps allowed for a first feasible placement, whatever the time limit. They are enough for
# some thousands of nodes. More would let a huge network overrun a short limit by longer.
SETUP_STEPS = 15 * STEPS_PER_SECOND


class LinkFailure(NamedTuple):
    link: int
    routing: Routing  # after routes have converged
    wanted: frozenset[int]  # the links to identify after the failure, if they are usable
    gained: frozenset[int]  # wanted links that are identifiable only after this failure
    near: frozenset[int]  # only components with one of these nodes need a new rank test


def single_failures(
    routing: Routing, links: frozenset[int], forbidden: Set[int]
) -> Iterator[LinkFailure]:
    """Each single link failure that affects these links, given the forbidden nodes.

    A failure lengthens no other path and adds no tie, so allowed paths that avoid the failed link
    stay allowed. A feasible placement can therefore fail only near that link, or near links that
    have just become identifiable. The rank test is repeated only there.
    """
    unidentifiable = Coverage(routing, forbidden, Effort(), links).missing
    all_but = cache(links.difference)  # most failures share one set
    for link in range(len(routing.ends)):
        if not any(routing.forwarding.carries(link)):
            continue
        after = routing.without(link)
        lost = routing.usable & {link}
        maybe_gained = (unidentifiable - lost) | (links & after.freed)
        blocked = after.nearest_first(sorted(routing.nodes_of(lost | maybe_gained)), forbidden)
        unreachable = frozenset(Coverage(after, set(blocked), Effort(), links).missing)
        gained = frozenset(maybe_gained - unreachable)
        if near := routing.nodes_of(lost | gained):
            yield LinkFailure(link, after, all_but(unreachable), gained, frozenset(near))


@dataclass(frozen=True)
class Placement:
    monitors: frozenset[int]
    lower_bound: int  # on the number of monitors needed to identify the same links
    feasible: bool = True  # they miss no wanted link
    most_links: bool = True  # no allowed placement identifies more wanted links
    mp_mps_cut_short: bool = False  # so MP-MPS might have placed fewer

    @property
    def optimal(self) -> bool:
        return self.most_links and len(self.monitors) == self.lower_bound


@dataclass(frozen=True)
class Problem:
    routing: Routing
    wanted: Set[int]  # only links that monitors on all allowed nodes would identify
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
        """The problem for these links (by default, all), less those no placement identifies."""
        links = frozenset(range(len(routing.ends))) if links is None else links
        unidentifiable = Coverage(routing, forbidden, Effort(), links).missing
        failures = tuple(single_failures(routing, links, forbidden)) if survive else ()
        return cls(
            routing, (routing.usable & links) - unidentifiable, required, forbidden, failures
        )

    @cached_property
    def graph(self) -> Graph:
        """The links that are usable in any case, intact or after a failure."""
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

    def without_links(self, links: Set[int]) -> "Problem":
        """The same problem, with these links no longer wanted."""
        fewer = cache(lambda wanted: wanted - links)
        failures = [
            failure._replace(wanted=fewer(failure.wanted), gained=failure.gained - links)
            for failure in self.failures
        ]
        return replace(self, wanted=self.wanted - links, failures=failures)

    def find_violation(self, inner: Set[int], effort: Effort) -> Coverage | None:
        """A case with a missing link, if all nodes outside ``inner`` are monitors. Else None."""
        return next((case for _, case in self.cases(inner, effort) if case.missing), None)

    def cases(
        self, inner: Set[int], effort: Effort, growing: bool = False
    ) -> Iterator[tuple[int | None, Coverage]]:
        """(None, the intact coverage), then (failed link, coverage) for each relevant failure.

        A failure is skipped if the intact basis avoids the link, unless the caller is ``growing``
        the set of monitors and so may need other routes later.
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
        """These nodes, and every forbidden node joined to them through forbidden nodes."""
        inner = {*nodes, *self.forbidden}
        return frozenset(self.graph.nearest_first(nodes, inner))

    def trivial_placement(self) -> set[int]:
        """An always feasible placement: the allowed nodes nearest each wanted link's ends."""
        ends = self.graph.nodes_of(self.ever_wanted)
        blocked = set(self.graph.nearest_first(ends, self.forbidden))
        return (ends - blocked) | set(self.graph.neighbours(blocked))

    def forced(self, feasible: Set[int], effort: Effort) -> set[int]:
        """Nodes that every feasible placement needs, as far as the effort suffices to find them.

        They all lie in the given ``feasible`` placement, so only its nodes are tested.
        """
        forced = set(self.required)
        with suppress(Exhausted):
            for node in sorted(feasible - self.required):
                # Paths through a node of degree 1 or 2 cannot identify its links individually.
                arcs = self.routing.arcs[node]
                too_few = len(arcs) <= 2 and any(arc.link in self.wanted for arc in arcs)
                if too_few or self.find_violation(self.with_forbidden([node]), effort):
                    forced.add(node)
        return forced

    @cached_property
    def _failures_near(self) -> dict[int, list[int]]:
        """For each node, the indices in ``failures`` of those that it is near."""
        places = defaultdict(list)
        for i, failure in enumerate(self.failures):
            for node in failure.near:
                places[node].append(i)
        return places


class JointCoverage:
    """A ``Coverage`` of all a problem's cases at once, for searches that add monitors in turn."""

    def __init__(self, problem: Problem, inner: Set[int], effort: Effort) -> None:
        self.intact, *failed = (case for _, case in problem.cases(inner, effort, growing=True))
        self._failed = [case for case in failed if case.missing]

    @property
    def inner(self) -> Set[int]:
        return self.intact.inner

    @property
    def missing(self) -> Set[int]:
        if not self._failed:
            return self.intact.missing
        return self.intact.missing.union(*(case.missing for case in self._failed))

    def progress(self) -> tuple[int, int]:
        """A score that rises as the placement nears feasibility, even if no link is gained."""
        cases = self.intact, *self._failed
        return self.intact.span.rank, -sum(len(case.missing) for case in cases)

    def with_monitors(self, nodes: Collection[int]) -> "JointCoverage":
        """A copy with these monitors too."""
        clone = copy.copy(self)
        clone.intact = self.intact.with_monitors(nodes)
        grown = (
            case if case.inner.isdisjoint(nodes) else case.with_monitors(nodes)
            for case in self._failed
        )
        clone._failed = [case for case in grown if case.missing]
        return clone


class Region:
    """A connected component left after removing the forced monitors, with its best placement.

    No segment leaves its region, so each region is an independent placement problem.
    """

    def __init__(self, problem: Problem, nodes: frozenset[int], monitors: Set[int]) -> None:
        self.problem = problem
        self.nodes = nodes
        self.monitors = set(monitors & nodes)  # the smallest feasible placement so far
        self.lower_bound = 0

    @property
    def proven(self) -> bool:
        return len(self.monitors) <= self.lower_bound

    def offer(self, monitors: Set[int]) -> None:
        """Keep this feasible placement, unless it is larger than the best so far."""
        if len(monitors) <= len(self.monitors):
            self.monitors = set(monitors)

    def prune(self, largest: int, effort: Effort) -> None:
        """Drop redundant monitors, unless that leaves a component of over ``largest`` nodes."""
        graph = self.problem.graph
        inner = set(self.nodes - self.monitors)
        component_of = {node: part for part in graph.components(inner) for node in part}
        for node in sorted(self.monitors, key=lambda node: (len(graph.arcs[node]), node)):
            around = {component_of[n] for n in graph.neighbours({node}) if n in component_of}
            if sum(map(len, around)) < largest:
                merged = frozenset([node]).union(*around)
                if not self.problem.find_violation(merged, effort):
                    self.monitors.remove(node)
                    component_of.update(dict.fromkeys(merged, merged))
