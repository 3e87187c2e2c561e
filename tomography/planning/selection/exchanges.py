"""A-optimal exchanges: replace a path of a basis wherever that lowers the links' total variance."""

import math
from collections.abc import Sequence

import numpy as np

from linktomo.tomography.effort import Effort
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span

# These trade lower noise against planning time, and against paths that few five-tuples take. None
# affects which links are identified.
MAX_PATHS = 2500  # the inverse is dense: 50 MB at this size
EASY_ODDS = 32  # no exchange brings in a path that under 1 five-tuple in this many takes
VARIANCE_PER_BIT = 0.25  # the saving needed to halve a path's hash chance; one path's variance is 1
BATCH = 128  # routes rated at once; more is faster, but ratings go stale after exchanges
PASS_THRESHOLD = 0.98  # another pass is made if the last one left under this share of the variance
LEAST_PIVOT = 1e-3  # a smaller coefficient would make the exchange numerically unstable
LEAST_SAVING, ROUNDING = 1e-3, 1e-6  # the absolute and relative saving needed
ZERO = 1e-13  # rows of the inverse that would change by less are left alone


def lower_noise(
    routing: Routing, basis: list[Route], span: Span, pool: Sequence[Route], effort: Effort
) -> None:
    """Improve ``basis`` in place with routes from ``pool``, all of which lie in its ``span``."""
    if len(pool) <= len(basis) or not span.determined:
        return
    effort.spend(len(basis) ** 3 // 1500)  # a dense inversion
    design = _Design(routing, basis, span, effort)
    variance = math.inf
    while design.variances.sum() < PASS_THRESHOLD * variance:
        variance = design.variances.sum()
        for start in range(0, len(pool), BATCH):
            batch = pool[start : start + BATCH]
            savings = design.savings(batch).max(axis=1)
            for i in np.argsort(-savings, kind="stable")[: np.count_nonzero(savings)]:
                design.exchange(batch[i])


class _Design:
    def __init__(self, routing: Routing, basis: list[Route], span: Span, effort: Effort) -> None:
        self.routing, self.basis, self.effort = routing, basis, effort
        links = sorted(span.independent_columns, key=lambda link: link not in span.determined)
        self.column = {link: i for i, link in enumerate(links)}
        matrix = np.zeros((len(basis), len(basis)))
        for row, route in zip(matrix, basis, strict=True):
            row[self._columns(route)] = 1
        self.inverse = np.linalg.inv(matrix)
        self.gains = self.inverse[: len(span.determined)]  # a view: only these links count
        # Each path's contribution to the variance.
        self.variances = np.einsum("ij,ij->j", self.gains, self.gains)
        self.bits = self._bits(basis)

    def savings(self, routes: Sequence[Route]) -> Floats:
        """The variance saved by each route (row) in place of each path (column), or 0 if none."""
        count, paths = len(routes), len(self.basis)  # the cost: coordinates, then two products
        self.effort.spend(300 + count * (60 + paths // 5) + (count + 20) * paths**2 // 2500)
        coordinates = np.array([self._coordinates(route) for route in routes])
        cross_terms = (coordinates @ self.gains.T) @ self.gains
        independent = np.abs(coordinates) > LEAST_PIVOT
        pivots = np.where(independent, coordinates, 1)
        lengths = (coordinates**2).sum(axis=1, keepdims=True)
        savings = 2 * cross_terms / pivots - self.variances * (lengths + 1) / pivots**2
        bits = self._bits(routes)[:, None]
        savings -= VARIANCE_PER_BIT * (bits - self.bits)
        easy = bits <= np.maximum(self.bits, math.log2(EASY_ODDS))
        worthwhile = savings > LEAST_SAVING + ROUNDING * self.variances
        return np.where(independent & easy & worthwhile, savings, 0.0)

    def exchange(self, route: Route) -> None:
        savings = self.savings([route])[0]
        leaving = int(savings.argmax())
        if not savings[leaving]:
            return
        self.effort.spend(len(self.basis) ** 2 // 60)  # a rank-one update of the inverse
        coefficients = self._coordinates(route)
        column = self.inverse[:, leaving] / coefficients[leaving]
        coefficients[leaving] -= 1
        rows = np.flatnonzero(np.abs(column) > ZERO)
        self.inverse[rows] -= np.outer(column[rows], coefficients)
        self.variances = np.einsum("ij,ij->j", self.gains, self.gains)
        self.basis[leaving], self.bits[leaving] = route, self._bits([route])[0]

    def _coordinates(self, route: Route) -> Floats:
        """The route's coefficients as a linear combination of the basis."""
        coefficients: Floats = self.inverse[self._columns(route)].sum(axis=0)
        return coefficients

    def _columns(self, route: Route) -> list[int]:
        return [self.column[link] for link in route.links if link in self.column]

    def _bits(self, routes: Sequence[Route]) -> Floats:
        return np.array([math.log2(self.routing.odds(route)) for route in routes])
