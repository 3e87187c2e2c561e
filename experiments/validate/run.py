"""A validation run: build the testbed, probe it, solve, and compare with what the links did."""

import shlex
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from linktomo.base.errors import MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.experiments import output
from linktomo.experiments.output import Stopwatch
from linktomo.experiments.probing import Recording, record, widest_ms
from linktomo.experiments.validate.job import Job
from linktomo.experiments.validate.run_settings import RunSettings
from linktomo.experiments.validate.verdict import judge, probes_to_settle
from linktomo.probes.discovery import Timing
from linktomo.probes.prober import Prober
from linktomo.storage import run_folder
from linktomo.storage.pcap_file import PcapWriter
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import FAILED, INCONCLUSIVE, PASSED, LinkCheck, Provenance, Result
from linktomo.testbed.stalls import TROUBLING_PCT
from linktomo.testbed.testbed import Testbed

_SPARE = 1.5  # on the probes that we advise: the noise that they rest on is itself an estimate


def run(job: Job, settings: RunSettings, out: str | Path | None, progress: Progress) -> Result:
    folder = output.claim_folder(out, job.topology)
    progress(f"tolerance {settings.rule}; saving to {folder}")
    validate = partial(_validate, job, settings, folder, progress)
    return output.carry_out(validate, job.plan, folder, progress)


def _validate(job: Job, settings: RunSettings, folder: Path, progress: Progress) -> Result:
    topology, plan, backend = job.topology, job.plan, job.backend
    started, watch = output.now(), Stopwatch()
    with ExitStack() as stack:
        with watch.phase("start-up"):
            testbed = stack.enter_context(job.open_testbed(progress))
            if differences := testbed.differences():
                raise MachineError(f"the links are not as configured: {differences[0]}")
            versions = output.versions() | testbed.versions()
            routes = testbed.routes()
        with watch.phase("discovery"):
            progress(f"looking for five-tuples that take {count(len(plan.paths), 'path')}")
            prober = Prober(testbed, plan, testbed.pace, timing=settings.timing, seed=job.seed)
            write_plan(prober.plan, folder / run_folder.PLAN)
        with watch.phase("probing"):
            progress(f"probing, after trying {count(prober.discovery.tries, 'five-tuple')}")
            witness = testbed.capture_ground_truth(settings.recipe.statistic)
            save_frames = _capture(testbed, folder, stack) if settings.pcap else lambda: None
            recording = record(prober, settings.recipe, folder, progress, save_frames)
            changes = [f"not as configured after probing: {d}" for d in testbed.differences()]
            if testbed.routes().version != routes.version:
                changes.append("routes changed during the run, so probes may have left their paths")
    estimate = recording.estimate
    verdict, checks, problems = judge(topology, plan, estimate, witness.links, settings.rule)
    if changes:
        verdict, problems = FAILED, (*(problems if verdict == FAILED else ()), *changes)
    elif verdict == INCONCLUSIVE:
        problems += (_what_would_settle_it(recording, checks, settings),)
    stalled_pct = testbed.stalled_pct if backend.clock == "real" else None
    warnings = [*topology.warnings, *testbed.take_notes()]
    warnings += [*prober.discovery.warnings, *estimate.warnings]
    warnings += _warnings(job, settings, recording, stalled_pct)
    return Result(
        estimate=replace(estimate, warnings=tuple(warnings)),
        checks=checks,
        monitors=plan.monitors,
        tolerance_ms=max(
            (check.tolerance_ms for check in checks if check.tolerance_ms),
            default=settings.rule.fixed_ms or settings.rule.clock_ms,
        ),
        passed=verdict == PASSED,
        verdict=verdict,
        problems=problems,
        stalled_pct=stalled_pct,
        provenance=Provenance(
            topology=topology.name,
            backend=backend.name,
            clock=backend.clock,
            testbed=backend.description,
            backend_reason=backend.reason,
            seed=job.seed,
            weight_source=topology.weight_source,
            delay_source=topology.delay_source,
            started=started,
            settings=_chosen(job, settings, recording),
            versions=versions,
            phase_seconds=watch.seconds,
        ),
        positions=topology.positions,
        geographic=topology.geographic,
    )


def _capture(testbed: Testbed, folder: Path, stack: ExitStack) -> Callable[[], None]:
    """Start capturing, and return what saves the frames so far."""
    pcap = stack.enter_context(PcapWriter(folder / run_folder.PCAP))
    testbed.start_capture()
    return lambda: pcap.append(testbed.captured())


def _chosen(job: Job, settings: RunSettings, recording: Recording) -> dict[str, str | float | bool]:
    """The settings that would repeat the run."""
    recipe = settings.recipe
    chosen: dict[str, str | float | bool | None] = {
        "tolerance_ms": settings.rule.fixed_ms or settings.rule.clock_ms,
        "tolerance_rule": str(settings.rule),
        "probes": recipe.budget if recipe.width_ms else max(recipe.probes, recording.rounds),
        "width_ms": recipe.width_ms,
        "statistic": recipe.statistic,
        "round_trip": settings.timing is not Timing.ONE_WAY,
        "pcap": settings.pcap,
        "controller_command": shlex.join(job.controller_command or []),
        "method": job.plan.method,
        "routing": job.backend.routing,
    }
    return {name: value for name, value in chosen.items() if value}


def _what_would_settle_it(
    recording: Recording, checks: Sequence[LinkCheck], settings: RunSettings
) -> str:
    if recording.rounds < settings.recipe.probes and not settings.recipe.width_ms:
        return "to settle it, use --backend vm or a calmer machine: stalls spoilt too many probes"
    if not (recording.cut_short or settings.recipe.width_ms):
        return (
            "to settle it, use --backend vm or give a --tolerance: these links are too short for "
            "the switches' own noise on this clock, which more probes cannot remove"
        )
    factor = _SPARE * probes_to_settle(recording.estimate, checks, settings.rule)
    probes = int(float(f"{max(factor, 2) * max(recording.rounds, 1):.2g}"))
    return f"to settle it, take about --probes {probes}, or add paths with --redundancy"


def _warnings(
    job: Job, settings: RunSettings, recording: Recording, stalled_pct: float | None
) -> Iterator[str]:
    recipe, fixed_ms = settings.recipe, settings.rule.fixed_ms
    if recipe.width_ms and (widest := widest_ms(recording.estimate)) > recipe.width_ms:
        yield (
            f"the budget of {recipe.budget} probes a path ended with an interval {widest:.3g} ms "
            f"wide, not {recipe.width_ms:g} ms"
        )
    if fixed_ms and fixed_ms > statistics.median(link.delay_ms for link in job.topology.links):
        yield "the tolerance is above most links' delays, so passing says little"
    if stalled_pct and stalled_pct >= TROUBLING_PCT:
        set_aside = count(sum(probe.stalled for probe in recording.probes), "probe")
        yield (
            f"this machine stood still for {stalled_pct:g}% of the time, so {set_aside} met a "
            "stall and were set aside"
        )
