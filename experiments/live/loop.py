"""One turn of a watch: follow the routes, apply the user's changes, and probe."""

from linktomo.experiments import run_settings
from linktomo.experiments.job import Job
from linktomo.experiments.live.board import Board
from linktomo.experiments.live.controls import Controls
from linktomo.experiments.live.handover import Handover
from linktomo.experiments.live.observer import Observer, ProbingAccess, RoutesChanged
from linktomo.testbed.testbed import Testbed


class Loop:
    def __init__(self, job: Job, testbed: Testbed, board: Board) -> None:
        self.controls = Controls(testbed, board.ordered)
        self._job, self._testbed, self._board = job, testbed, board
        self._statistic = run_settings.settle(job).statistic
        self._observer: Observer | None = None
        self._handover = Handover()

    def turn(self) -> None:
        try:
            self._observer = self._observer or self._observe()
            if reading := self._observer.measure():
                self._board.read(self._handover.add(reading))
        except RoutesChanged:
            self._observer = None

    def _observe(self) -> Observer:
        routes = self._testbed.routes()
        self._board.rerouting(routes)
        self._handover.routes_changed()
        access = ProbingAccess(self._testbed, routes, self.controls.apply_waiting)
        observer = Observer(access, self._job.plan, self._statistic, self._job.seed)
        self._board.planned(observer.plan, observer.warnings)
        return observer
