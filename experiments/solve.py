"""Link delays from a saved plan and measurements, with no network at hand."""

from dataclasses import replace
from pathlib import Path

from linktomo.base.atomic import FilePath
from linktomo.storage.measurement_file import read_equations
from linktomo.storage.plan_file import read_plan
from linktomo.storage.run_folder import matching_calibration
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.inference.solver import SolvedSystem
from linktomo.tomography.plan import Plan


def solve_files(
    plan: Plan | FilePath, measurements_path: FilePath, statistic: str | None = None
) -> Estimate:
    """Solve from saved files. In a run's folder, this repeats the run's own numbers."""
    if not isinstance(plan, Plan):
        plan = read_plan(plan)
    equations, warnings = read_equations(measurements_path, plan)
    folder = Path(measurements_path).parent
    calibration, more_warnings = matching_calibration(folder, plan, equations)
    statistic = statistic or (calibration.statistic if calibration else DEFAULT_STATISTIC)
    estimate = SolvedSystem(plan, equations, calibration, statistic).estimate
    return replace(estimate, warnings=(*warnings, *more_warnings, *estimate.warnings))
