"""Takes the noise study's probes, and writes what they show."""

from collections.abc import Sequence
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.experiments import output
from linktomo.experiments.noise.analysis import VARIANTS, Series, accuracy, basis
from linktomo.experiments.noise.peers import compare_with_peers
from linktomo.experiments.probing import MAX_PROBES_A_RUN, Recipe, record
from linktomo.experiments.validate import run_settings
from linktomo.experiments.validate.conditions import with_conditions
from linktomo.experiments.validate.job import Job
from linktomo.probes.prober import Prober
from linktomo.reports.figures.noise import write_noise_figures
from linktomo.reports.text.noise import Findings, Spread
from linktomo.storage import run_folder
from linktomo.storage.documents import write_document
from linktomo.storage.plan_file import write_plan
from linktomo.storage.table_file import Row, write_table
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.planner import make_plan

FORMAT_VERSION = 1  # of study.json and the tables
_JITTER_SHARES = (0, 0.25, 1)  # of the most that is asked for


def study(
    job: Job, most_jitter_ms: float, rounds: int, out: str | Path | None, progress: Progress
) -> Findings:
    # Stalls are part of the noise that is studied, so no probe is set aside.
    job = job._replace(plan=_redundant(job.plan, job.seed), detects_stalls=False)
    if len(_JITTER_SHARES) * rounds * len(job.plan.paths) > MAX_PROBES_A_RUN:
        raise InputError("the study would take more probes than a run may; lower --probes")
    folder = output.claim_folder(out, job.topology)
    progress(f"saving to {folder}")
    backend, watch = job.backend, output.Stopwatch()
    about: Row = {"format_version": FORMAT_VERSION, "backend": backend.name, "clock": backend.clock}
    started = output.now()
    with job.open_testbed(progress) as testbed, watch.phase("probing"):
        versions = output.versions() | testbed.versions()
        prober = Prober(
            testbed, job.plan, testbed.pace, timing=run_settings.settle(job).timing, seed=job.seed
        )
        write_plan(prober.plan, folder / run_folder.PLAN)
        capped = with_conditions(job.topology, most_jitter_ms).warnings[
            len(job.topology.warnings) :
        ]
        for warning in (*prober.discovery.warnings, *capped):
            progress(f"warning: {warning}")
        series = []
        for jitter_ms in (share * most_jitter_ms for share in _JITTER_SHARES):
            progress(f"{rounds} probes a path, with {jitter_ms:g} ms of jitter")
            series.append(_take_series(job, testbed, prober, jitter_ms, rounds, folder, progress))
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
        "started": started,
        "stolen_cpu_pct": watch.stolen_pct["probing"],
        "versions": versions,
    }
    write_document({**about, **provenance}, folder / "study.json")
    write_noise_figures(findings, folder)
    progress(f"wrote the plots and tables to {folder}")
    return findings


def _redundant(plan: Plan, seed: int) -> Plan:
    """The plan with half as many paths again, unless it has spare ones already."""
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
    job: Job,
    testbed: Testbed,
    prober: Prober,
    jitter_ms: float,
    rounds: int,
    folder: Path,
    progress: Progress,
) -> Series:
    topology = with_conditions(job.topology, jitter_ms)
    for index, link in enumerate(topology.links):
        testbed.set_link(index, link)
    own = folder / f"jitter-{jitter_ms:g}ms"
    own.mkdir()
    # With stalls left in, only the quickest probe is near the truth, until jitter makes it low.
    recipe = Recipe(DEFAULT_STATISTIC if jitter_ms else "min", probes=rounds, budget=rounds)
    prober.start_afresh()
    probes = record(prober, recipe, own, progress).probes
    if differences := testbed.differences():
        raise MachineError(f"the links are not as configured: {differences[0]}")
    if all(probe.raw_ms is None for probe in probes):
        raise MachineError("every probe was lost, so there is no noise to study")
    return Series(jitter_ms, rounds, probes, list(prober.calibration_samples))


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
