"""Loads a run's output folder for its report and figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.reports.comparison import Comparison, comparison_of
from linktomo.reports.network_map import NetworkMap, network_map
from linktomo.storage import run_folder
from linktomo.storage.measurement_file import read_equations
from linktomo.storage.plan_file import read_plan
from linktomo.storage.result import Result, Survey
from linktomo.storage.result_file import read_result
from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.solver import SolvedSystem
from linktomo.tomography.plan import Plan

PERCENTILES = (5, 25, 75, 95)


@dataclass(frozen=True)
class SavedRun:
    plan: Plan
    result: Result | Survey
    comparison: Comparison
    solution: SolvedSystem
    map: NetworkMap
    # For each path, the PERCENTILES of probe delay minus path delay; None if it has no delay.
    noise_ms: list[list[float] | None]


def read_run(folder: FilePath) -> SavedRun:
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError("is not a folder: name that of a `run`, `measure` or `watch`", folder)
    if not (folder / run_folder.RESULT).exists():
        raise InputError(
            f"has no {run_folder.RESULT}, so it is not the folder of a finished run. "
            "`linktomo solve` reads what an interrupted run measured",
            folder,
        )
    plan = read_plan(folder / run_folder.PLAN)
    result = read_result(folder / run_folder.RESULT)
    equations, _ = read_equations(folder / run_folder.MEASUREMENTS, plan)
    calibration, _ = run_folder.matching_calibration(folder, plan, equations)
    solution = SolvedSystem(
        plan, equations, calibration, result.estimate.statistic, bound_unknown=False
    )
    if not _same_measurements(solution.estimate, result.estimate):
        raise InputError(
            f"{run_folder.RESULT} was not made from the {run_folder.PLAN} and "
            f"{run_folder.MEASUREMENTS} beside it",
            folder,
        )
    noise_ms = _noise(result.estimate, equations)
    drawing = network_map(plan, result.positions, result.geographic)
    return SavedRun(plan, result, comparison_of(result), solution, drawing, noise_ms)


def _same_measurements(one: Estimate, other: Estimate) -> bool:
    return _structure(one) == _structure(other) and all(
        abs((a.delay_ms or 0) - (b.delay_ms or 0)) <= run_folder.ROUNDING_MS
        for a, b in zip(one.paths, other.paths, strict=True)
    )


def _structure(estimate: Estimate) -> object:
    links = [(link.source, link.target, link.estimated_ms is None) for link in estimate.links]
    paths = [(path.path, path.return_path, path.received) for path in estimate.paths]
    return links, paths


def _noise(estimate: Estimate, equations: Sequence[Equation]) -> list[list[float] | None]:
    return [
        None
        if path.delay_ms is None
        else (np.percentile(equation.delays, PERCENTILES) - path.delay_ms).round(6).tolist()
        for path, equation in zip(estimate.paths, equations, strict=True)
    ]
