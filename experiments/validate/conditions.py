"""Sets jitter, loss, a rate limit and cross traffic on all of a topology's links."""

from dataclasses import replace
from typing import NamedTuple

from linktomo.base.errors import InputError
from linktomo.base.wording import count
from linktomo.testbed.layout import check_limits
from linktomo.topologies.model import Topology


class Conditions(NamedTuple):
    """What to set on every link. None leaves each link as its input has it."""

    jitter_ms: float | None = None
    loss_pct: float | None = None
    rate_mbit: float | None = None
    cross_mbit: float | None = None


def with_conditions(
    topology: Topology,
    jitter_ms: float | None = None,
    loss_pct: float | None = None,
    rate_mbit: float | None = None,
    cross_mbit: float | None = None,
) -> Topology:
    """The topology as the testbed will build it. A condition left at None stays as in the input."""
    given = Conditions(jitter_ms, loss_pct, rate_mbit, cross_mbit)._asdict()
    changes = {name: value for name, value in given.items() if value is not None}
    for name, value in changes.items():
        most = 100 if name == "loss_pct" else 1e6
        if not (isinstance(value, int | float) and 0 <= value <= most):
            raise InputError(f"{name} must be from 0 to {most:g}, not {value!r}")
    links = [replace(link, **changes) for link in topology.links]
    links = [replace(link, rate_mbit=link.rate_mbit or None) for link in links]  # 0: no limit
    warnings = topology.warnings
    # A negative delay is clipped to zero, so more jitter than delay would raise the mean.
    if capped := sum(link.jitter_ms > min(link.delays_ms) for link in links):
        links = [replace(link, jitter_ms=min(link.jitter_ms, *link.delays_ms)) for link in links]
        warnings += (f"jitter was lowered to the link's own delay on {count(capped, 'link')}",)
    topology = replace(topology, links=tuple(links), warnings=warnings)
    check_limits(topology)
    return topology
