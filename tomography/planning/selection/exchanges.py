"""A-optimal exchanges: replace a path of a basis wherever that lowers the links' total variance."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography import step_costs
from linktomo.tomography.effort import Effort
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span

Floats = NDArray[np.float64]

# These are judgements, which trade quieter estimates against time and against paths that are hard
# to hit. None bears on which links are identified.
MAX_PATHS = 2500  # the inverse is dense: 50 MB at this size
EASY_ODDS = 32  # no exchange makes a path harder to hit than one five-tuple in this many
VARIANCE_PER_BIT = 0.25  # what halving a path's chance has to buy; a lone link's variance is 1
BATCH = 128  # routes weighed in one product; more are quicker, but go stale as exchanges are made
WORTH_A_PASS = 0.98  # another pass is made if the last one left under this share of the variance
LEAST_PIVOT = 1e-3  # a route that holds less of a path than this is not trusted to replace it
LEAST_SAVING, ROUNDING = 1e-3, 1e-6  # a saving must pass the first, plus the second's share
ZERO = 1e-13  # rows of the inverse that would change by less are left alone


def lower_noise(
    routing: Routing, basis: list[Route], span: Span, pool: Sequence[Route], effort: Effort
) -> None:
    """Improve ``basis`` in place with routes from ``pool``, all of which lie in its ``span``."""
    if len(pool) <= len(basis) or not span.determined:
        return
    effort.spend(step_costs.inverting_paths(len(basis)))
    design = _Design(routing, basis, span, effort)
    variance = math.inf
    while design.shares.sum() < WORTH_A_PASS * variance:
        variance = design.shares.sum()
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
        self.shares = np.einsum("ij,ij->j", self.gains, self.gains)  # each path's, of the variance
        self.bits = self._bits(basis)

    def savings(self, routes: Sequence[Route]) -> Floats:
        """What each route (row) saves in place of each path (column), or 0 if nothing."""
        self.effort.spend(step_costs.weighing_exchanges(len(routes), len(self.basis)))
        mixes = np.array([self._mix(route) for route in routes])
        pulls = (mixes @ self.gains.T) @ self.gains
        independent = np.abs(mixes) > LEAST_PIVOT
        pivots = np.where(independent, mixes, 1)
        lengths = (mixes**2).sum(axis=1, keepdims=True)
        savings = 2 * pulls / pivots - self.shares * (lengths + 1) / pivots**2
        bits = self._bits(routes)[:, None]
        savings -= VARIANCE_PER_BIT * (bits - self.bits)
        easy = bits <= np.maximum(self.bits, math.log2(EASY_ODDS))
        worthwhile = savings > LEAST_SAVING + ROUNDING * self.shares
        return np.where(independent & easy & worthwhile, savings, 0.0)

    def exchange(self, route: Route) -> None:
        savings = self.savings([route])[0]
        leaving = int(savings.argmax())
        if not savings[leaving]:
            return
        self.effort.spend(step_costs.exchanging(len(self.basis)))
        mix = self._mix(route)
        column = self.inverse[:, leaving] / mix[leaving]
        mix[leaving] -= 1
        rows = np.flatnonzero(np.abs(column) > ZERO)
        self.inverse[rows] -= np.outer(column[rows], mix)
        self.shares = np.einsum("ij,ij->j", self.gains, self.gains)
        self.basis[leaving], self.bits[leaving] = route, self._bits([route])[0]

    def _mix(self, route: Route) -> Floats:
        """The route as a combination of the basis."""
        mix: Floats = self.inverse[self._columns(route)].sum(axis=0)
        return mix

    def _columns(self, route: Route) -> list[int]:
        return [self.column[link] for link in route.links if link in self.column]

    def _bits(self, routes: Sequence[Route]) -> Floats:
        return np.array([math.log2(self.routing.odds(route)) for route in routes])
