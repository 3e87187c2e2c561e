"""What an experiment measures: a plan, and a network that can be opened for probing."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from linktomo.base.progress import Progress
from linktomo.probes.discovery import Timing
from linktomo.probes.network import ProbedNetwork
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Topology


class Platform(NamedTuple):
    """What a job runs on, as its results state it."""

    backend: str  # kernel, vm, userspace, or real for a real network
    clock: str
    description: str
    reason: str = ""  # why this back end was chosen
    routing: str = "routing"  # what finds the routes, for messages


@dataclass(frozen=True)
class Job(ABC):
    """See ``validate.job`` for a testbed, and ``measure.job`` for a real network."""

    topology: Topology
    plan: Plan  # with its links in the topology's order
    seed: int

    # An emulated network has the topology's delays, and its routes change only on request.
    emulated: ClassVar[bool]

    @property
    @abstractmethod
    def platform(self) -> Platform: ...

    @abstractmethod
    def open_network(
        self, progress: Progress, for_watch: bool = False
    ) -> AbstractContextManager[ProbedNetwork]:
        """Build or reach the network, and start an agent on each monitor."""

    def review(self, reached: Plan) -> None:
        """Called before probing, with the paths that discovery found. It may raise an error."""
        return None

    @abstractmethod
    def timing(self, round_trip: bool = False) -> Timing:
        """How this network's paths must be timed."""

    @abstractmethod
    def default_statistic(self, for_watch: bool = False) -> str:
        """How a path's probes become one delay, unless the user says."""
