"""What every job on a testbed starts from, assembled here for the command and for Python alike."""

import os
import shutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import count
from linktomo.experiments.saved_plan import fit_plan
from linktomo.experiments.validate.conditions import Conditions, with_conditions
from linktomo.storage.plan_file import read_plan
from linktomo.testbed.backends import Backend, choose
from linktomo.testbed.layout import Layout
from linktomo.testbed.testbed import Testbed, open_testbed
from linktomo.testbed.traced import OspfTestbed, check_costs
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Topology

# A plan, its file, or a function that makes one for the topology.
PlanSource = Plan | str | Path | Callable[[Topology], Plan]


class Job(NamedTuple):
    """A testbed to build, and the plan to measure on it."""

    topology: Topology  # with the conditions that the links will have
    plan: Plan  # with its links in the topology's order
    backend: Backend
    seed: int
    controller_command: Sequence[str] | None = None
    may_spin: bool = True
    detects_stalls: bool = True  # and so marks the probes that met one

    def open_testbed(self, progress: Progress) -> AbstractContextManager[Testbed]:
        backend = self.backend
        progress(f"{backend.name} back end, {backend.clock} clock: {backend.description}")
        progress(f"  because {backend.reason}")
        layout = Layout(self.topology, self.plan.monitors)
        return open_testbed(
            layout,
            backend,
            self.seed,
            progress,
            self.controller_command,
            self.may_spin,
            self.detects_stalls,
            OspfTestbed if backend.routing == "ospf" else Testbed,
        )


def assemble(
    loaded: Topology,
    plan: PlanSource,
    conditions: Conditions,
    progress: Progress,
    *,
    backend: str,
    clock: str | None,
    seed: int,
    controller_command: Sequence[str] | None = None,
    may_spin: bool = True,
    routing: str = "openflow",
) -> Job:
    """Check the input first, then the machine, and only then spend time on planning."""
    topology = with_conditions(loaded, **conditions._asdict())
    for warning in topology.warnings[len(loaded.warnings) :]:
        progress(f"warning: {warning}")
    if isinstance(plan, str | os.PathLike):
        plan = fit_plan(read_plan(plan), topology, plan)
    if routing == "ospf":
        check_costs(topology)
        if controller_command:
            raise InputError("OSPF routers have no controller, so they take no controller command")
    command = _with_full_path(controller_command) if controller_command else None
    chosen = choose(backend, clock, routing)
    progress(
        f"{topology.name}: {count(len(topology.nodes), 'node')}, "
        f"{count(len(topology.links), 'link')}; weights: {topology.weight_source}; "
        f"delays: {topology.delay_source}"
    )
    plan = fit_plan(plan if isinstance(plan, Plan) else plan(topology), topology)
    identifiable = sum(link.identifiable for link in plan.links)
    progress(
        f"plan: {count(len(plan.monitors), 'monitor')}{', proven fewest' * plan.optimal}; "
        f"{count(len(plan.paths), 'path')} for {count(identifiable, 'identifiable link')}"
    )
    return Job(topology, plan, chosen, seed, command, may_spin)


def _with_full_path(command: Sequence[str]) -> list[str]:
    """The testbed starts in another folder, where a relative path would lead nowhere."""
    if isinstance(command, str):
        raise InputError("controller_command is a list of arguments, such as ['ryu-manager']")
    program, *arguments = command
    if not (found := shutil.which(Path(program).expanduser())):
        raise MachineError(f"the controller command {program} is not found, or cannot be run")
    return [os.path.abspath(found), *arguments]
