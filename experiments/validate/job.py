"""A job on a testbed, put together in one place for the command and for Python."""

import os
import shutil
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path

from linktomo.base.errors import InputError, MachineError
from linktomo.base.limits import MAX_SETTINGS_BYTES, check_limit
from linktomo.base.progress import Progress
from linktomo.base.wording import count, link_name, some
from linktomo.experiments.job import Job, Platform
from linktomo.experiments.saved_plan import fit_plan
from linktomo.experiments.validate.conditions import (
    Conditions,
    replay_sentences,
    with_conditions,
    with_traces,
)
from linktomo.probes.agent.messages import FULL_TTL
from linktomo.probes.discovery import Timing
from linktomo.storage.plan_file import read_plan
from linktomo.testbed.backends import Backend, choose, control_plane
from linktomo.testbed.layout import Layout
from linktomo.testbed.memory import check_memory
from linktomo.testbed.start import open_testbed
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link, Topology

# A plan, its file, or a function that makes one for the topology.
PlanSource = Plan | str | Path | Callable[[Topology], Plan]


@dataclass(frozen=True)
class TestbedJob(Job):
    """A testbed to build. Its topology has the conditions that the links will get."""

    backend: Backend
    controller_command: Sequence[str] | None = None
    may_spin: bool = True
    detects_stalls: bool = True  # and so sets aside the probes that met one
    app: str | None = None  # the absolute path of a user's Ryu app
    more_hosts: frozenset[str] = frozenset()  # monitors of the jobs that share its testbed

    emulated = True
    __test__ = False  # not for pytest to collect

    @property
    def platform(self) -> Platform:
        backend = self.backend
        return Platform(
            backend.name,
            backend.clock,
            backend.description,
            backend.reason,
            backend.control_plane.name,
        )

    @property
    def hosts(self) -> tuple[str, ...]:
        """The nodes that get a host."""
        return (*self.plan.monitors, *sorted(self.more_hosts.difference(self.plan.monitors)))

    @property
    def hardware(self) -> Hashable:
        """What cannot change once a testbed is built. Jobs that agree in it can share one."""
        backend, topology = self.backend, self.topology
        return (
            (topology.nodes, frozenset(self.hosts)),
            tuple((link.source, link.target, link.cross_mbit) for link in topology.links),
            (backend.name, backend.clock, backend.routing, backend.shaper),
            (tuple(self.controller_command or ()), self.app, self.may_spin, self.detects_stalls),
        )

    def with_links(self, links: Sequence[Link]) -> "TestbedJob":
        """The job after a user's changes, which the sources of its delays and weights mention."""
        topology = replace(self.topology, links=tuple(links))
        pairs = list(zip(links, self.topology.links, strict=True))
        if changed := [link_name(new) for new, old in pairs if new.delays_ms != old.delays_ms]:
            source = f"{topology.delay_source}, then changed on {some(changed)}"
            topology = replace(topology, delay_source=source)
        if changed := [link_name(new) for new, old in pairs if new.weights != old.weights]:
            source = f"{topology.weight_source}, then changed on {some(changed)}"
            topology = replace(topology, weight_source=source)
        return replace(self, topology=topology)

    def open_network(
        self, progress: Progress, for_watch: bool = False
    ) -> AbstractContextManager[Testbed]:
        backend = self.backend
        progress(f"{backend.name} back end, {backend.clock} clock: {backend.description}")
        progress(f"  because {backend.reason}")
        layout = Layout(self.topology, self.hosts)
        options = self.controller_command, self.may_spin, self.detects_stalls, for_watch
        return open_testbed(layout, backend, self.seed, progress, *options, app=self.app)

    def timing(self, round_trip: bool = False) -> Timing:
        links = self.topology.links
        # Under asymmetric costs, a reply may come back over a link that no planned path crosses.
        asymmetric = any(link.reverse_weight is not None for link in links)
        traced = not self.backend.control_plane.reports_paths
        if traced or any(link.is_asymmetric for link in links) or (round_trip and asymmetric):
            return Timing.BOTH_WAYS
        return Timing.ROUND_TRIP if round_trip else Timing.ONE_WAY

    def default_statistic(self, for_watch: bool = False) -> str:
        links = self.topology.links
        # In real time an emulated processor makes most probes late, by less than a stall.
        slow = self.backend.in_guest and self.backend.clock == "real"
        if slow and not any(link.jitter_ms or link.replay or link.cross_mbit for link in links):
            return "min"
        return DEFAULT_STATISTIC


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
    app: str | Path | None = None,
) -> TestbedJob:
    """Check the input first, then the machine, and only then spend time on planning."""
    topology = with_traces(with_conditions(loaded, **conditions._asdict()), seed)
    for warning in topology.warnings[len(loaded.warnings) :]:
        progress(f"warning: {warning}")
    if isinstance(plan, str | os.PathLike):
        plan = fit_plan(read_plan(plan), topology, plan)
    command, app_file = checked_controller(topology, routing, controller_command, app)
    chosen = replace(choose(backend, clock, routing), replay="; ".join(replay_sentences(topology)))
    check_memory(chosen.megabytes(len(topology.nodes)), f"{topology.name} on {chosen.name}")
    progress(
        f"{topology.name}: {count(len(topology.nodes), 'node')}, "
        f"{count(len(topology.links), 'link')}; weights: {topology.weight_source}; "
        f"delays: {topology.delay_source}"
    )
    plan = fit_plan(plan if isinstance(plan, Plan) else plan(topology), topology)
    if (longest := max(map(len, plan.paths))) >= FULL_TTL:
        cause = f"a path crosses {longest} nodes, and a probe's TTL allows {FULL_TTL - 1}"
        raise InputError(f"{cause}; add a monitor along it with --require", topology.name)
    identifiable = sum(link.identifiable for link in plan.links)
    progress(
        f"plan: {count(len(plan.monitors), 'monitor')}{', proven fewest' * plan.optimal}; "
        f"{count(len(plan.paths), 'path')} for {count(identifiable, 'identifiable link')}"
    )
    return TestbedJob(topology, plan, seed, chosen, command, may_spin, app=app_file)


def checked_controller(
    topology: Topology, routing: str, command: Sequence[str] | None, app: str | Path | None
) -> tuple[list[str] | None, str | None]:
    """Refuse what this routing cannot do. Returns the command and the app with full paths."""
    control_plane(routing).check_input(topology)
    if (command or app) and not control_plane(routing).has_controller:
        raise InputError(
            "these routers have no controller, so they take no controller command and no app"
        )
    app_file = None if app is None else _checked_app(app)
    return _with_full_path(command) if command else None, app_file


def _checked_app(file: str | Path) -> str:
    """Its absolute path. It is compiled here, and runs only inside the testbed."""
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError("there is no such file", file)
    check_limit(path.stat().st_size, MAX_SETTINGS_BYTES, "bytes", file)
    try:
        compile(path.read_bytes(), path, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(error.msg, file, error.lineno or None) from None
    except (OSError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"cannot compile it: {error}", file) from None
    return os.path.abspath(path)


def _with_full_path(command: Sequence[str]) -> list[str]:
    """The testbed starts in another folder, where a relative path would lead nowhere."""
    if isinstance(command, str):
        raise InputError("controller_command is a list of arguments, such as ['ryu-manager']")
    program, *arguments = command
    if not (found := shutil.which(Path(program).expanduser())):
        raise MachineError(f"the controller command {program} is not found, or cannot be run")
    return [os.path.abspath(found), *arguments]
