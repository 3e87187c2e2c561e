"""Runs a batch of an experiment's trials: plans each one, probes, and applies every estimator.

A trial's outcome has the fields of ``OUTCOME_FIELDS``, which docs/formats.md describes.
"""

import math
import shutil
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import networkx as nx

from linktomo.base.errors import InputError
from linktomo.base.progress import SILENT
from linktomo.base.wording import count
from linktomo.experiments.saved_plan import fit_plan
from linktomo.experiments.sweep.estimators import CONTROLLER, OURS, SOLVERS, linear_system
from linktomo.experiments.sweep.functions import (
    FunctionError,
    FunctionRunner,
    UserFunction,
    as_delays,
    as_nodes,
)
from linktomo.experiments.sweep.journal import Outcome
from linktomo.experiments.sweep.settings import Trial
from linktomo.experiments.sweep.simulation import simulate
from linktomo.experiments.sweep.workers import Finished
from linktomo.experiments.validate.conditions import with_conditions, with_traces
from linktomo.experiments.validate.job import TestbedJob, assemble
from linktomo.experiments.validate.open_testbed import OpenTestbed
from linktomo.experiments.validate.run import NOISY_PROBES, settings_for
from linktomo.storage import run_folder
from linktomo.storage.result_file import write_result
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.network import Network
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.planner import make_plan
from linktomo.topologies.model import Topology
from linktomo.topologies.writers import write_csv

OUTCOME_FIELDS = {"monitors", "identifiable", "true_ms", "verdict", "estimated_ms", "failures"}

_cached_plan = lru_cache(maxsize=16)(partial(make_plan, advise=False))


def run_simulated(trials: Sequence[Trial]) -> Finished:
    with closing(_Steps(trials)) as steps:
        for trial in trials:
            probing = trial.setup.probing
            try:
                topology = with_conditions(trial.topology, **trial.setup.conditions._asdict())
                topology, plan = with_traces(topology, trial.seed), steps.plan(trial)
                estimate, true_ms = simulate(
                    topology,
                    plan,
                    trial.seed,
                    probes=probing["probes"] or NOISY_PROBES,
                    statistic=probing["statistic"] or DEFAULT_STATISTIC,
                    round_trip=probing["round_trip"],
                )
            except (InputError, FunctionError) as error:
                yield trial.key, _unmeasured(trial, error)
            else:
                yield trial.key, steps.outcome(trial, topology, plan, estimate, true_ms)


def run_on_testbeds(folder: Path, trials: Sequence[Trial]) -> Finished:
    """The trials have the same nodes and links. Each saves its probes in ``folder``/NUMBER."""
    with closing(_Steps(trials)) as steps:
        jobs = []
        for trial in trials:
            try:
                parts = trial.topology, steps.plan(trial), trial.setup.conditions, SILENT
                jobs.append((trial, assemble(*parts, seed=trial.seed, **trial.setup.testbed)))
            except (InputError, FunctionError) as error:
                yield trial.key, _unmeasured(trial, error)
        # With a host on every trial's monitors, trials can share a testbed whatever their plans.
        hosts = frozenset(node for _, job in jobs for node in job.plan.monitors)
        sharing: dict[Hashable, list[tuple[Trial, TestbedJob]]] = defaultdict(list)
        for trial, job in jobs:
            if job.backend.control_plane.reports_paths:  # traceroute would use every host
                job = replace(job, more_hosts=hosts)
            sharing[job.hardware].append((trial, job))
        for group in sharing.values():
            with OpenTestbed(group[0][1], SILENT) as testbed:
                for trial, job in group:
                    testbed.switch_to(job)
                    yield trial.key, _measure(trial, testbed, steps, folder / trial.key)


