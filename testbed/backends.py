"""Where a testbed can run: a class for each back end, and the choice between them."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, ClassVar

from linktomo.base.errors import InputError, MachineError
from linktomo.testbed import tools
from linktomo.testbed.vm import guest_image

if TYPE_CHECKING:
    from linktomo.testbed.links.base import Shaper
    from linktomo.testbed.routing.base import ControlPlane

CLOCKS = ("virtual", "real")
# These classes are named, and not imported, because they load on Linux alone.
ROUTINGS = {
    "openflow": "linktomo.testbed.routing.openflow:OpenFlow",
    "ospf": "linktomo.testbed.routing.ospf:OspfRouters",
}
NETEM = "linktomo.testbed.links.netem:Netem"
DELAY_LINE = "linktomo.testbed.links.delay_line:DelayLine"
_TRIAL_DEADLINE_S = 20  # for a command that normally takes milliseconds
_NEEDS_LINUX = "it needs Linux; `plan` and `solve` work anywhere"


@dataclass(frozen=True)
class Backend:
    """A back end as a job uses it: on one of its clocks, and with the reason for the choice."""

    clock: str
    reason: str
    routing: str = "openflow"
    replay: str = ""  # in words, if any link replays a trace

    name: ClassVar[str]
    sentence: ClassVar[str]  # describes it, given what forwards the packets and what delays them
    clocks: ClassVar[tuple[str, ...]] = ("real",)  # the default first
    usual_shaper: ClassVar[str] = NETEM
    in_guest: ClassVar[bool] = False
    in_userspace: ClassVar[bool] = False

    @property
    def control_plane(self) -> "type[ControlPlane]":
        return control_plane(self.routing)

    @property
    def shaper(self) -> str:
        """netem draws each delay afresh, so only the delay line can play a trace in order."""
        return DELAY_LINE if self.replay else self.usual_shaper

    @property
    def description(self) -> str:
        nodes = self.control_plane.describe(self.in_userspace)
        links = "tc netem" if self.shaper == NETEM else "a delay line"
        return "; ".join(filter(None, [self.sentence.format(nodes, links), self.replay]))

    def megabytes(self, nodes: int) -> float:
        """About how much memory a testbed takes. QEMU also holds the code that it translates."""
        each = self.needs(self.routing).megabytes_a_node
        return 300 + (each + 4) * nodes if self.in_guest else 150 + each * nodes

    @classmethod
    def needs(cls, routing: str) -> tools.Requirements:
        shaper: type[Shaper] = resolve_name(cls.usual_shaper)
        nodes = control_plane(routing).needs(cls.in_userspace)
        return tools.WORKER_NEEDS.joined(nodes).joined(shaper.needs)

    @classmethod
    def obstacle(cls, routing: str) -> str | None:
        """Why it cannot run on this Linux machine, with the command that fixes that."""
        needs = cls.needs(routing)
        if missing := tools.lacking(needs.programs):
            return missing
        if os.geteuid() != 0:
            return f"it needs root; run: sudo {os.path.dirname(sys.executable)}/linktomo ..."
        if not _works_in_isolation("true"):
            return "it may not make namespaces; start the container with --privileged"
        if absent := [name for name, use in needs.modules.items() if not _works_in_isolation(*use)]:
            remedy = f"if it has them as modules, run: sudo modprobe -a {' '.join(absent)}"
            return f"this kernel lacks {' and '.join(absent)}; {remedy}"
        return None


class KernelBackend(Backend):
    name = "kernel"
    sentence = "{} and {}, on the host"


class VmBackend(Backend):
    name = "vm"
    sentence = "{} and {}, in QEMU"
    clocks = CLOCKS
    in_guest = True

    @classmethod
    def obstacle(cls, routing: str) -> str | None:
        """The guest brings its own kernel, and runs the host's programs."""
        if not (architecture := tools.architecture()):
            return "it needs an x86-64 or arm64 host"
        programs = {**cls.needs(routing).programs, architecture.qemu: architecture.qemu_package}
        return tools.lacking(programs) or guest_image.obstacle(architecture)


class UserspaceBackend(Backend):
    name = "userspace"
    sentence = "{}, with {} in netem's place"
    usual_shaper = DELAY_LINE
    in_userspace = True


_KINDS: tuple[type[Backend], ...] = (KernelBackend, VmBackend, UserspaceBackend)
BACKENDS = {kind.name: kind for kind in _KINDS}  # in order of preference


def control_plane(routing: str) -> "type[ControlPlane]":
    if routing not in ROUTINGS:
        raise InputError(f"unknown routing {routing!r}; choose {' or '.join(ROUTINGS)}")
    if sys.platform != "linux":
        raise MachineError(f"no usable back end: {_NEEDS_LINUX}")
    found: type[ControlPlane] = resolve_name(ROUTINGS[routing])
    return found


def choose(requested: str = "auto", clock: str | None = None, routing: str = "openflow") -> Backend:
    """The requested back end, or the first that can run here on that clock."""
    if requested not in ("auto", *BACKENDS):
        raise InputError(f"unknown back end {requested!r}; choose auto, {', '.join(BACKENDS)}")
    if clock not in (None, *CLOCKS):
        raise InputError(f"unknown clock {clock!r}; choose {' or '.join(CLOCKS)}")
    kinds = [kind for kind in _KINDS if requested in ("auto", kind.name)]
    if clock:
        # Prefer one whose default clock this is: an emulated processor is noisy in real time.
        kinds = [kind for kind in kinds if clock in kind.clocks]
        kinds.sort(key=lambda kind: kind.clocks.index(clock))
    if not kinds:
        raise InputError(f"the {requested} back end has only the real clock; use --backend vm")
    passed_over = []
    for kind in kinds:
        if problem := obstacle(kind.name, routing):
            passed_over.append(f"{kind.name} cannot run: {problem}")
        else:
            best = "it was asked for" if requested == kind.name else "it is the first choice"
            return kind(clock or kind.clocks[0], ". ".join(passed_over) or best, routing)
    raise MachineError("\n  ".join(["no usable back end", *passed_over]))


def obstacle(name: str, routing: str = "openflow") -> str | None:
    """Why a back end cannot run here, with the command that fixes it; None if it can."""
    return BACKENDS[name].obstacle(routing) if sys.platform == "linux" else _NEEDS_LINUX


def _works_in_isolation(*command: str) -> bool:
    try:
        done = subprocess.run(
            [*tools.ISOLATE, *command],
            capture_output=True,
            env=tools.environment(),
            timeout=_TRIAL_DEADLINE_S,
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0
