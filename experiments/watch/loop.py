"""A watch's main loop: follow the routes, apply the user's changes, and probe."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from linktomo.base.progress import SILENT, Progress
from linktomo.base.threads import one_thread
from linktomo.experiments.job import Job
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.controls import Controls
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.database_file import DatabaseFile
from linktomo.experiments.watch.folder import open_history, open_server
from linktomo.experiments.watch.observer import Observer
from linktomo.experiments.watch.scenario import Scenario
from linktomo.experiments.watch.score import Player, write_score
from linktomo.experiments.watch.server import Site
from linktomo.experiments.watch.view import View
from linktomo.probes.network import ProbedNetwork, RoutesChanged, SteadyRoutes
from linktomo.probes.traceroute.network import TracerouteNetwork
from linktomo.reports.pages.html import live_data, render_live
from linktomo.storage.documents import Document
from linktomo.storage.run_folder import SCORE
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.changes.baselines import Baselines

# An open page asks for the state at least once a second, and needs this long to see the last one.
_LAST_LOOK_S = 1.5


class Loop:
    """Measures the network round by round, and writes what it learns on the dashboard."""

    def __init__(
        self,
        job: Job,
        network: ProbedNetwork,
        board: Dashboard,
        controls: Controls | None = None,
        database: DatabaseFile | None = None,
        threshold_ms: float | None = None,
    ) -> None:
        self._job, self._network, self._board = job, network, board
        self._database = database
        self._between_probes = controls.apply_waiting if controls else lambda: None
        self._statistic, self._timing = job.default_statistic(for_watch=True), job.timing()
        self._observer: Observer | None = None
        self._baselines = Baselines(threshold_ms)
        self._baselines.restore(board.history.facts.get("baselines", []))

    def turn(self) -> None:
        """Probe for one round. If routes have changed, choose new paths first."""
        if self._database and isinstance(self._network, TracerouteNetwork):
            self._database.update(self._network)
        try:
            self._observer = self._observer or self._new_observer()
            if reading := self._observer.measure():
                reading = self._baselines.add(reading)
                self._board.history.facts["baselines"] = self._baselines.export()
                self._board.record_reading(reading)
        except RoutesChanged:
            self._observer = None
        self._board.record_notes(self._network.take_notes())

    def _new_observer(self) -> Observer:
        network = SteadyRoutes(self._network, self._between_probes)
        self._board.record_notes(self._network.take_notes())
        self._board.record_routes(network.routes())
        self._baselines.routes_changed()
        job, smallest_ms = self._job, self._baselines.smallest_step_ms
        observer = Observer(network, job.plan, self._statistic, self._timing, job.seed, smallest_ms)
        self._board.record_notes(self._network.take_notes())
        self._board.record_plan(observer.plan, observer.warnings)
        return observer


def watch(
    job: Job,
    progress: Progress,
    ready: Callable[[str], None],
    *,
    port: int,
    out: Path | None,
    scenario: Scenario | None,
    hide: bool,
    threshold_ms: float | None,
    database: DatabaseFile | None,
) -> Document | None:
    """Watch until Ctrl-C or a scenario's end, and return its score.

    ``ready`` is given the page's address. The keywords are the command's flags, and a real
    network's link-state ``database``.
    """
    page_data = live_data(job.topology, job.plan, controls=job.emulated)
    page, view = render_live(page_data), View(hide)
    with (
        open_history(job, out, page_data, progress) as history,
        open_server(port, out, history, progress) as server,
        job.open_network(progress, for_watch=True) as network,
        one_thread(),  # more threads for numpy would spin, and disturb the probes
    ):
        # A testbed's clock may be virtual, and only this thread may read it.
        clock = network.clock_s if isinstance(network, Testbed) else time.monotonic
        board = Dashboard(job, SILENT if hide else progress, clock, history)
        site, controls = Site(page, job.topology, board, view=view), None
        if isinstance(network, Testbed):  # a real network cannot be changed from here
            controls = Controls(network, board.record_change)
            submit = None if scenario else controls.submit
            site = site._replace(submit=submit, testbed=network.describe())
        loop = Loop(job, network, board, controls, database, threshold_ms)
        while board.state["phase"] != "watching":
            loop.turn()

        player = score = None
        if scenario and controls:
            player = Player(scenario, board, controls)
            view.extras = {"ends_s": player.ends_s}
        with server.serving(site), registry.registered(server.server_port, server.token):
            ready(server.url)
            with suppress(KeyboardInterrupt):
                while not player or player.advance():
                    loop.turn()

            if player and out:
                score = history.facts["score"] = player.score(job)
                write_score(score, out / SCORE, progress)
            if hide:  # the terminal has shown none of these
                for event in board.state["events"]:
                    time_of_event = timedelta(seconds=int(event["time_s"]))
                    progress(f"at {time_of_event}, {event['kind']}: {event['text']}")
            if scenario or hide:
                view.end(score)
                time.sleep(_LAST_LOOK_S)
            return score
