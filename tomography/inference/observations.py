"""The solver's input, apart from the plan: probes, and the calibration applied to them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan


class Probe(NamedTuple):
    """One probe. With a ``return_path`` it is a round trip, less the reflector's own time."""

    path: int  # index into the plan's paths
    delay_ms: float | None  # calibrated; None for a lost probe
    return_path: int | None = None
    raw_ms: float | None = None  # before calibration, from kernel timestamps
    user_ms: float | None = None  # before calibration, from the agents' own clock readings
    source_port: int | None = None
    sent_s: float | None = None  # on the sender's clock
    stalled: bool = False  # a stall of the machine held it up: it counts for loss, not delay


class Offset(NamedTuple):
    """A part of a probe's delay that arises outside the links, with its standard error."""

    ms: float
    sd_ms: float


@dataclass(frozen=True)
class Calibration:
    """The delay that the two hosts and each switch add to a probe, on top of the links'."""

    hosts: Offset  # once in each one-way trip; its error is common to all paths
    switches: Mapping[str, Offset]  # errors are independent between switches
    common_sd_ms: float  # a further error, the same in every switch crossing
    statistic: str = "robust"  # how its probes were reduced; the paths' should be reduced alike
    # For a monitor on a host beside its router, the link between them. It counts at a path's end.
    access: Mapping[str, Offset] = field(default_factory=dict)

    def overhead_ms(self, path: Path) -> float:
        access_ms = sum(self.access[end].ms for end in (path[0], path[-1]) if end in self.access)
        return self.hosts.ms + access_ms + sum(self.switches[node].ms for node in path)


def calibrated(
    plan: Plan, probes: Iterable[Probe], calibration: Calibration | None
) -> Iterator[Probe]:
    """The probes with ``delay_ms`` set to their raw delay, less the hosts' and switches' share."""
    overheads = [calibration.overhead_ms(path) if calibration else 0.0 for path in plan.paths]
    for probe in probes:
        if probe.raw_ms is None:
            yield probe
        else:
            back_ms = 0.0 if probe.return_path is None else overheads[probe.return_path]
            yield probe._replace(delay_ms=round(probe.raw_ms - overheads[probe.path] - back_ms, 6))
