"""The interface that netem and the delay line share."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from linktomo.testbed import tools
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.topologies.model import Link


class Shaper(ABC):
    """Creates the links, and applies their delay, jitter, loss and rate limit to each frame."""

    needs: ClassVar[tools.Requirements]
    # True if a frame is delayed before its interface sends it, as with netem. A capture on that
    # interface then sees the frame after its delay, and cannot time its entry to the link.
    waits_before_sending: ClassVar[bool]

    pids: tuple[int, ...] = ()  # the processes that handle frames, if the kernel does not

    @abstractmethod
    def __init__(self, wiring: Wiring, supervisor: Supervisor, seed: int) -> None:
        """Create the links, with ``wiring.lay``."""

    @abstractmethod
    def configure(self, links: Mapping[int, Link]) -> None:
        """Apply the conditions of these links. The keys are indexes in the topology."""

    def restart_replays(self) -> int:
        """Play every trace from its start, and return the time of that, as ``time.time_ns``."""
        return time.time_ns()

    @abstractmethod
    def differences(self, links: Mapping[int, Link]) -> dict[int, str]:
        """Read the qdiscs back from the kernel, and describe each link that is misconfigured."""
