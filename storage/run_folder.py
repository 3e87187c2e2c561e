"""The file names in a run's output folder, and the check that its calibration fits its probes."""

import math
from collections.abc import Sequence
from pathlib import Path

from linktomo.storage.calibration_file import read_calibration
from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.observations import Calibration
from linktomo.tomography.plan import Plan

PLAN = "plan.json"
REQUESTED_PLAN = "requested-plan.json"
MEASUREMENTS = "measurements.csv"
CALIBRATION = "calibration.json"
RESULT = "result.json"
TOPOLOGY = "topology.csv"
REPORT = "report.html"
PCAP = "probes.pcap"
SCORE = "score.json"  # of a watch that played a scenario

ROUNDING_MS = 1e-4  # allows for a spreadsheet having rounded the delays


def matching_calibration(
    folder: Path, plan: Plan, equations: Sequence[Equation]
) -> tuple[Calibration | None, tuple[str, ...]]:
    """Return the folder's calibration if it was applied to these probes, and any warnings."""
    offsets = [
        (equation.legs, round(offset_ms, 7))
        for equation in equations
        for offset_ms in (equation.least_overhead_ms, equation.most_overhead_ms)
        if math.isfinite(offset_ms)
    ]
    if not offsets:
        return None, ()
    path = folder / CALIBRATION
    problem = f"there is no {CALIBRATION} beside them"
    if path.exists():
        calibration = read_calibration(path)
        if all(_explains(calibration, plan, *offset) for offset in offsets):
            return calibration, ()
        problem = f"{path} does not account for the difference (is this their plan?)"
    if not any(offset for _, offset in offsets):
        return None, ()
    return None, (
        f"the measurements' delay_ms differs from their raw_ms, but {problem}: the intervals "
        "leave out the calibration's uncertainty",
    )


def _explains(calibration: Calibration, plan: Plan, paths: Sequence[int], offset_ms: float) -> bool:
    legs = [plan.paths[path] for path in paths]
    if any(node not in calibration.switches for leg in legs for node in leg):
        return False
    return abs(sum(map(calibration.overhead_ms, legs)) - offset_ms) <= ROUNDING_MS
