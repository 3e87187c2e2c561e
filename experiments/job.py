"""What every job on a testbed starts from."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from linktomo.experiments.records import Progress
from linktomo.testbed.backends import Backend
from linktomo.testbed.layout import Layout
from linktomo.testbed.testbed import Testbed, open_testbed
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Topology


class Job(NamedTuple):
    topology: Topology  # from ``with_conditions``
    plan: Plan  # from ``fit_plan``
    backend: Backend
    seed: int
    controller_command: Sequence[str] | None = None
    may_spin: bool = True

    def open_testbed(self, progress: Progress) -> AbstractContextManager[Testbed]:
        backend = self.backend
        progress(f"{backend.name} back end, {backend.clock} clock: {backend.description}")
        progress(f"  because {backend.reason}")
        layout = Layout(self.topology, self.plan.monitors)
        return open_testbed(
            layout, backend, self.seed, progress, self.controller_command, self.may_spin
        )
