"""Measures a real network: find paths, probe them while routes hold, and solve."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import count, link_name, some
from linktomo.experiments import output
from linktomo.experiments.measure.job import RealJob
from linktomo.experiments.probing import Recipe, Recording, check_choices, record
from linktomo.probes.discovery import Timing
from linktomo.probes.network import RoutesChanged, SteadyRoutes
from linktomo.probes.prober import Prober
from linktomo.probes.replanning import plan_for
from linktomo.probes.traceroute.hashing import PORTS
from linktomo.probes.traceroute.network import RECHECK_SHARE, TracerouteNetwork
from linktomo.storage import run_folder
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import Provenance, Survey
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.planning.planner import make_plan

# Judgements. Queues only add delay, so the quickest probe is nearest the link's own. Of thirty, one
# meets no queue even if five in six do.
STATISTIC, PROBES = "min", 30
_MOST_ROUTE_CHANGES = 5  # each starts the measurement again
_ADVICE_S = 5.0  # of planning, for the monitors that would recover more
MEANING = "Each value is the mean of a link's two directions, with the routers' forwarding time."


class _Attempt(NamedTuple):
    prober: Prober
    recording: Recording


def recipe_for(job: RealJob, probes: int | None, statistic: str | None) -> Recipe:
    most = check_choices(job.plan, probes, statistic)
    probes = probes or min(PROBES, most)
    return Recipe(statistic or STATISTIC, probes, budget=probes)


def packet_counts(job: RealJob, recipe: Recipe) -> tuple[int, int]:
    """The timed probes that a measurement sends, and about how many more will trace paths."""
    timed = 2 * len(job.plan.paths) * recipe.probes
    hops = 2 * sum(len(set(path) - job.plan.transit) - 1 for path in job.plan.paths)
    # Each hop is asked about in the search, before the timed probes, and after them.
    return timed, 3 * hops + min(round(RECHECK_SHARE * timed), hops * recipe.probes)


def measure(job: RealJob, recipe: Recipe, out: str | Path | None, progress: Progress) -> Survey:
    folder = output.claim_empty_folder(out, job.topology.name, run_folder.REQUESTED_PLAN)
    progress(f"saving to {folder}")
    survey = partial(_survey, job, recipe, folder, progress)
    return output.carry_out(survey, job.plan, folder, progress)


def _survey(job: RealJob, recipe: Recipe, folder: Path, progress: Progress) -> Survey:
    started, watch = output.now(), output.Stopwatch()
    notes: list[str] = []
    with ExitStack() as stack:
        with watch.phase("start-up"):
            network = stack.enter_context(job.open_network(progress))
        with watch.phase("probing"):
            prober, recording = _until_steady(job, network, recipe, folder, progress, notes)
    estimate = recording.estimate
    warnings = [*notes, *prober.discovery.warnings, *estimate.warnings]
    warnings += _bundle_warning(job)
    warnings += _advice(job, network, estimate, prober.plan.monitors)
    if set_aside := sum(probe.stalled for probe in recording.probes):
        warnings.append(
            f"{count(set_aside, 'probe')} were set aside: a monitor's clock was set while they "
            "were on their way, or its agent sent them late"
        )
    settings: dict[str, str | float] = {
        "probes": recipe.probes,
        "statistic": recipe.statistic,
        "probe_rate": job.probe_rate,
        "packets_sent": network.packets_sent,
        "hashing": network.hashing,
        "method": job.plan.method,
    }
    provenance = Provenance(
        topology=job.topology.name,
        backend="real",
        clock="real",
        testbed=f"a real network, probed by agents on its monitors. {MEANING}",
        backend_reason="",
        seed=job.seed,
        weight_source=job.topology.weight_source,
        delay_source="",
        started=started,
        settings=settings,
        versions=output.versions(),
        phase_seconds=watch.seconds,
    )
    estimate = replace(estimate, warnings=(*job.topology.warnings, *warnings))
    positions, geographic = job.topology.positions, job.topology.geographic
    return Survey(estimate, prober.plan.monitors, provenance, positions, geographic)


def _until_steady(
    job: RealJob,
    network: TracerouteNetwork,
    recipe: Recipe,
    folder: Path,
    progress: Progress,
    notes: list[str],
) -> _Attempt:
    """Nobody can say when a route began to change, so no probe from before a change is kept."""
    changes = 0
    while changes <= _MOST_ROUTE_CHANGES:
        absent = network.routes().absent
        try:
            return _attempt(job, network, recipe, folder, progress)
        except RoutesChanged:
            for name in (run_folder.MEASUREMENTS, run_folder.CALIBRATION):
                (folder / name).unlink(missing_ok=True)
            changes += network.routes().absent == absent
            progress("a path has changed or a monitor is lost, so the measurement starts again")
        except MachineError as error:
            raise MachineError("\n  ".join([str(error), *notes, *network.take_notes()])) from None
        finally:
            notes += network.take_notes()
    raise MachineError("\n  ".join(["routes keep changing, so nothing was measured", *notes]))


def _attempt(
    job: RealJob, network: TracerouteNetwork, recipe: Recipe, folder: Path, progress: Progress
) -> _Attempt:
    steady = SteadyRoutes(network)
    plan = plan_for(job.plan, steady.routes(), job.seed)
    progress(f"tracing five-tuples for {count(len(plan.paths), 'path')}, in both directions")
    prober = Prober(steady, plan, network.pace, timing=Timing.BOTH_WAYS, seed=job.seed)
    if not prober.plan.paths:
        raise MachineError(
            "no path between two monitors could be traced in both directions; do they reach each "
            "other's addresses over UDP?"
        )
    write_plan(prober.plan, folder / run_folder.PLAN)
    progress(f"probing {count(len(prober.plan.paths), 'path')}; {network.hashing}")
    recording = record(prober, recipe, folder, progress)
    return _Attempt(prober, recording)


def _bundle_warning(job: RealJob) -> Iterator[str]:
    if names := [link_name(job.plan.links[index]) for index in sorted(job.database.bundles)]:
        yield (
            f"the database shows {count(len(names), 'bundle')} of parallel links ({some(names)}). "
            "No trace tells a bundle's members apart, so no path across one is used"
        )


def _advice(
    job: RealJob, network: TracerouteNetwork, estimate: Estimate, present: Sequence[str]
) -> Iterator[str]:
    """Paths without a tie are reached whatever routers hash, so plan the missing links on those."""
    if not network.ties_get_in_the_way:
        return
    if network.hashing != PORTS:
        yield network.hashing
    missing = [
        (planned.source, planned.target)
        for index, (planned, found) in enumerate(zip(job.plan.links, estimate.links, strict=True))
        if planned.identifiable and found.estimated_ms is None and index not in job.database.bundles
    ]
    if not missing:
        return
    better = make_plan(
        job.database.network,
        ecmp="avoid",
        identify=missing,
        require=present,
        bypass=job.plan.bypass,
        advise=False,
        time_limit=_ADVICE_S,
        seed=job.seed,
    )
    recovered = sum(better.links[better.link_index[ends]].identifiable for ends in missing)
    if more := [monitor for monitor in better.monitors if monitor not in present]:
        yield (
            f"monitors at {', '.join(more)} as well would recover {recovered} of the "
            f"{count(len(missing), 'missing link')}, on paths without a tie: "
            f"--monitors {','.join(better.monitors)}"
        )