def _measure(trial: Trial, testbed: OpenTestbed, steps: "_Steps", folder: Path) -> Outcome:
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted trial left
    folder.mkdir(parents=True)
    job = testbed.job
    write_csv(job.topology, folder / run_folder.TOPOLOGY)
    settings = settings_for(job, **trial.setup.probing)
    result = testbed.validate(settings, folder)
    write_result(result, folder / run_folder.RESULT)
    assert testbed.pipeline.prober
    plan, true_ms = testbed.pipeline.prober.plan, [check.true_ms for check in result.checks]
    outcome = steps.outcome(trial, job.topology, plan, result.estimate, true_ms)
    if CONTROLLER in trial.setup.estimators:
        timed = testbed.time_by_controller(settings.sampling.probes, result.estimate.statistic)
        outcome["estimated_ms"][CONTROLLER] = _rounded(timed)
    return outcome | {"verdict": result.verdict}


class _Steps:
    """The steps before and after the probing, which may call users' functions."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self._functions = FunctionRunner(trials[0].setup.timeout_s)
        self._place = lru_cache(maxsize=16)(self._place_by)  # once for all links' conditions

    def close(self) -> None:
        self._functions.close()

    def plan(self, trial: Trial) -> Plan:
        placement, options = trial.setup.placement, dict(trial.setup.planning)
        if isinstance(placement, Plan):
            return fit_plan(placement, trial.topology)
        network = Network.of(trial.topology)
        if placement:
            options["monitors"] = self._place(placement, network, options.pop("budget"), trial.seed)
        return fit_plan(_cached_plan(network, seed=trial.seed, **options), trial.topology)

    def _place_by(
        self, function: UserFunction, network: Network, budget: int | None, seed: int
    ) -> tuple[str, ...]:
        graph = nx.Graph() if budget is None else nx.Graph(budget=budget)
        graph.add_nodes_from(network.nodes)
        for link in network.links:
            graph.add_edge(link.source, link.target, weight=float(link.weight))
        nodes = self._functions.call(function, seed, as_nodes, graph)
        if budget is not None and len(nodes) > budget:
            raise FunctionError(f"it placed {count(len(nodes), 'monitor')}, over the budget", "")
        return tuple(nodes)

    def outcome(
        self,
        trial: Trial,
        topology: Topology,
        plan: Plan,
        estimate: Estimate,
        captured_ms: Sequence[float | None],
    ) -> Outcome:
        a, y = linear_system(plan, estimate)
        ours = [link.estimated_ms for link in estimate.links]
        found: dict[str, Sequence[float | None]] = {}
        failures = {}
        for name, function in trial.setup.estimators.items():
            try:
                if name == OURS:
                    found[name] = ours
                elif len(y) and function:
                    check = partial(as_delays, len(ours))
                    found[name] = self._functions.call(function, trial.seed, check, a, y)
                elif len(y) and name in SOLVERS:
                    found[name] = SOLVERS[name](a, y).tolist()
            except (FunctionError, RuntimeError) as error:  # SciPy's, if it does not converge
                failures[name] = _failure(name, error)
        # An estimator may guess at a link that no probe crossed, and that the capture never saw.
        true_ms = [
            link.delay_ms + frame_ms(PROBE_FRAME_BYTES, link.rate_mbit) if ms is None else ms
            for link, ms in zip(topology.links, captured_ms, strict=True)
        ]
        return {
            "monitors": plan.monitors,
            "identifiable": [ms is not None for ms in ours],
            "true_ms": _rounded(true_ms),
            "verdict": None,
            "estimated_ms": {name: _rounded(delays) for name, delays in found.items()},
            "failures": failures,
        }


def _unmeasured(trial: Trial, error: Exception) -> Outcome:
    """The outcome of a trial that has no plan."""
    method = trial.setup.values.get("method", "the planner")
    failures = dict.fromkeys(trial.setup.estimators, _failure(method, error))
    return dict.fromkeys(OUTCOME_FIELDS) | {"estimated_ms": {}, "failures": failures}


def _failure(name: str, error: Exception) -> dict[str, Any]:
    cause, traceback = error.args if isinstance(error, FunctionError) else (str(error), "")
    return {"name": name, "cause": cause, "traceback": traceback}


def _rounded(delays_ms: Sequence[float | None]) -> list[float | None]:
    """To the nanosecond, with None for NaN, which JSON lacks."""
    return [None if ms is None or math.isnan(ms) else round(ms, 6) + 0.0 for ms in delays_ms]
