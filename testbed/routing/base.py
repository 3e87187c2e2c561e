"""The interface of a way to route."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

from linktomo.probes.network import RoutingState
from linktomo.testbed import tools
from linktomo.testbed.layout import Layout
from linktomo.testbed.messages import Setup
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.topologies.model import Topology

Weights = tuple[Fraction, Fraction]  # of a link, from its source to its target and back
# A marked probe at a node: its sequence number, its source port, the node's number, and the port
# that it came in by.
PathReport = tuple[int, int, int, int]
TimedAnswer = tuple[int, int, float]  # a switch, a port and milliseconds: see controller.link_timer


class ControlPlane(ABC):
    """What forwards packets at each node of a testbed, and how it learns its routes.

    To add a way to route, write a subclass and name it in ``backends.ROUTINGS``. The class methods
    run in the user's process, before anything is built. The instance lives in the worker.
    """

    name: ClassVar[str]  # for messages, such as "the controller"
    # Whether nodes report the probes that they forward. If not, paths are found by traceroute.
    reports_paths: ClassVar[bool] = False
    has_controller: ClassVar[bool] = False
    talks_over_links: ClassVar[bool] = False  # whether links must carry frames before it can route

    own_namespaces: bool = True  # whether each node has a network namespace to itself
    pids: tuple[int, ...] = ()  # the processes that forward packets, if the kernel does not

    @classmethod
    @abstractmethod
    def describe(cls, in_userspace: bool) -> str:
        """What forwards packets, as a phrase for a run's record."""

    @classmethod
    @abstractmethod
    def needs(cls, in_userspace: bool) -> tools.Requirements: ...

    @classmethod
    def check_input(cls, topology: Topology) -> None:
        """Raise ``InputError`` for what cannot be routed this way."""
        return None

    @classmethod
    def costs(cls, weights: Sequence[Weights]) -> Sequence[Weights]:
        """The links' weights as the nodes know them, which may be scaled or rounded."""
        return weights

    @classmethod
    def program_versions(cls) -> dict[str, str]:
        """For the run's record."""
        return {}

    @classmethod
    def prepare(cls, layout: Layout, in_userspace: bool, with_app: bool) -> object:
        """Whatever can be built ahead, at the host's speed. It becomes ``Setup.prepared``."""
        return None

    @abstractmethod
    def __init__(self, setup: Setup, supervisor: Supervisor) -> None:
        """Start whatever can get ready while the network is being wired."""

    @abstractmethod
    def start(self, wiring: Wiring) -> None:
        """Start the nodes, and return once they route."""

    @abstractmethod
    def routes(self) -> RoutingState:
        """Wait until routes have converged, and describe them."""

    @abstractmethod
    def set_weights(self, link: int, weights: Weights) -> None:
        """Change a link's cost in each direction, and wait for the new routes."""

    def wait_for_link(self, link: int, up: bool) -> None:
        """Wait until routing has noticed that this link came up, or went down."""
        self.routes()

    def path_reports(self, wait_s: float) -> list[PathReport]:
        """The reports since the last call. If there are none yet, wait that long for some."""
        return []

    def time_links(self, gap_s: float, wait_s: float, seconds: float) -> list[TimedAnswer]:
        """One round of the controller's own timing, which should take about ``seconds``."""
        raise NotImplementedError

    def versions(self) -> dict[str, str]:
        """What ``program_versions`` cannot know until the testbed runs."""
        return {}
