"""The choices that shape a validation run, and their defaults."""

import math
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.experiments.probing import Recipe, check_choices
from linktomo.experiments.validate.job import Job
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.probes.discovery import Timing
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC

# Probes for each path, before a run first asks whether it has enough. On the real clock, 80 bring
# the switches' noise under 0.02 ms a link. Under loss, a hundred tell 3% from none.
QUIET_PROBES = {"virtual": 15, "real": 80}
NOISY_PROBES = 100
BUDGET = 1000  # it probes on up to this many: about three minutes on GÉANT


class RunSettings(NamedTuple):
    recipe: Recipe
    rule: ToleranceRule
    timing: Timing
    pcap: bool


def settle(
    job: Job,
    tolerance_ms: float | None = None,
    probes: int | None = None,
    width_ms: float | None = None,
    statistic: str | None = None,
    round_trip: bool = False,
    pcap: bool = False,
) -> RunSettings:
    """Make every choice, the rule for tolerances included, before the first packet is sent."""
    for name, value in {"tolerance_ms": tolerance_ms, "width_ms": width_ms}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value}")
    most = check_choices(job.plan, probes, statistic)
    links, clock = job.topology.links, job.backend.clock
    if probes is None:
        noisy = any(link.jitter_ms or link.loss_pct or link.cross_mbit for link in links)
        first, budget = min(NOISY_PROBES if noisy else QUIET_PROBES[clock], most), min(BUDGET, most)
    else:
        first = budget = probes
    rule = ToleranceRule.of(clock, len(links), tolerance_ms)
    recipe = Recipe(statistic or _usual_statistic(job), first, budget, width_ms, rule)
    return RunSettings(recipe, rule, _timing(job, round_trip), pcap)


def _usual_statistic(job: Job) -> str:
    links = job.topology.links
    # A queue's delay is skewed. Of all statistics only the mean then adds up along a path.
    if any(link.cross_mbit for link in links):
        return "mean"
    # In real time an emulated processor makes most probes late, by too little to count as a stall.
    may_be_emulated = job.backend.in_guest and job.backend.clock == "real"
    if may_be_emulated and not any(link.jitter_ms for link in links):
        return "min"
    return DEFAULT_STATISTIC


def _timing(job: Job, round_trip: bool) -> Timing:
    links = job.topology.links
    # Under uneven costs, a reply may come back over a link that no path of the plan crosses.
    uneven = any(link.reverse_weight is not None for link in links)
    as_if_real = job.backend.routing == "ospf"
    if as_if_real or any(link.skew_ms for link in links) or (round_trip and uneven):
        return Timing.BOTH_WAYS
    return Timing.ROUND_TRIP if round_trip else Timing.ONE_WAY
