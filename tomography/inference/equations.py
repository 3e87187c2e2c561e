"""Probes grouped into the rows of AX = Y. A probe takes eight bytes, so millions fit."""

import math
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from linktomo.base.errors import InputError
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.plan import Plan


@dataclass
class Equation:
    """The probes of one path, or of one pair of an outward and a return path."""

    path: int
    return_path: int | None
    sent: int = 0
    delays: "array[float]" = field(default_factory=lambda: array("d"))
    set_aside: int = 0  # probes that arrived, but met a stall: they are not among ``delays``
    loss_runs: int = 0  # runs of consecutive lost probes
    lost_last: bool = False
    # The range of what the calibration subtracted, over the probes that have a raw delay.
    least_overhead_ms: float = math.inf
    most_overhead_ms: float = -math.inf

    @property
    def legs(self) -> tuple[int, ...]:
        return (self.path,) if self.return_path is None else (self.path, self.return_path)

    @property
    def received(self) -> int:
        return len(self.delays) + self.set_aside

    @property
    def name(self) -> str:
        return "+".join(map(str, self.legs))

    def row(self, plan: Plan) -> Counter[int]:
        """How often a probe crosses each link."""
        return Counter(link for leg in self.legs for link in plan.links_on(plan.paths[leg]))

    def add(self, probe: Probe) -> None:
        self.sent += 1
        self.loss_runs += probe.delay_ms is None and not self.lost_last
        self.lost_last = probe.delay_ms is None
        if probe.delay_ms is None:
            return
        if probe.stalled:
            self.set_aside += 1
        else:
            self.delays.append(probe.delay_ms)
        if probe.raw_ms is not None:
            overhead_ms = probe.raw_ms - probe.delay_ms
            self.least_overhead_ms = min(self.least_overhead_ms, overhead_ms)
            self.most_overhead_ms = max(self.most_overhead_ms, overhead_ms)


def gather(plan: Plan, probes: Iterable[Probe]) -> list[Equation]:
    """An equation for each path that was probed, in the plan's order. The probes are read once."""
    equations: dict[tuple[int, int | None], Equation] = {}
    for probe in probes:
        key = probe.path, probe.return_path
        if key not in equations:
            equations[key] = Equation(*key)
        equations[key].add(probe)
    for equation in equations.values():
        for leg in equation.legs:
            if not 0 <= leg < len(plan.paths):
                raise InputError(f"a probe names path {leg}, which the plan does not have")
    return sorted(equations.values(), key=lambda equation: equation.legs)
