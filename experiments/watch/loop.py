"""A watch's main loop: follow the routes, apply the user's changes, and probe."""

import time
from collections.abc import Callable
from typing import NoReturn

from threadpoolctl import threadpool_limits

from linktomo.base.progress import Progress
from linktomo.experiments.job import Job
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.controls import Controls
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.observer import Observer
from linktomo.experiments.watch.server import Server, Site
from linktomo.experiments.watch.settings import WatchSettings
from linktomo.probes.network import ProbedNetwork, RoutesChanged, SteadyRoutes
from linktomo.reports.pages.html import live_page
from linktomo.testbed.shell.attach import describe
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.changes.baselines import Baselines


class Loop:
    def __init__(
        self,
        job: Job,
        network: ProbedNetwork,
        board: Dashboard,
        controls: Controls | None = None,
    ) -> None:
        self._job, self._network, self._board = job, network, board
        self._pause = controls.apply_waiting if controls else lambda: None
        self._statistic, self._timing = job.default_statistic(for_watch=True), job.timing()
        self._observer: Observer | None = None
        self._baselines = Baselines()

    def turn(self) -> None:
        try:
            self._observer = self._observer or self._observe()
            if reading := self._observer.measure():
                self._board.read(self._baselines.add(reading))
        except RoutesChanged:
            self._observer = None
        self._board.noted(self._network.take_notes())

    def _observe(self) -> Observer:
        network = SteadyRoutes(self._network, self._pause)
        self._board.noted(self._network.take_notes())
        self._board.rerouting(network.routes())
        self._baselines.routes_changed()
        observer = Observer(network, self._job.plan, self._statistic, self._timing, self._job.seed)
        self._board.noted(self._network.take_notes())
        self._board.planned(observer.plan, observer.warnings)
        return observer


def watch(
    job: Job, settings: WatchSettings, progress: Progress, ready: Callable[[str], None]
) -> NoReturn:
    """Watch until interrupted. ``ready`` is given the page's address."""
    page = live_page(job.topology, job.plan, controls=job.emulated)
    with Server(settings.port) as server, job.open_network(progress, for_watch=True) as network:
        # A testbed's clock may be virtual, and only this thread may read it.
        clock = network.clock_s if isinstance(network, Testbed) else time.monotonic
        board, controls = Dashboard(job, progress, clock), None
        site = Site(page, job.topology, board)
        if isinstance(network, Testbed):  # a real network cannot be changed from here
            controls = Controls(network, board.ordered)
            site = Site(page, job.topology, board, controls.submit, describe(network))
        _serve(server, site, Loop(job, network, board, controls), ready)


def _serve(server: Server, site: Site, loop: Loop, ready: Callable[[str], None]) -> NoReturn:
    with threadpool_limits(1):  # more threads for numpy would spin, and disturb the probes
        while site.board.state["phase"] != "watching":
            loop.turn()
        with server.serving(site), registry.registered(server.server_port, server.token):
            ready(server.url)
            while True:
                loop.turn()
