"""One turn of a watch: follow the routes, apply the user's changes, and probe."""

from collections.abc import Callable
from typing import NoReturn

from threadpoolctl import threadpool_limits

from linktomo.base.progress import Progress
from linktomo.experiments.measure.job import RealJob
from linktomo.experiments.validate import run_settings
from linktomo.experiments.validate.job import Job
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.controls import Controls
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.observer import Observer
from linktomo.experiments.watch.server import Server, Site
from linktomo.probes.discovery import Timing
from linktomo.probes.network import ProbedNetwork, RoutesChanged, SteadyRoutes
from linktomo.reports.pages.html import live_page
from linktomo.testbed.shell.attach import describe
from linktomo.tomography.changes.across_reroutes import RerouteComparison


class Loop:
    def __init__(
        self,
        job: Job | RealJob,
        network: ProbedNetwork,
        board: Dashboard,
        controls: Controls | None = None,
    ) -> None:
        self._job, self._network, self._board = job, network, board
        self._pause = controls.apply_waiting if controls else lambda: None
        if isinstance(job, Job):
            settings = run_settings.settle(job)
            self._statistic, self._timing = settings.recipe.statistic, settings.timing
        else:
            # A flow may have moved a few probes before it is traced again. Those few would at once
            # move a minimum, and do not move this.
            self._statistic, self._timing = "robust", Timing.BOTH_WAYS
        self._observer: Observer | None = None
        self._handover = RerouteComparison()

    def turn(self) -> None:
        try:
            self._observer = self._observer or self._observe()
            if reading := self._observer.measure():
                self._board.read(self._handover.add(reading))
        except RoutesChanged:
            self._observer = None
        self._board.noted(self._network.take_notes())

    def _observe(self) -> Observer:
        network = SteadyRoutes(self._network, self._pause)
        self._board.noted(self._network.take_notes())
        self._board.rerouting(network.routes())
        self._handover.routes_changed()
        observer = Observer(network, self._job.plan, self._statistic, self._timing, self._job.seed)
        self._board.noted(self._network.take_notes())
        self._board.planned(observer.plan, observer.warnings)
        return observer


def watch(job: Job, port: int, progress: Progress, ready: Callable[[str], None]) -> NoReturn:
    """Watch a testbed until interrupted. ``ready`` is given the page's address."""
    page = live_page(job.topology, job.plan)
    with Server(port) as server, job.open_testbed(progress) as testbed:
        board = Dashboard(job, progress)
        controls = Controls(testbed, board.ordered)
        site = Site(page, job.topology, board, controls.submit, describe(testbed))
        _serve(server, site, Loop(job, testbed, board, controls), ready)


def watch_real(
    job: RealJob, port: int, progress: Progress, ready: Callable[[str], None]
) -> NoReturn:
    """The same for a real network, which cannot be changed from here."""
    page = live_page(job.topology, job.plan, controls=False)
    with Server(port) as server, job.open_network(progress, lasting=True) as network:
        board = Dashboard(job, progress)
        _serve(server, Site(page, job.topology, board), Loop(job, network, board), ready)


def _serve(server: Server, site: Site, loop: Loop, ready: Callable[[str], None]) -> NoReturn:
    with threadpool_limits(1):  # more threads for numpy would spin, and disturb the probes
        while site.board.state["phase"] != "watching":
            loop.turn()
        with server.serving(site), registry.registered(server.server_port, server.token):
            ready(server.url)
            while True:
                loop.turn()
