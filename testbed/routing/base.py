"""A way to route: what forwards packets at each node, and how it learns its routes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

from linktomo.probes.flows import Flow, Trace
from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring

if TYPE_CHECKING:  # the job's own process asks a fabric what it needs, and should not load Scapy
    from linktomo.testbed.messages import Setup
    from linktomo.testbed.worker.agents import Monitors, Timetable


class ControlPlane(ABC):
    """The nodes of a testbed, and their routes."""

    needs: ClassVar[tools.Requirements]
    own_namespaces: ClassVar[bool]  # whether each node has a network namespace to itself
    talks_over_links: ClassVar[bool] = False  # whether links must carry frames before it can route

    pids: tuple[int, ...] = ()  # the processes that forward packets, if the kernel does not

    @abstractmethod
    def __init__(self, setup: "Setup", supervisor: Supervisor) -> None:
        """Start whatever can get ready while the network is being wired."""

    @abstractmethod
    def start(self, wiring: Wiring) -> None:
        """Start the nodes, and return once they route."""

    @abstractmethod
    def routes(self) -> RoutingState:
        """Wait until routes have settled, and describe them."""

    @abstractmethod
    def set_weights(self, link: int, weights: tuple[Fraction, Fraction]) -> None:
        """Change a link's cost in each direction, and wait for the new routes."""

    @abstractmethod
    def wait_for_link(self, link: int, up: bool) -> None:
        """Wait until routing has noticed that this link came up, or went down."""

    def trace(
        self, monitors: "Monitors", flows: Sequence[Flow], timetable: "Timetable", round_trip: bool
    ) -> list[Trace | None]:
        """Find the path that each flow takes, if the nodes can report what they forward."""
        raise NotImplementedError

    @abstractmethod
    def check(self) -> None:
        """Raise ``MachineError`` if a part of the fabric has reported a fault."""

    @abstractmethod
    def versions(self) -> dict[str, str]:
        """The programs that it runs, for the run's record."""
