"""What the solver is given beside a plan: probes, and the calibration applied to them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan


class Probe(NamedTuple):
    """One probe. With a ``return_path`` its delay is a round trip's, less the turnaround."""

    path: int  # index into the plan's paths
    delay_ms: float | None  # calibrated; None for a lost probe
    return_path: int | None = None
    raw_ms: float | None = None  # before calibration, from kernel timestamps
    user_ms: float | None = None  # before calibration, from the agents' own clock readings
    source_port: int | None = None
    sent_s: float | None = None  # on the sender's clock
    stalled: bool = False  # it met a stall of the machine, so it counts for loss but not for delay


class Offset(NamedTuple):
    """A measured share of a probe's delay that belongs to no link."""

    ms: float
    sd_ms: float


@dataclass(frozen=True)
class Calibration:
    """The delay that is no link's: that of the two hosts, and of each switch crossed."""

    hosts: Offset  # once in each one-way trip; its error is common to all paths
    switches: Mapping[str, Offset]  # errors are independent between switches
    common_sd_ms: float  # a further error, the same in every switch crossing
    statistic: str = "robust"  # how its probes were reduced; the paths' should be reduced alike
    # The access link of each monitor that is a host beside its router: once at that end of a path.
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
