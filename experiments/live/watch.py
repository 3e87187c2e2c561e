"""A watch from start to end."""

from collections.abc import Callable
from contextlib import closing
from typing import NoReturn

from threadpoolctl import threadpool_limits

from linktomo.experiments.job import Job
from linktomo.experiments.live import registry
from linktomo.experiments.live.board import Board
from linktomo.experiments.live.loop import Loop
from linktomo.experiments.live.server import Server, Site
from linktomo.experiments.live.spinners import Spinners
from linktomo.experiments.records import Progress
from linktomo.reports.live import live_page
from linktomo.testbed.attach import describe

_TURNS_BETWEEN_CHECKS = 4


def watch(
    job: Job, port: int, may_spin: bool, progress: Progress, ready: Callable[[str], None]
) -> NoReturn:
    """Runs until it is interrupted. ``ready`` is given the page's address."""
    page = live_page(job.topology, job.plan)
    # More threads for numpy would spin, and disturb the probes.
    with (
        Server(port) as server,
        job.open_testbed(progress) as testbed,
        threadpool_limits(1),
        closing(Spinners(may_spin, progress)) as spinners,
    ):
        board = Board(job, progress)
        loop = Loop(job, testbed, board)

        def go_on() -> None:
            with spinners.started_if_stalled():
                for _ in range(_TURNS_BETWEEN_CHECKS):
                    loop.turn()

        while board.state["phase"] != "watching":
            go_on()
        site = Site(page, job.topology, board, loop.controls.submit, describe(testbed))
        with server.serving(site), registry.registered(server.server_port, server.token):
            ready(server.url)
            while True:
                go_on()
