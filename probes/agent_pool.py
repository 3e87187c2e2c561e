"""All that a real network asks of its monitors' agents."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from linktomo.probes.flows import Outcome, ScheduledProbe


class Agents(Protocol):
    def send(self, shots: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        """Send one batch, given in time order. Unless it is ``timed``, delays go unused."""

    def clock_s(self) -> float:
        """The time as it passes in the network."""

    def absent(self) -> Mapping[str, str]:
        """The monitors that have no agent at present, and why."""
