"""Mixed integer programs that minimise a sum of variables, solved by HiGHS."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

# Every call brings a solution to start from, so the solver's own heuristics only cost time.
OPTIONS: dict[str, bool | float] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
ROUNDING = 1e-4  # taken off a bound before it is rounded up; well over the solver's own tolerances


@dataclass(frozen=True)
class Solution:
    """The best solution found, and a lower bound on the optimum."""

    values: Sequence[float] | None  # None if no solution was found in time
    lower_bound: int
    iterations: int


@dataclass
class IntegerProgram:
    """Minimises the sum of the first ``counted`` variables. The first ``binaries`` are 0 or 1."""

    counted: int
    binaries: int
    reals: int = 0
    _rows: list[tuple[float, Mapping[int, float], float]] = field(default_factory=list)

    def require(self, low: float, terms: Mapping[int, float], high: float = math.inf) -> None:
        self._rows.append((low, terms, high))

    def solve(
        self, seconds: float, nodes: int, start: Mapping[int, float], relaxed: bool = False
    ) -> Solution:
        """Branch at most ``nodes`` times. ``start`` gives the binaries of a known solution.

        If ``relaxed``, the binaries that are not counted may lie anywhere from 0 to 1.
        """
        import highspy
        import numpy as np

        size = self.binaries + self.reals
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = size, len(self._rows)
        model.col_cost_ = [1.0] * self.counted + [0.0] * (size - self.counted)
        model.col_lower_ = [0.0] * self.binaries + [-math.inf] * self.reals
        model.col_upper_ = [1.0] * self.binaries + [math.inf] * self.reals
        kinds = highspy.HighsVarType
        whole = self.counted if relaxed else self.binaries
        model.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (size - whole)
        model.row_lower_ = [low for low, _, _ in self._rows]
        model.row_upper_ = [high for _, _, high in self._rows]
        rows = [terms for _, terms, _ in self._rows]
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_ = [0, *accumulate(map(len, rows))]
        model.a_matrix_.index_ = [variable for terms in rows for variable in terms]
        model.a_matrix_.value_ = [value for terms in rows for value in terms.values()]

        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.setOptionValue("time_limit", float(seconds))
        solver.setOptionValue("mip_max_nodes", nodes)
        solver.passModel(model)
        values = np.array([start.get(variable, 0) for variable in range(self.binaries)], float)
        solver.setSolution(self.binaries, np.arange(self.binaries, dtype=np.int32), values)
        solver.run()
        info = solver.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound
        return Solution(
            solver.getSolution().col_value if found else None,
            max(0, math.ceil(bound - ROUNDING)) if math.isfinite(bound) else 0,
            max(0, info.simplex_iteration_count),
        )
