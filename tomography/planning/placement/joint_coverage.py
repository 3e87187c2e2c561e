"""Coverage in every case of a problem at once, for searches that add one monitor at a time."""

import copy
from collections.abc import Collection, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.placement.problem import Problem


class JointCoverage:
    """What monitors on every node outside ``inner`` miss, intact or after any of the failures."""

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
        """Grows as the monitors come closer to being enough, even while no link is gained."""
        cases = self.intact, *self._failed
        return self.intact.span.rank, -sum(len(case.missing) for case in cases)

    def with_monitors(self, nodes: Collection[int]) -> "JointCoverage":
        """A copy with these monitors too."""
        twin = copy.copy(self)
        twin.intact = self.intact.with_monitors(nodes)
        grown = (
            case if case.inner.isdisjoint(nodes) else case.with_monitors(nodes)
            for case in self._failed
        )
        twin._failed = [case for case in grown if case.missing]
        return twin
