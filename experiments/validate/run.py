"""A validation run: show on real packets that every link's delay follows from end-to-end probes.

Probes can be sent only between a few nodes, the monitors, and they follow shortest paths. A path's
delay is the sum of its links' delays. So the measured paths give a linear system AX = Y, where A
says which links each path crosses, Y holds the paths' delays, and X the unknown link delays.

``linktomo run`` goes through these steps:

1. Plan (``tomography.planning``): place the fewest monitors, and choose paths between them so that
   A has full rank. The planner sees routing weights, and no delay.
2. Build (``testbed``): Mininet makes a switch for each node, and a host on each monitor. The Ryu
   app in ``controller`` installs shortest-path and ECMP rules, and netem delays each link.
3. Discover (``probes.discovery``): where shortest paths tie, a switch picks one by a hash of the
   five-tuple. So source ports are tried until each planned path has been seen.
4. Probe (``probes.prober``): the agents send timestamped probes on those five-tuples. Calibration
   probes measure the hosts' and switches' own delay, which is subtracted.
5. Solve (``tomography.inference``): least squares gives each link's delay, with an interval.
6. Judge (``verdict``): meanwhile a capture at the switches' ports has timed every link directly.
   That is the ground truth, and only this last step sees it.

Steps 3 to 5 are ``experiments.pipeline``, which measures a real network in the same way.
``open_testbed`` holds the testbed meanwhile, and saves the outcome.
"""

import math
import shlex
import statistics
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError, MachineError
from linktomo.base.scalars import plain
from linktomo.base.wording import count, link_name
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.probing import Measurement, Sampling, check_choices, widest_ms
from linktomo.experiments.validate import verdict
from linktomo.experiments.validate.job import TestbedJob
from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.probes.discovery import Timing
from linktomo.storage import run_folder
from linktomo.storage.pcap_file import PcapWriter
from linktomo.storage.result import FAILED, INCONCLUSIVE, PASSED, UNCHECKED, LinkCheck, Result
from linktomo.testbed.stalls import TROUBLING_PCT
from linktomo.testbed.testbed import Testbed
from linktomo.topologies.model import UNIFORM

# Probes for each path, before a run first asks whether it has enough. On the real clock, 80 bring
# the switches' noise under 0.02 ms a link. Under loss, a hundred distinguish 3% from none.
QUIET_PROBES = {"virtual": 15, "real": 80}
NOISY_PROBES = 100
BUDGET = 1000  # it probes on up to this many, which takes a few minutes on GÉANT
_ADVICE_MARGIN = 1.5  # on the probes that we advise, since the noise is itself an estimate


class RunSettings(NamedTuple):
    sampling: Sampling
    rule: ToleranceRule
    timing: Timing
    pcap: bool


def settings_for(
    job: TestbedJob,
    tolerance_ms: float | None = None,
    probes: int | None = None,
    width_ms: float | None = None,
    statistic: str | None = None,
    round_trip: bool = False,
    pcap: bool = False,
) -> RunSettings:
    """Fill in the defaults. Even the tolerances are fixed before the first packet is sent."""
    tolerance_ms, probes, width_ms, pcap = map(plain, (tolerance_ms, probes, width_ms, pcap))
    for name, value in {"tolerance_ms": tolerance_ms, "width_ms": width_ms}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value}")
    most = check_choices(job.plan, probes, statistic)
    links, clock = job.topology.links, job.backend.clock
    if probes is None:
        noisy = any(k.jitter_ms or k.replay or k.loss_pct or k.cross_mbit for k in links)
        first, budget = min(NOISY_PROBES if noisy else QUIET_PROBES[clock], most), min(BUDGET, most)
    else:
        first = budget = probes
    rule = ToleranceRule.of(clock, len(links), tolerance_ms)
    statistic = statistic or job.default_statistic()
    sampling = Sampling(statistic, first, budget, width_ms, rule.more_probes_would_help)
    return RunSettings(sampling, rule, job.timing(round_trip), pcap)


