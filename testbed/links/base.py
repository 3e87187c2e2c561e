"""A way to give links their delay and other conditions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from linktomo.testbed import tools
from linktomo.testbed.namespaces.supervisor import Supervisor
from linktomo.testbed.namespaces.wiring import Wiring
from linktomo.topologies.model import Link


class Shaper(ABC):
    """Lays the links between the nodes, and holds each frame on them for as long as it should."""

    needs: ClassVar[tools.Requirements]
    # Whether a frame waits before its interface sends it. A capture there then sees it only after
    # its delay, and not as it enters the link.
    waits_before_sending: ClassVar[bool]

    pids: tuple[int, ...] = ()  # the processes that handle frames, if the kernel does not

    @abstractmethod
    def __init__(self, wiring: Wiring, supervisor: Supervisor, seed: int) -> None:
        """Lay the links, with ``wiring.lay``."""

    @abstractmethod
    def configure(self, links: Mapping[int, Link]) -> None:
        """Give these links, by their index, their conditions."""

    @abstractmethod
    def differences(self, links: Mapping[int, Link]) -> dict[int, str]:
        """Ask the kernel what the links' interfaces do, and describe what is not as configured."""
