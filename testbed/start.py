"""Builds a testbed, and removes it afterwards."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from linktomo.testbed.backends import ROUTINGS, Backend
from linktomo.testbed.launch import launch
from linktomo.testbed.layout import Layout, check_limits
from linktomo.testbed.messages import Setup
from linktomo.testbed.testbed import Testbed
from linktomo.testbed.traced import TracedTestbed


@contextmanager
def open_testbed(
    layout: Layout,
    backend: Backend,
    seed: int,
    progress: Callable[[str], None],
    controller_command: Sequence[str] | None = None,
    may_spin: bool = True,
    detects_stalls: bool = True,
    for_watch: bool = False,
    app: str | None = None,
) -> Iterator[Testbed]:
    check_limits(layout.topology)
    worker = launch(backend, len(layout.number), progress)
    try:
        progress(f"starting {backend.control_plane.name} and the agents")
        setup = Setup(
            layout,
            control_plane=ROUTINGS[backend.routing],
            prepared=backend.control_plane.prepare(layout, backend.in_userspace, bool(app)),
            shaper=backend.shaper,
            in_userspace=backend.in_userspace,
            virtual_clock=backend.clock == "virtual",
            may_spin=may_spin and not backend.in_guest,
            detects_stalls=detects_stalls,
            seed=seed,
            controller_command=controller_command,
            paced=for_watch and backend.clock == "virtual",
            app=app,
        )
        worker.ask(setup, 240.0 + 8 * len(layout.number))
        kind = Testbed if backend.control_plane.reports_paths else TracedTestbed
        testbed = kind(worker, layout, backend)
        with testbed.watched() if for_watch else nullcontext():
            yield testbed
    finally:
        worker.stop()
