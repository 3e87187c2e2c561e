"""Takes the noise study's probes, and writes what they show.

It is a sweep of four trials: a series of probes at each level of jitter, and then the peers.
"""

import hashlib
import shutil
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.experiments.noise.analysis import VARIANTS, Series, accuracy, basis
from linktomo.experiments.noise.peers import compare_with_peers
from linktomo.experiments.output import claim_empty_folder
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.probing import MAX_PROBES_A_RUN, Sampling
from linktomo.experiments.sweep.engine import sweep
from linktomo.experiments.sweep.journal import NAME, Outcome, open_journal
from linktomo.experiments.sweep.workers import Finished, TrialBatch
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.validate.job import TestbedJob
from linktomo.reports.figures.noise import write_noise_figures
from linktomo.reports.text.noise import Accuracy, Findings, Spread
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
from linktomo.topologies.writers import write_csv

FORMAT_VERSION = 1  # of study.json and the tables
_JITTER_SHARES = (0, 0.25, 1)  # the levels of jitter, as shares of --jitter
_SERIES_FIELDS = {"floor", "paths", "accuracy", "started", "stolen_pct", "versions"}


class _Trial(NamedTuple):
    key: str  # for a series, also its folder
    rounds: int
    jitter_ms: float = 0


def study(
    job: TestbedJob, most_jitter_ms: float, rounds: int, out: str | Path | None, progress: Progress
) -> Findings:
    # Stalls are part of the noise that is studied, so no probe is set aside.
    job = replace(job, plan=_redundant(job.plan, job.seed), detects_stalls=False)
    if len(_JITTER_SHARES) * rounds * len(job.plan.paths) > MAX_PROBES_A_RUN:
        raise InputError("the study would take more probes than a run may; lower --probes")
    folder = Path(out) if out is not None else claim_empty_folder(None, job.topology.name, NAME)
    backend = job.backend
    about: Row = {"format_version": FORMAT_VERSION, "backend": backend.name, "clock": backend.clock}
    noisiest = with_conditions(job.topology, jitter_ms=most_jitter_ms)
    for warning in noisiest.warnings[len(job.topology.warnings) :]:
        progress(f"warning: {warning}")
    jitters = [share * most_jitter_ms for share in _JITTER_SHARES]
    levels = [_Trial(f"jitter-{ms:g}ms", rounds, ms) for ms in jitters]
    batches = [
        TrialBatch(partial(_probe_levels, job, folder, progress), levels, alone=True),
        TrialBatch(partial(_time_peers, job, progress), [_Trial("peers", rounds)], alone=True),
    ]
    setup = job.topology.links, job.plan.paths, job.controller_command, job.may_spin
    header = {"backend": backend.name, "seed": job.seed, "probes": rounds, "jitter": jitters}
    header["testbed"] = hashlib.sha256(repr(setup).encode()).hexdigest()
    with open_journal(folder, header, lambda line: set(line) in ({"peers"}, _SERIES_FIELDS)) as log:
        progress(f"saving to {folder}")
        write_csv(job.topology, folder / run_folder.TOPOLOGY)
        sweep(batches, log, progress)
    series = [log.outcomes[level.key] for level in levels]
    findings = Findings(
        source=f"{Path(job.topology.name).name}: {backend.name} back end, {backend.clock} clock",
        floor=series[0]["floor"],
        paths=series[0]["paths"],
        accuracy={
            variant: [Accuracy(*row) for each in series for row in each["accuracy"][i]]
            for i, variant in enumerate(VARIANTS)
        },
        peers=log.outcomes["peers"]["peers"],
    )
    for name, rows in _tables(findings).items():
        write_table([{**row, **about} for row in rows], folder / f"{name}.csv")
    provenance = {
        "testbed": backend.description,
        "topology": job.topology.name,
        "seed": job.seed,
        "started": series[0]["started"],
        "stolen_cpu_pct": round(statistics.fmean(each["stolen_pct"] for each in series), 1),
        "versions": series[0]["versions"],
    }
    write_document({**about, **provenance}, folder / "study.json")
    write_noise_figures(findings, folder)
    progress(f"wrote the plots and tables to {folder}")
    return findings


def _probe_levels(
    job: TestbedJob, folder: Path, progress: Progress, levels: Sequence[_Trial]
) -> Finished:
    with Pipeline(job, progress) as pipeline:
        testbed = pipeline.network
        assert isinstance(testbed, Testbed)
        made = pipeline.provenance({}, testbed.versions())
        outcome: Outcome = {"started": made.started, "versions": made.versions}
        for level in levels:
            steal = StealMeter()
            series = _take_series(pipeline, testbed, level, folder / level.key)
            stolen_pct, prober = steal.lap_pct(), pipeline.prober
            assert prober
            write_plan(prober.plan, folder / run_folder.PLAN)
            for warning in prober.discovery.warnings if level is levels[0] else ():
                progress(f"warning: {warning}")
            progress("solving the probes in every way")
            found = {
                "floor": {} if level.jitter_ms else _floor(series),
                "paths": [] if level.jitter_ms else _paths(prober.plan, series),
                "accuracy": [list(accuracy(job.topology, prober, series, way)) for way in VARIANTS],
            }
            yield level.key, outcome | found | {"stolen_pct": stolen_pct}


def _time_peers(job: TestbedJob, progress: Progress, trials: Sequence[_Trial]) -> Finished:
    progress("comparing with ping and irtt on one link")
    for trial in trials:
        yield trial.key, {"peers": compare_with_peers(job, max(trial.rounds // 8, 1), progress)}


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


def _take_series(pipeline: Pipeline, testbed: Testbed, level: _Trial, own: Path) -> Series:
    _, rounds, jitter_ms = level
    pipeline.progress(f"{rounds} probes a path, with {jitter_ms:g} ms of jitter")
    topology = with_conditions(pipeline.job.topology, jitter_ms=jitter_ms)
    testbed.set_links(dict(enumerate(topology.links)))
    shutil.rmtree(own, ignore_errors=True)  # what an interrupted study left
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
