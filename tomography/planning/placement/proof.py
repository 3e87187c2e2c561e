"""Lower bounds from cores: sets of nodes of which every valid placement holds at least one.

If links stay unidentified with monitors everywhere outside a set, that set is a core. The fewest
nodes that hit all known cores are a lower bound. If they identify every link they are optimal, and
if not they show new cores. Monitors must be enough after every failure, so a core that is found
after any one failure holds for all.
"""

from collections import Counter
from collections.abc import Iterator
from random import Random

from linktomo.tomography import step_costs
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.coverage import Coverage
from linktomo.tomography.planning.placement.integer_program import IntegerProgram
from linktomo.tomography.planning.placement.region import Region

# These are judgements. Each trades a stronger bound against time, and none can make it untrue.
BRANCHES = 2000  # for one hitting set; past this, HiGHS's bound so far is taken
MAX_SUSPECTS = 600  # nodes; a core among more costs much to find, and says little
FIRST_SUSPECTS = 4  # nodes nearest a missing link; doubled until they hold a core
LEAST_NEW_CORES, NEW_CORES_A_MONITOR = 8, 3  # a round may learn, by the bound so far


def prove(region: Region, rng: Random, effort: Effort) -> Iterator[None]:
    """Raise the region's bound and offer it placements, pausing after each piece of work."""
    cores = _Cores(region, rng, effort)
    cores.find_pairs()
    while not region.proven:
        monitors = cores.fewest_hitting()
        yield
        if not region.proven:
            yield from cores.repair(monitors)


class _Cores:
    def __init__(self, region: Region, rng: Random, effort: Effort) -> None:
        self.region, self.rng, self.effort = region, rng, effort
        self.problem, self.graph = region.problem, region.problem.graph
        self.cores: list[frozenset[int]] = []
        self.hits: Counter[int] = Counter()
        self.sound: set[frozenset[int]] = set()  # components known to need no monitor

    def find_pairs(self) -> None:
        allowed = self.region.nodes - self.problem.forbidden
        for link in sorted(self.graph.links_at(allowed)):
            pair = frozenset(self.graph.ends[link])
            if pair <= allowed and self._shortfall(self.problem.with_forbidden(pair)):
                self._learn(pair)

    def fewest_hitting(self) -> set[int]:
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
        self.effort.spend(step_costs.hitting_cores(self.hits.total(), solution.iterations))
        if solution.values is None:
            return set()
        return {node for node, value in zip(nodes, solution.values, strict=True) if value > 0.5}

    def repair(self, monitors: set[int]) -> Iterator[None]:
        """Add a monitor in one new core after another, until every link is identified.

        While the bound is far too low that takes long, so a round learns only so many cores.
        """
        most = len(self.cores) + max(LEAST_NEW_CORES, NEW_CORES_A_MONITOR * self.region.lower_bound)
        components = self.graph.components(self.region.nodes - monitors)
        for component in components:
            coverage = self._shortfall(component)
            while coverage and coverage.missing:
                if len(self.cores) == most or not (core := self._core(coverage)):
                    return
                self._learn(core)
                node = max(sorted(core), key=lambda node: (self.hits[node], self.rng.random()))
                coverage.add_monitor(node)
                monitors.add(node)
                yield
            if coverage and self.problem.failures:  # one case is mended, and others may not be
                components += self.graph.components(component - monitors)
        self.region.offer(monitors)

    def _learn(self, core: frozenset[int]) -> None:
        self.cores.append(core)
        self.hits.update(core)
        self.region.lower_bound = max(self.region.lower_bound, 1)

    def _shortfall(self, inner: frozenset[int]) -> Coverage | None:
        if inner not in self.sound:
            if coverage := self.problem.shortfall(inner, self.effort):
                return coverage
            self.sound.add(inner)
        return None

    def _core(self, failing: Coverage) -> frozenset[int]:
        """A minimal core among the inner nodes, near a missing link. Empty if none is near."""
        link = self.rng.choice(sorted(failing.missing))
        order = failing.routing.nearest_first(self.graph.ends[link], failing.inner)
        size = FIRST_SUSPECTS
        while size < min(len(order), MAX_SUSPECTS) / 2:
            if smaller := self._shortfall(frozenset(order[:size])):
                failing, order = smaller, order[:size]
                break
            size *= 2
        else:
            if len(order) > MAX_SUSPECTS:
                return frozenset()
            failing = failing.with_monitors(())
            failing.missing = failing.missing & self.graph.links_at(order)
        core: set[int] = set()
        _shrink(failing, [n for n in reversed(order) if n not in self.problem.forbidden], core)
        return frozenset(core)


def _shrink(failing: Coverage, nodes: list[int], core: set[int]) -> Coverage:
    """Make monitors of as many of the nodes as leave a link missing. The rest join the core."""
    trial = failing.with_monitors(nodes)
    if trial.missing:
        return trial
    if len(nodes) == 1:
        core.update(nodes)
        return failing
    half = len(nodes) // 2
    return _shrink(_shrink(failing, nodes[:half], core), nodes[half:], core)
