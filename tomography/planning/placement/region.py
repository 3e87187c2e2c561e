"""A region: a connected part of what is left once the forced monitors are placed.

No segment leaves its region, so each region is a placement problem of its own.
"""

from collections.abc import Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.placement.problem import Problem


class Region:
    def __init__(self, problem: Problem, nodes: frozenset[int], monitors: Set[int]) -> None:
        self.problem = problem
        self.nodes = nodes
        self.monitors = set(monitors & nodes)  # the fewest so far; enough at every moment
        self.lower_bound = 0

    @property
    def proven(self) -> bool:
        return len(self.monitors) <= self.lower_bound

    def offer(self, monitors: Set[int]) -> None:
        """Keep these monitors, which must be enough, if they are no more."""
        if len(monitors) <= len(self.monitors):
            self.monitors = set(monitors)

    def thin(self, largest: int, effort: Effort) -> None:
        """Drop each monitor that can go without leaving a component of over ``largest`` nodes."""
        graph = self.problem.graph
        inner = set(self.nodes - self.monitors)
        component_of = {node: part for part in graph.components(inner) for node in part}
        for node in sorted(self.monitors, key=lambda node: (len(graph.arcs[node]), node)):
            around = {component_of[n] for n in graph.neighbours({node}) if n in component_of}
            if sum(map(len, around)) < largest:
                merged = frozenset([node]).union(*around)
                if not self.problem.shortfall(merged, effort):
                    self.monitors.remove(node)
                    component_of.update(dict.fromkeys(merged, merged))
