"""Where a testbed can run: a class for each back end, and the choice between them."""

import os
import subprocess
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from linktomo.base.errors import InputError, MachineError
from linktomo.testbed import tools
from linktomo.testbed.vm import guest_image

if TYPE_CHECKING:  # these load on Linux alone, and `doctor` runs anywhere
    from linktomo.testbed.links.base import Shaper
    from linktomo.testbed.routing.base import ControlPlane

CLOCKS = ("virtual", "real")
ROUTINGS = {"openflow": "the controller", "ospf": "the OSPF daemons"}  # and what finds the routes
_TRIAL_DEADLINE_S = 20  # for a command that takes milliseconds on a sound machine


class Parts(NamedTuple):
    """How a testbed routes, and how it delays."""

    fabric: type["ControlPlane"]
    shaper: type["Shaper"]

    @property
    def needs(self) -> tools.Requirements:
        return tools.WORKER_NEEDS.joined(self.fabric.needs).joined(self.shaper.needs)


@dataclass(frozen=True)
class Backend(ABC):
    """A back end as a job uses it: on one of its clocks, and with the reason for the choice."""

    clock: str
    reason: str
    routing: str = "openflow"

    name: ClassVar[str]
    descriptions: ClassVar[dict[str, str]]  # for each way to route
    clocks: ClassVar[tuple[str, ...]] = ("real",)  # the usual one first
    in_guest: ClassVar[bool] = False

    @property
    def description(self) -> str:
        return self.descriptions[self.routing]

    @classmethod
    @abstractmethod
    def parts(cls, routing: str) -> Parts: ...

    @classmethod
    def obstacle(cls, routing: str) -> str | None:
        """Why it cannot run on this Linux machine, with the command that mends that."""
        needs = cls.parts(routing).needs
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
    descriptions: ClassVar = {
        "openflow": "Open vSwitch's kernel datapath and tc netem, on the host",
        "ospf": "Linux routers under BIRD's OSPF and tc netem, on the host",
    }

    @classmethod
    def parts(cls, routing: str) -> Parts:
        from linktomo.testbed.links.netem import Netem
        from linktomo.testbed.routing.openflow import KernelSwitches
        from linktomo.testbed.routing.ospf import OspfRouters

        return Parts(OspfRouters if routing == "ospf" else KernelSwitches, Netem)


class VmBackend(KernelBackend):
    name = "vm"
    descriptions: ClassVar = {
        "openflow": "Open vSwitch's kernel datapath and tc netem, in QEMU",
        "ospf": "Linux routers under BIRD's OSPF and tc netem, in QEMU",
    }
    clocks = CLOCKS
    in_guest = True

    @classmethod
    def obstacle(cls, routing: str) -> str | None:
        """The guest brings its own kernel, and runs the host's programs."""
        if not (architecture := tools.architecture()):
            return "it needs an x86-64 or arm64 host"
        programs = {
            **cls.parts(routing).needs.programs,
            architecture.qemu: architecture.qemu_package,
        }
        return tools.lacking(programs) or guest_image.obstacle(architecture)


class UserspaceBackend(Backend):
    name = "userspace"
    descriptions: ClassVar = {
        "openflow": "Open vSwitch's userspace datapath, with a delay line in netem's place",
        "ospf": "Linux routers under BIRD's OSPF, with a delay line in netem's place",
    }

    @classmethod
    def parts(cls, routing: str) -> Parts:
        from linktomo.testbed.links.delay_line import DelayLine
        from linktomo.testbed.routing.openflow import UserspaceSwitches
        from linktomo.testbed.routing.ospf import OspfRouters

        return Parts(OspfRouters if routing == "ospf" else UserspaceSwitches, DelayLine)


_KINDS: tuple[type[Backend], ...] = (KernelBackend, VmBackend, UserspaceBackend)
BACKENDS = {kind.name: kind for kind in _KINDS}  # in order of choice


def choose(requested: str = "auto", clock: str | None = None, routing: str = "openflow") -> Backend:
    """The requested back end, or the first that can run here on that clock."""
    if requested not in ("auto", *BACKENDS):
        raise InputError(f"unknown back end {requested!r}; choose auto, {', '.join(BACKENDS)}")
    if clock not in (None, *CLOCKS):
        raise InputError(f"unknown clock {clock!r}; choose {' or '.join(CLOCKS)}")
    if routing not in ROUTINGS:
        raise InputError(f"unknown routing {routing!r}; choose {' or '.join(ROUTINGS)}")
    kinds = [kind for kind in _KINDS if requested in ("auto", kind.name)]
    if clock:
        # One whose usual clock this is comes first: an emulated processor is noisy in real time.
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
    """Why a back end cannot run here, with the command that mends it; None if it can."""
    if sys.platform != "linux":
        return "it needs Linux; `plan` and `solve` work anywhere"
    return BACKENDS[name].obstacle(routing)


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
