"""Linear programs for the extremes of each variable, subject to x ≥ 0 and lower ≤ Ax ≤ upper."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import highspy
import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.least_squares import Floats

TOLERANCE = 1e-7  # HiGHS's own, on a constraint
OPTIONS: dict[str, bool | str | int] = {
    "output_flag": False,
    "presolve": "off",  # it would throw away the last optimum, from which the next program starts
    "simplex_strategy": 4,  # primal: a new objective leaves the last optimum feasible
}
SETUP_STEPS = 10  # setting up one linear program costs about as much as this many simplex steps


class Polytope:
    """Each row maps a column to its coefficient, which is positive. Every column is in a row."""

    def __init__(self, rows: Sequence[Mapping[int, int]], lower: Floats, upper: Floats) -> None:
        self.work = 0  # simplex steps so far, times the size of the matrix
        self._starts = np.array([0, *accumulate(map(len, rows))], np.int32)
        self._columns = np.array([column for row in rows for column in row], np.int32)
        self._coefficients = np.array([value for row in rows for value in row.values()], float)
        self._size = int(self._columns.max()) + 1
        self._lower, self._upper = lower, upper

    def shortfall(self) -> float:
        """How far every range must widen, both ways, to make the problem feasible. Usually 0."""
        if self._minimise(self._highs(), np.zeros(self._size)) is not None:
            return 0.0
        # With the widening w as a further column: Ax + w ≥ lower, and Ax - w ≤ upper.
        count = len(self._lower)
        unbounded = np.full(count, np.inf)
        highs = self._highs((self._lower, unbounded), (-unbounded, self._upper))
        places, signs = np.arange(2 * count, dtype=np.int32), np.repeat([1.0, -1.0], count)
        highs.addCol(0, 0, np.inf, 2 * count, places, signs)
        best = self._minimise(highs, np.append(np.zeros(self._size), 1))
        enough = max(self._lower.max(), -self._upper.min())  # then x = 0 fits
        return max(float(enough if best is None else best[-1]), TOLERANCE)

    def widen(self, margin: float) -> None:
        self._lower, self._upper = self._lower - margin, self._upper + margin

    def extremes(self, most_work: int) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each column's least and greatest value, and whether both are known to be tight.

        Once ``most_work`` is spent, the rest get 0 and the tightest limit of any single row.
        """
        # Maximising x is minimising -x, so each side keeps lower limits, of x and of -x.
        limits = np.array([np.zeros(self._size), -self._ceilings()])
        signs = np.array([[1.0], [-1.0]])
        pending = np.ones(limits.shape, bool)
        highs = self._highs()

        def minimise(costs: Floats) -> Floats | None:
            # A feasible point that reaches a limit proves it tight, and saves a linear program.
            point = self._minimise(highs, costs)
            if point is not None:
                pending[signs * point <= limits + TOLERANCE] = False
            return point

        for side, sign in enumerate(signs[:, 0]):
            while pending[side].any() and self.work < most_work:  # all at once, while that helps
                before = pending.sum()
                minimise(sign * pending[side])
                if before - pending.sum() < 2:
                    break
        for side, column in np.argwhere(pending)[::-1]:
            if pending[side, column] and self.work < most_work:
                costs = np.zeros(self._size)
                costs[column] = signs[side, 0]
                if (point := minimise(costs)) is not None:
                    limits[side, column], pending[side, column] = costs @ point, False
        return np.maximum(limits[0], 0), -limits[1], ~(pending[0] | pending[1])

    def _ceilings(self) -> Floats:
        """No term is negative, so none is larger than its row's whole sum."""
        ceilings = np.full(self._size, np.inf)
        upper = np.repeat(self._upper, np.diff(self._starts))
        np.minimum.at(ceilings, self._columns, upper / self._coefficients)
        return ceilings

    def _highs(self, *ranges: tuple[Floats, Floats]) -> highspy.Highs:
        """A solver that holds the rows once for each pair of ranges: by default, their own."""
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.addVars(self._size, np.zeros(self._size), np.full(self._size, np.inf))
        matrix = len(self._columns), self._starts[:-1], self._columns, self._coefficients
        for lower, upper in ranges or [(self._lower, self._upper)]:
            highs.addRows(len(lower), lower, upper, *matrix)
        return highs

    def _minimise(self, highs: highspy.Highs, costs: Floats) -> Floats | None:
        """The feasible point of least cost, or None if the problem is infeasible."""
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        highs.run()
        steps = SETUP_STEPS + max(highs.getInfo().simplex_iteration_count, 0)
        self.work += steps * len(self._columns)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(highs.getSolution().col_value)
