"""Takes the noise study's probes, and writes what they show."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.experiments import output
from linktomo.experiments.noise.analysis import VARIANTS, Series, accuracy, basis
from linktomo.experiments.noise.peers import compare_with_peers
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.probing import MAX_PROBES_A_RUN, Sampling
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.validate.job import TestbedJob
from linktomo.reports.figures.noise import write_noise_figures
from linktomo.reports.text.noise import Findings, Spread
from linktomo.storage import run_folder
from linktomo.storage.documents import write_document
from linktomo.storage.measurement_file import read_measurements
from linktomo.storage.plan_file import write_plan
from linktomo.storage.table_file import Row, write_table
from linktomo.testbed.stalls import StealMeter
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.planner import make_plan

FORMAT_VERSION = 1  # of study.json and the tables
_JITTER_SHARES = (0, 0.25, 1)  # the levels of jitter, as shares of --jitter


def study(
    job: TestbedJob, most_jitter_ms: float, rounds: int, out: str | Path | None, progress: Progress
) -> Findings:
    # Stalls are part of the noise that is studied, so no probe is set aside.
    job = replace(job, plan=_redundant(job.plan, job.seed), detects_stalls=False)
    if len(_JITTER_SHARES) * rounds * len(job.plan.paths) > MAX_PROBES_A_RUN:
        raise InputError("the study would take more probes than a run may; lower --probes")
    folder = output.claim_folder(out, job)
    progress(f"saving to {folder}")
    backend = job.backend
    about: Row = {"format_version": FORMAT_VERSION, "backend": backend.name, "clock": backend.clock}
    for warning in with_conditions(job.topology, jitter_ms=most_jitter_ms).warnings[
        len(job.topology.warnings) :
    ]:
        progress(f"warning: {warning}")
    with Pipeline(job, progress) as pipeline:
        steal, testbed = StealMeter(), pipeline.network
        assert isinstance(testbed, Testbed)
        made = pipeline.provenance({}, testbed.versions())
        series = [
            _take_series(pipeline, testbed, share * most_jitter_ms, rounds, folder)
            for share in _JITTER_SHARES
        ]
        stolen_pct, prober = steal.lap_pct(), pipeline.prober
    assert prober
    write_plan(prober.plan, folder / run_folder.PLAN)
    for warning in prober.discovery.warnings:
        progress(f"warning: {warning}")
    progress("comparing with ping and irtt on one link")
    peers = compare_with_peers(job, max(rounds // 8, 1), progress)
    progress("solving the probes in every way")
    findings = Findings(
        source=f"{Path(job.topology.name).name}: {backend.name} back end, {backend.clock} clock",
        floor=_floor(series[0]),
        paths=_paths(prober.plan, series[0]),
        accuracy={
            variant: [
                row for each in series for row in accuracy(job.topology, prober, each, variant)
            ]
            for variant in VARIANTS
        },
        peers=peers,
    )
    for name, rows in _tables(findings).items():
        write_table([{**row, **about} for row in rows], folder / f"{name}.csv")
    provenance = {
        "testbed": backend.description,
        "topology": job.topology.name,
        "seed": job.seed,
        "started": made.started,
        "stolen_cpu_pct": stolen_pct,
        "versions": made.versions,
    }
    write_document({**about, **provenance}, folder / "study.json")
    write_noise_figures(findings, folder)
    progress(f"wrote the plots and tables to {folder}")
    return findings


def _redundant(plan: Plan, seed: int) -> Plan:
    """The plan with 50% more paths, unless it already has redundant ones."""
    if len(plan.paths) > len(basis(plan)):
        return plan
    extra = (len(plan.paths) + 1) // 2
    return make_plan(
        plan.network,
        monitors=plan.monitors,
        redundancy=extra,
        seed=seed,
        ecmp=plan.ecmp,
        advise=False,
    )


def _take_series(
    pipeline: Pipeline, testbed: Testbed, jitter_ms: float, rounds: int, folder: Path
) -> Series:
    pipeline.progress(f"{rounds} probes a path, with {jitter_ms:g} ms of jitter")
    topology = with_conditions(pipeline.job.topology, jitter_ms=jitter_ms)
    testbed.set_links(dict(enumerate(topology.links)))
    own = folder / f"jitter-{jitter_ms:g}ms"
    own.mkdir()
    # The study keeps stalled probes, and only the minimum ignores them. But under jitter the
    # minimum is too low.
    sampling = Sampling(DEFAULT_STATISTIC if jitter_ms else "min", probes=rounds, budget=rounds)
    plan = pipeline.measure(sampling, pipeline.job.timing(), own).plan
    probes, _ = read_measurements(own / run_folder.MEASUREMENTS, plan)
    assert pipeline.prober
    if differences := testbed.differences():
        raise MachineError(f"the links are not as configured: {differences[0]}")
    if all(probe.raw_ms is None for probe in probes):
        raise MachineError("every probe was lost, so there is no noise to study")
    return Series(jitter_ms, rounds, probes, list(pipeline.prober.calibration_samples))


def _floor(series: Series) -> dict[str, list[float]]:
    floor: dict[str, list[float]] = {}
    for flow, sample in series.calibration_samples:
        way = "loopback" if flow.target is None else "one switch"
        for clock, delay_ms in (("kernel", sample.kernel_ms), ("user", sample.user_ms)):
            if delay_ms is not None:
                floor.setdefault(f"{way}, {clock} timestamps", []).append(delay_ms)
    return dict(sorted(floor.items()))


def _paths(plan: Plan, series: Series) -> list[tuple[Sequence[str], Sequence[float]]]:
    delays: dict[int, list[float]] = {}
    for probe in series.probes:
        if probe.raw_ms is not None:
            delays.setdefault(probe.path, []).append(probe.raw_ms)
    return [(plan.paths[index], delays[index]) for index in sorted(delays)]


def _tables(findings: Findings) -> dict[str, list[Row]]:
    return {
        "floor": [{"probe": k, **Spread.of(v)._asdict()} for k, v in findings.floor.items()],
        "peers": [{"tool": k, **Spread.of(v)._asdict()} for k, v in findings.peers.items()],
        "paths": [
            {"path": " > ".join(path), "links": len(path) - 1, **Spread.of(delays)._asdict()}
            for path, delays in findings.paths
        ],
        "errors": [
            variant._asdict() | row._asdict()
            for variant, rows in findings.accuracy.items()
            for row in rows
        ],
    }
