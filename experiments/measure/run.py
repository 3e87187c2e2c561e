"""Measures a real network: runs the pipeline on it, and adds advice on what stayed unknown."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from linktomo.base.progress import Progress
from linktomo.base.wording import count, link_name, some
from linktomo.experiments import output
from linktomo.experiments.measure.job import NeedsSpareHosts, RealNetworkJob
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.probing import Sampling, check_choices
from linktomo.probes.traceroute.hashing import PORTS
from linktomo.probes.traceroute.network import RECHECK_SHARE, TracerouteNetwork
from linktomo.storage.result import Survey
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.planning.advice import next_host
from linktomo.tomography.planning.planner import make_plan

PROBES = 30  # for each path: one of them then meets no queue, even if five in six do
_ADVICE_S = 5.0  # of planning, for the monitors that would recover more


def sampling_for(job: RealNetworkJob, probes: int | None, statistic: str | None) -> Sampling:
    most = check_choices(job.plan, probes, statistic)
    probes = probes or min(PROBES, most)
    return Sampling(statistic or job.default_statistic(), probes, budget=probes)


def packet_counts(job: RealNetworkJob, sampling: Sampling) -> tuple[int, int]:
    """The timed probes that a measurement sends, and about how many more will trace paths."""
    timed = 2 * len(job.plan.paths) * sampling.probes
    hops = 2 * sum(len(set(path) - job.plan.transit) - 1 for path in job.plan.paths)
    check = 2 * len(job.plan.paths) + 2 * len(job.hosts)
    # Each hop is traced in discovery, before the timed probes, and after them.
    return timed, check + 3 * hops + min(round(RECHECK_SHARE * timed), hops * sampling.probes)


def measure(
    job: RealNetworkJob, sampling: Sampling, out: str | Path | None, progress: Progress
) -> Survey:
    folder = output.claim_folder(out, job)
    progress(f"saving to {folder}")
    survey = partial(_survey, job, sampling, folder, progress)
    return output.carry_out(survey, job.plan, folder, progress)


def _survey(job: RealNetworkJob, sampling: Sampling, folder: Path, progress: Progress) -> Survey:
    try:
        with Pipeline(job, progress) as pipeline:
            measured, network = pipeline.measure(sampling, job.timing(), folder), pipeline.network
    except NeedsSpareHosts:
        names = some([host.node for host in job.spare_hosts])
        progress(f"links would stay unknown, so it starts again with the other hosts too: {names}")
        # Every monitor is tried again, and one that was left out may then work.
        progress.warned[:] = [text for text in progress.warned if " is left out: " not in text]
        return _survey(job.with_spare_hosts(), sampling, folder, progress)
    assert isinstance(network, TracerouteNetwork)
    progress(network.hashing)
    estimate, monitors = measured.estimate, measured.plan.monitors
    warnings = [
        *estimate.warnings,
        *progress.warned,  # also those from before it started again
        *_bundle_warning(job),
        *_advice(job, network, estimate, monitors),
    ]
    if estimate.set_aside:
        warnings.append(
            f"{count(estimate.set_aside, 'probe')} set aside: an agent on a busy machine sent "
            "late, or a monitor's clock was set, or began or ended a slew"
        )
    settings: dict[str, str | float] = {
        "probes": sampling.probes,
        "statistic": estimate.statistic,
        "probe_rate": job.probe_rate,
        "packets_sent": network.limiter.sent,
        "hashing": network.hashing,
    }
    return Survey(
        replace(estimate, warnings=tuple(dict.fromkeys(warnings))),
        monitors,
        pipeline.provenance(settings, {}),
        job.topology.positions,
        job.topology.geographic,
        next_host(measured.plan),
    )


def _bundle_warning(job: RealNetworkJob) -> Iterator[str]:
    if names := [link_name(job.plan.links[index]) for index in sorted(job.database.bundles)]:
        yield (
            f"the database shows {count(len(names), 'bundle')} of parallel links ({some(names)}). "
            "No trace tells a bundle's members apart, so no path across one is used"
        )


def _advice(
    job: RealNetworkJob, network: TracerouteNetwork, estimate: Estimate, present: Sequence[str]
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
