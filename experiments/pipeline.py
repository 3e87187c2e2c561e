"""The steps from a plan to link delays. They are the same on a testbed and on a real network.

1. Start-up: the job opens its network, with an agent on each monitor.
2. Discovery: find a five-tuple that the network routes along each planned path.
3. Probing: time those flows in batches, until there are enough probes, and solve AX = Y.

The prober and the solver are given the plan and the probes, and nothing else.
"""

import platform
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path

from linktomo.base.errors import MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.experiments.job import Job
from linktomo.experiments.probing import Measurement, Sampling, probe_and_solve
from linktomo.probes.discovery import Timing
from linktomo.probes.network import Pace, ProbedNetwork, RoutesChanged, RoutingState, SteadyRoutes
from linktomo.probes.prober import Prober
from linktomo.probes.replanning import on_all_links, plan_for
from linktomo.storage import run_folder
from linktomo.storage.plan_file import write_plan
from linktomo.storage.result import Provenance
from linktomo.tomography.plan import Plan

_MOST_ROUTE_CHANGES = 5  # each starts the measurement again


class Pipeline:
    """A job's network, open for one measurement or several. Use it in a ``with`` statement."""

    network: ProbedNetwork

    def __init__(self, job: Job, progress: Progress) -> None:
        self.job, self.progress = job, progress
        self.prober: Prober | None = None  # of the latest measurement
        self._found_for: tuple[int, Plan, Timing, Pace] | None = None  # the int: routes' version
        self._planned: tuple[RoutingState, Plan, Plan] | None = None  # the last is the new one
        self._started = _now()
        self._phase_seconds: dict[str, float] = {}
        self._stack = ExitStack()

    def __enter__(self) -> "Pipeline":
        with self._phase("start-up"):
            self.network = self._stack.enter_context(self.job.open_network(self.progress))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def plan_now(self) -> Plan:
        """The job's plan, with new paths if routes have changed. A cut link keeps its place."""
        return on_all_links(self._replanned(), self.job.plan, self.network.routes())

    def measure(self, sampling: Sampling, timing: Timing, folder: Path) -> Measurement:
        """Find the paths, probe them and solve. The plan and the probes are saved in ``folder``.

        If a real network's routes change, it starts again: nobody can tell when the change began,
        so no earlier probe is kept.
        """
        if self.prober:  # only the first measurement's times include the start-up
            self._started, self._phase_seconds = _now(), {}
        notes: list[str] = []
        changes = 0
        while changes <= _MOST_ROUTE_CHANGES:
            absent = self.network.routes().absent
            try:
                prober = self._discover(timing)
                write_plan(prober.plan, folder / run_folder.PLAN)
                with self._phase("probing"):
                    measured = probe_and_solve(prober, sampling, folder, self.progress)
            except RoutesChanged:
                for name in (run_folder.MEASUREMENTS, run_folder.CALIBRATION):
                    (folder / name).unlink(missing_ok=True)
                changes += self.network.routes().absent == absent
                notes += self.network.take_notes()
                self.progress("some paths can no longer be used, so the measurement starts again")
            except MachineError as error:
                causes = [str(error), *notes, *self.network.take_notes()]
                raise MachineError("\n  ".join(causes)) from None
            else:
                notes += [*self.network.take_notes(), *prober.discovery.warnings]
                warnings = (*self.job.topology.warnings, *notes, *measured.estimate.warnings)
                return measured._replace(estimate=replace(measured.estimate, warnings=warnings))
        raise MachineError("\n  ".join(["routes keep changing, so nothing was measured", *notes]))

    def provenance(
        self, settings: Mapping[str, str | float | bool], more_versions: Mapping[str, str]
    ) -> Provenance:
        topology, runs_on = self.job.topology, self.job.platform
        packages = ("linktomo", "numpy", "os-ken", "scapy", "topohub")
        versions = {"python": platform.python_version()} | {
            each: version(each) for each in packages
        }
        return Provenance(
            topology=topology.name,
            backend=runs_on.backend,
            clock=runs_on.clock,
            testbed=runs_on.description,
            backend_reason=runs_on.reason,
            seed=self.job.seed,
            weight_source=topology.weight_source,
            delay_source=topology.delay_source if self.job.emulated else "",
            started=self._started,
            settings={**settings, "method": self.job.plan.method},
            versions={**versions, **more_versions},
            phase_seconds={name: round(s, 2) for name, s in self._phase_seconds.items()},
        )

    def _discover(self, timing: Timing) -> Prober:
        """The five-tuples of an earlier measurement are used again while the routes last."""
        job, routes = self.job, self.network.routes()
        wanted = routes.version, job.plan, timing, self.network.pace
        if self.prober and self._found_for == wanted:
            self.prober.start_afresh(job.seed)
            return self.prober
        with self._phase("discovery"):
            network = self.network if job.emulated else SteadyRoutes(self.network)
            plan = self._replanned()
            self.progress(f"looking for five-tuples that take {count(len(plan.paths), 'path')}")
            prober = Prober(network, plan, network.pace, timing=timing, seed=job.seed)
        job.review(prober.plan)
        if job.emulated:  # its links are compared with the topology's, one by one
            prober.plan = on_all_links(prober.plan, job.plan, routes)
        elif not prober.plan.paths:  # on a testbed, that is for the verdict
            raise MachineError("no path between two monitors could be traced in both directions")
        self.progress(f"probing, after trying {count(prober.discovery.tries, 'five-tuple')}")
        self.prober, self._found_for = prober, wanted
        return prober

    def _replanned(self) -> Plan:
        """It is kept, since a search under a time limit may not find the same plan twice."""
        job, routes = self.job, self.network.routes()
        if not self._planned or self._planned[:2] != (routes, job.plan):
            self._planned = routes, job.plan, plan_for(job.plan, routes, job.seed)
        return self._planned[2]

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self._phase_seconds[name] = self._phase_seconds.get(name, 0) + time.monotonic() - began


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")
