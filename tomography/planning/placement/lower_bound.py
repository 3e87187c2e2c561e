"""A lower bound on the number of monitors, by the implicit hitting set method.

A *core* is a set of nodes that must contain a monitor: with monitors on all other nodes, some link
is still unidentified (in the intact network, or after any one failure). A minimum hitting set of
the known cores is a lower bound. If it is feasible it is optimal. If not, it reveals new cores.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.planning.placement.integer_program import IntegerProgram
from linktomo.tomography.planning.placement.problem import Region

# Larger values give a stronger bound and take longer. The bound is valid with any.
BRANCHES = 2000  # for one hitting set; past this, HiGHS's bound so far is taken
MAX_CANDIDATES = 600  # nodes; a core among more is slow to find, and barely raises the bound
FIRST_CANDIDATES = 4  # nodes nearest a missing link; doubled until they hold a core
LEAST_NEW_CORES, NEW_CORES_PER_MONITOR = 8, 3  # per round, scaled by the bound so far


def raise_lower_bound(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Raise the region's bound and offer it placements, yielding after each piece of work."""
    cores = _Cores(region, rng, effort)
    cores.find_pairs()
    while not region.proven:
        monitors = cores.minimum_hitting_set()
        yield
        if not region.proven:
            yield from cores.repair(monitors)


class _Cores:
    def __init__(self, region: Region, rng: Random, effort: Effort) -> None:
        self.region, self.rng, self.effort = region, rng, effort
        self.problem, self.graph = region.problem, region.problem.graph
        self.cores: list[frozenset[int]] = []
        self.hits: Counter[int] = Counter()
        self.satisfied: set[frozenset[int]] = set()  # components known to need no monitor

    def find_pairs(self) -> None:
        allowed = self.region.nodes - self.problem.forbidden
        for link in sorted(self.graph.links_at(allowed)):
            pair = frozenset(self.graph.ends[link])
            if pair <= allowed and self._find_violation(self.problem.with_forbidden(pair)):
                self._add_core(pair)

    def minimum_hitting_set(self) -> set[int]:
        if not self.cores:
            return set()
        nodes = sorted(self.hits)
        place = {node: i for i, node in enumerate(nodes)}
        program = IntegerProgram(counted=len(nodes), binaries=len(nodes))
        for core in self.cores:
            program.require(1, {place[node]: 1 for node in sorted(core)})
        known = {place[node]: 1 for node in self.region.monitors if node in place}
        solution = program.solve(self.effort.seconds_left, BRANCHES, known)
        self.region.lower_bound = max(self.region.lower_bound, solution.lower_bound)
        # Setting up HiGHS, passing it the cores, and its simplex iterations.
        self.effort.spend(20_000 + 20 * self.hits.total() + 300 * solution.iterations)
        if solution.values is None:
            return set()
        return {node for node, value in zip(nodes, solution.values, strict=True) if value > 0.5}

    def repair(self, monitors: set[int]) -> Iterator[None]:
        """Find a new core and put a monitor in it, repeatedly, until every link is identified.

        That is slow while the bound is far too low, so each round adds a limited number of cores.
        """
        most = len(self.cores) + max(
            LEAST_NEW_CORES, NEW_CORES_PER_MONITOR * self.region.lower_bound
        )
        components = self.graph.components(self.region.nodes - monitors)
        for component in components:
            coverage = self._find_violation(component)
            while coverage and coverage.missing:
                if len(self.cores) == most or not (core := self._core(coverage)):
                    return
                self._add_core(core)
                node = max(sorted(core), key=lambda node: (self.hits[node], self.rng.random()))
                coverage.add_monitor(node)
                monitors.add(node)
                yield
            if coverage and self.problem.failures:  # other cases may still fail
                components += self.graph.components(component - monitors)
        self.region.offer(monitors)

    def _add_core(self, core: frozenset[int]) -> None:
        self.cores.append(core)
        self.hits.update(core)
        self.region.lower_bound = max(self.region.lower_bound, 1)

    def _find_violation(self, inner: frozenset[int]) -> Coverage | None:
        if inner not in self.satisfied:
            if coverage := self.problem.find_violation(inner, self.effort):
                return coverage
            self.satisfied.add(inner)
        return None

    def _core(self, failing: Coverage) -> frozenset[int]:
        """A minimal core among the inner nodes, near a missing link. Empty if none is near."""
        link = self.rng.choice(sorted(failing.missing))
        order = failing.routing.nearest_first(self.graph.ends[link], failing.inner)
        size = FIRST_CANDIDATES
        while size < min(len(order), MAX_CANDIDATES) / 2:
            if smaller := self._find_violation(frozenset(order[:size])):
                failing, order = smaller, order[:size]
                break
            size *= 2
        else:
            if len(order) > MAX_CANDIDATES:
                return frozenset()
            failing = failing.with_monitors(())
            failing.missing = failing.missing & self.graph.links_at(order)
        core: set[int] = set()
        _shrink(failing, [n for n in reversed(order) if n not in self.problem.forbidden], core)
        return frozenset(core)


def _shrink(failing: Coverage, nodes: list[int], core: set[int]) -> Coverage:
    """Turn as many nodes into monitors as still leaves a link missing. The rest join the core."""
    trial = failing.with_monitors(nodes)
    if trial.missing:
        return trial
    if len(nodes) == 1:
        core.update(nodes)
        return failing
    half = len(nodes) // 2
    return _shrink(_shrink(failing, nodes[:half], core), nodes[half:], core)
