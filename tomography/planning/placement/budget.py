"""Placement under a budget of monitors that is too small to identify every link."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Set
from contextlib import suppress
from itertools import accumulate
from random import Random

from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning.placement.problem import JointCoverage, Problem

# Sized to fit the default time limit on some tens of nodes. Larger values search more thoroughly.
EXHAUSTIVE = 20_000  # placements, times the failures of each; below this all are tried
RESTARTS = 30  # each keeps half of the best monitors so far
PLACES = 150  # nodes tried for each move
GROWTH_TRIALS = 6  # nodes tried for each new monitor


def most_links(
    problem: Problem, budget: int, feasible: Set[int], rng: Random, effort: Effort
) -> tuple[frozenset[int], bool]:
    """Place at most ``budget`` monitors so that they identify as many wanted links as possible.

    A link counts only if it is identified in every case of the problem. If there are few
    placements, all are tried. Otherwise hill climbing with restarts moves one monitor at a time,
    starting from part of the larger ``feasible`` placement. Running out of effort is not an error.

    Returns the monitors, required ones included, and whether they are proven optimal: no placement
    identifies more links, or as many with fewer monitors.

    Examples
    --------
    >>> from linktomo.tomography.network import Network
    >>> from linktomo.tomography.routing.usable_paths import Routing
    >>> kite = Problem.constrained(Routing(Network.sketch("ab bc ca cd")))
    >>> most_links(kite, 3, {0, 1, 2, 3}, Random(0), Effort())
    (frozenset({0, 1, 2}), True)
    """
    search = _BudgetSearch(problem, budget, effort)
    with suppress(Exhausted):
        search.score(search.cover(search.monitors))
        placements = accumulate(math.comb(len(search.choices), k) for k in range(search.spare + 1))
        if all(count * (1 + len(problem.failures)) < EXHAUSTIVE for count in placements):
            search.try_all(search.cover(problem.required), search.choices, search.spare)
            return search.monitors, True
        search.grow(search.clustered(set(search.choices), search.spare // 2), rng)
        trimmed = search.clustered(feasible, search.spare)
        search.score(search.cover(trimmed))
        search.climb(set(search.monitors), rng)
        search.climb(trimmed, rng)
        for _ in range(RESTARTS):
            kept = rng.sample(sorted(search.monitors - problem.required), search.spare // 2)
            others = rng.sample(sorted(set(search.choices) - set(kept)), search.spare - len(kept))
            search.climb({*problem.required, *kept, *others}, rng)
    return search.monitors, False


class _BudgetSearch:
    def __init__(self, problem: Problem, budget: int, effort: Effort) -> None:
        self.problem, self.graph, self.effort = problem, problem.graph, effort
        self.choices = sorted(self.graph.linked - problem.forbidden - problem.required)
        self.spare = min(budget - len(problem.required), len(self.choices))
        self.monitors = frozenset(self.clustered(set(self.choices), self.spare))  # the best so far
        self.record = (-math.inf, 0)

    def clustered(self, among: Set[int], count: int) -> set[int]:
        """The required monitors plus ``count`` more, chosen to share many wanted links."""
        wanted, left = self.problem.wanted, {*among, *self.problem.required}
        around = {n: [a.neighbour for a in self.graph.arcs[n] if a.link in wanted] for n in left}
        degree = {node: sum(hop in left for hop in around[node]) for node in left}
        queue = sorted((degree[node], node) for node in left - self.problem.required)
        while len(left) > count + len(self.problem.required):
            _, node = heapq.heappop(queue)
            if node in left:
                left.remove(node)
                for hop in around[node]:
                    if hop in left and hop not in self.problem.required:
                        degree[hop] -= 1
                        heapq.heappush(queue, (degree[hop], hop))
        return left

    def cover(self, monitors: Set[int]) -> JointCoverage:
        return JointCoverage(self.problem, self.graph.linked - monitors, self.effort)

    def score(self, coverage: JointCoverage) -> int:
        """Minus the number of missing links. Also records the best placement so far."""
        score = -len(coverage.missing)
        record = score, len(coverage.inner)
        if record > self.record:
            self.record = record
            self.monitors = frozenset(self.graph.linked - coverage.inner | self.problem.required)
        return score

    def try_all(self, coverage: JointCoverage, choices: list[int], spare: int) -> None:
        self.score(coverage)
        for i, node in enumerate(choices if spare else ()):
            self.try_all(coverage.with_monitors([node]), choices[i + 1 :], spare - 1)

    def grow(self, monitors: Set[int], rng: Random) -> None:
        """Greedily add the rest of the budget, at nodes with many measured but missing links."""
        coverage, free = self.cover(monitors), set(self.choices) - monitors
        for _ in range(self.spare - len(monitors - self.problem.required)):
            only_in_sums = {link for route in coverage.intact.basis for link in route.links}
            only_in_sums &= coverage.missing
            missing_degree = Counter(
                node for link in only_in_sums for node in self.graph.ends[link]
            )
            places = sorted(_shuffled(free, rng), key=lambda node: -missing_degree[node])[
                :GROWTH_TRIALS
            ]
            coverage = max((coverage.with_monitors([node]) for node in places), key=self.score)
            free &= coverage.inner

    def climb(self, monitors: set[int], rng: Random) -> None:
        """Hill climbing: move each monitor to its best node, until a round gains nothing."""
        before, now = -math.inf, self.score(self.cover(monitors))
        while now > before:
            before = now
            for node in _shuffled(monitors - self.problem.required, rng):
                monitors.remove(node)
                without = self.cover(monitors)
                self.score(without)
                places = [*_shuffled(set(self.choices) - monitors, rng)[:PLACES], node]
                scores = {place: self.score(without.with_monitors([place])) for place in places}
                monitors.add(max(places, key=scores.__getitem__))
                now = max(scores.values())


def _shuffled(nodes: Iterable[int], rng: Random) -> list[int]:
    ordered = sorted(nodes)
    return rng.sample(ordered, len(ordered))