def validate(pipeline: Pipeline, settings: RunSettings, folder: Path) -> Result:
    """Measure a testbed that is up, as its links are now, and judge the estimates."""
    job, testbed = pipeline.job, pipeline.network
    assert isinstance(job, TestbedJob)
    assert isinstance(testbed, Testbed)
    topology = replace(job.topology, links=tuple(testbed.links))
    job = replace(job, topology=topology, plan=pipeline.plan_now())
    if differences := testbed.differences():
        raise MachineError(f"the links are not as configured: {differences[0]}")
    routes = testbed.routes()
    ground_truth = testbed.capture_ground_truth(settings.sampling.statistic)
    with ExitStack() as stack:
        if settings.pcap:
            pcap = stack.enter_context(PcapWriter(folder / run_folder.PCAP))
            stack.enter_context(testbed.capturing_at_hosts(pcap.append))
        measured = pipeline.measure(settings.sampling, settings.timing, folder)
    changes = [f"not as configured after probing: {each}" for each in testbed.differences()]
    if testbed.routes().version != routes.version:
        changes.append("routes changed during the run, so probes may have left their paths")

    estimate, rule = measured.estimate, settings.rule
    outcome, checks, problems = verdict.judge(
        topology, job.plan, estimate, ground_truth.links, rule
    )
    if changes:
        outcome, problems = FAILED, (*(problems if outcome == FAILED else ()), *changes)
    elif outcome == INCONCLUSIVE:
        problems += (_what_would_settle_it(measured, checks, settings),)
    stalled_pct = testbed.stalled_pct if job.backend.clock == "real" else None
    to_repeat = _to_repeat(job, settings, measured, routes.down)
    warnings = (*estimate.warnings, *_warnings(job, settings, measured, stalled_pct))
    return Result(
        estimate=replace(estimate, warnings=warnings),
        checks=checks,
        monitors=job.plan.monitors,
        tolerance_ms=max(
            (check.tolerance_ms for check in checks if check.tolerance_ms),
            default=rule.fixed_ms or rule.clock_ms,
        ),
        passed=outcome == PASSED,
        verdict=outcome,
        problems=problems,
        stalled_pct=stalled_pct,
        provenance=pipeline.provenance(to_repeat, testbed.versions()),
        positions=topology.positions,
        geographic=topology.geographic,
    )


def _to_repeat(
    job: TestbedJob, settings: RunSettings, measured: Measurement, cut: Collection[int]
) -> dict[str, str | float | bool]:
    """The settings that would repeat the run."""
    sampling, links = settings.sampling, job.topology.links
    bursts = sorted({link.loss_burst for link in links if link.loss_burst})
    chosen: dict[str, str | float | bool | None] = {
        "tolerance_ms": settings.rule.fixed_ms or settings.rule.clock_ms,
        "tolerance_rule": str(settings.rule),
        "probes": sampling.budget if sampling.width_ms else max(sampling.probes, measured.rounds),
        "width_ms": sampling.width_ms,
        "statistic": measured.estimate.statistic,
        "round_trip": settings.timing is not Timing.ONE_WAY,
        "pcap": settings.pcap,
        "controller_command": shlex.join(job.controller_command or []),
        "app": job.app,
        "routing": job.backend.routing,
        "jitter_shape": ", ".join(sorted({k.jitter_shape for k in links} - {UNIFORM})),
        "loss_burst": bursts[0] if len(bursts) == 1 else ", ".join(f"{n:g}" for n in bursts),
        "replay": job.backend.replay,
        "cut": ", ".join(link_name(links[index]) for index in sorted(cut)),
    }
    return {name: value for name, value in chosen.items() if value}


def _what_would_settle_it(
    measured: Measurement, checks: Sequence[LinkCheck], settings: RunSettings
) -> str:
    if measured.rounds < settings.sampling.probes and not settings.sampling.width_ms:
        return "to settle it, use --backend vm or a calmer machine: too many probes met stalls"
    if not measured.cut_short and any(check.verdict == UNCHECKED for check in checks):
        return "to settle it, take more --probes, or use --backend vm if those links are very short"
    if not (measured.cut_short or settings.sampling.width_ms):
        return (
            "to settle it, use --backend vm or give a --tolerance: these links are too short for "
            "the switches' own noise on this clock, which more probes cannot remove"
        )
    factor = _ADVICE_MARGIN * verdict.probes_to_settle(measured.estimate, checks, settings.rule)
    probes = int(float(f"{max(factor, 2) * max(measured.rounds, 1):.2g}"))
    return f"to settle it, take about --probes {probes}, or add paths with --redundancy"


def _warnings(
    job: TestbedJob, settings: RunSettings, measured: Measurement, stalled_pct: float | None
) -> Iterator[str]:
    sampling, fixed_ms = settings.sampling, settings.rule.fixed_ms
    if sampling.width_ms and (widest := widest_ms(measured.estimate)) > sampling.width_ms:
        yield (
            f"the budget of {sampling.budget} probes a path ended with an interval {widest:.3g} ms "
            f"wide, not {sampling.width_ms:g} ms"
        )
    if fixed_ms and fixed_ms > statistics.median(link.delay_ms for link in job.topology.links):
        yield "the tolerance is above most links' delays, so passing says little"
    if stalled_pct and stalled_pct >= TROUBLING_PCT:
        yield (
            f"this machine was stalled for {stalled_pct:g}% of the time, so "
            f"{count(measured.estimate.set_aside, 'probe')} met a stall and were set aside"
        )
