"""Measures the testbed's own share of a probe's delay. No configured delay is used.

A probe over a host's loopback takes the hosts' share alone. One that the monitor's switch sends
straight back takes that and one switch crossing. Switches without a monitor are predicted from
the measured ones, by their port count.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from linktomo.base.errors import MachineError
from linktomo.probes.flows import Flow
from linktomo.tomography.inference.observations import Calibration, Offset
from linktomo.tomography.inference.path_statistics import reduce_paths
from linktomo.tomography.plan import Plan

_PORT = 19_999  # just below those that discovery tries
# With fewer measured switches than this, a slope through them would be mostly noise.
_FEWEST_FOR_A_SLOPE = 5
# Sending a packet back is not quite the same work as passing it on, and no probe can distinguish
# that difference from the links' own delay. Its standard deviation is taken as this share of a
# crossing, and at least this much. The floor matters only in the VM, where a crossing takes
# 0.005 ms. It was fitted to GÉANT, and docs/results.md checks it on other networks.
_UNSEEN_SHARE, _LEAST_UNSEEN_MS = 0.1, 0.0022
# The fastest trip through several switches is also slower than each one's fastest crossing.
_UNSEEN_SHARE_OF_MINIMA = 0.5


def calibration_flows(plan: Plan) -> list[Flow]:
    mirrored = [Flow(monitor, monitor, _PORT) for monitor in plan.monitors]
    return [Flow(plan.monitors[0], None, _PORT), *mirrored]


def calibrate(
    plan: Plan, delays: Iterable[tuple[Flow, float | None]], statistic: str
) -> Calibration:
    """Find the hosts' and each switch's share of a probe's delay.

    Parameters
    ----------
    plan : names the monitors, and gives each switch's number of ports
    delays : the raw delay of each probe on ``calibration_flows``, or None if it was lost
    statistic : reduces those, as it will the paths' probes

    Raises
    ------
    MachineError : if no probe came back on one of the flows
    """
    by_target = defaultdict(list)
    for flow, delay_ms in delays:
        if delay_ms is not None:
            by_target[flow.target].append(delay_ms)
    flows = calibration_flows(plan)
    for flow in flows:
        if not by_target[flow.target]:
            raise MachineError(f"no calibration probe came back to the agent on {flow.source}")
    reduced = reduce_paths([by_target[flow.target] for flow in flows], statistic)
    offsets = {
        flow.target: Offset(each.delay_ms, each.sd_ms or each.delay_ms)
        for flow, each in zip(flows, reduced, strict=True)
    }
    hosts = offsets[None]
    measured = {m: Offset(offsets[m].ms - hosts.ms, offsets[m].sd_ms) for m in plan.monitors}
    typical_ms = float(np.median([offset.ms for offset in measured.values()]))
    switches = _predict(plan, measured) | measured
    share = _UNSEEN_SHARE_OF_MINIMA if statistic == "min" else _UNSEEN_SHARE
    return Calibration(hosts, switches, max(share * abs(typical_ms), _LEAST_UNSEEN_MS), statistic)


def _predict(plan: Plan, measured: dict[str, Offset]) -> dict[str, Offset]:
    """A straight line through the measured switches, with the error of a prediction from it."""
    ports = Counter(end for link in plan.links for end in (link.source, link.target))
    ports.update(measured.keys())  # each monitor's access link
    sloped = len(measured) >= _FEWEST_FOR_A_SLOPE and len({ports[node] for node in measured}) > 1

    def terms(node: str) -> list[float]:
        return [1.0, ports[node]] if sloped else [1.0]

    design = np.array([terms(node) for node in measured])
    times, errors = np.array(list(measured.values())).T
    inverse = np.linalg.inv(design.T @ design)
    line = inverse @ design.T @ times
    scatter = np.sum((times - design @ line) ** 2) / max(len(times) - len(line), 1)
    variance = max(scatter, np.mean(errors**2))
    return {
        node: Offset(float(x @ line), float(np.sqrt(variance * (1 + x @ inverse @ x))))
        for node in plan.nodes
        for x in [np.array(terms(node))]
    }
