"""The ``simulated`` back end: probes are drawn as random numbers, and no packet is sent.

Links follow the testbed's own rules for jitter, loss and replays (``testbed.link_noise``). What it
leaves out is what only real packets have: the switches' and hosts' own delay, stalls, and paths
that no five-tuple takes. Each wait behind cross traffic is drawn independently, and a rate limit
does not keep jittered packets in order.
"""

from array import array
from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from linktomo.experiments.validate.verdict import true_delay_ms
from linktomo.testbed.layout import CROSS_FRAME_BYTES, PROBE_FRAME_BYTES, frame_ms, load
from linktomo.testbed.link_noise import (
    LONGEST_REPLAYED_MS,
    jitter_quantile,
    loss_chances,
    replay_scale,
)
from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.inference.solver import SolvedSystem
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link, Topology

# The VM sends a probe every 2 ms, and about one in three of them is for the calibration.
_GAP_S = 0.003
_TABLE_SIZE = 4096  # of a jitter shape's quantiles, as in netem


class Simulated(NamedTuple):
    estimate: Estimate
    true_ms: list[float | None]  # the ground truth of each link; None if no probe crossed it


def simulate(
    topology: Topology, plan: Plan, seed: int, *, probes: int, statistic: str, round_trip: bool
) -> Simulated:
    """Draw ``probes`` probes on each of the plan's paths, and solve them as a run would."""
    rng = np.random.default_rng(seed)
    round_trip = round_trip or any(link.is_asymmetric for link in topology.links)
    crossing_paths: dict[tuple[int, int], list[int]] = defaultdict(list)  # by link and direction
    for number, path in enumerate(plan.paths):
        for hop in pairwise(path + path[-2::-1] if round_trip else path):
            index = plan.link_index[hop]
            crossing_paths[index, int(hop[0] != topology.links[index].source)].append(number)

    # A row for each round, and a column for each path. A lost probe's delay is NaN.
    delays_ms = np.zeros((probes, len(plan.paths)))
    sent_s = np.arange(delays_ms.size).reshape(delays_ms.shape) * _GAP_S * (1 + round_trip)
    crossings = [[np.empty(0), np.empty(0)] for _ in topology.links]
    for (index, direction), paths in crossing_paths.items():
        drawn_ms = _crossings_ms(topology.links[index], direction, sent_s[:, paths].ravel(), rng)
        delays_ms[:, paths] += drawn_ms.reshape(probes, -1)
        crossings[index][direction] = drawn_ms[~np.isnan(drawn_ms)]

    equations = [_equation(path, row, round_trip) for path, row in enumerate(delays_ms.T)]
    estimate = SolvedSystem(plan, equations, None, statistic, bound_unknown=False).estimate
    true_ms = [
        true_delay_ms(link, ways, estimate.statistic)
        for link, ways in zip(topology.links, crossings, strict=True)
    ]
    return Simulated(estimate, true_ms)


def _crossings_ms(link: Link, direction: int, times_s: Floats, rng: Generator) -> Floats:
    """The delay of a probe that enters the link at each of these times, or NaN if it is lost."""
    count = len(times_s)
    if replay := link.replay:
        samples = replay.starts[direction] + (times_s / replay.step_s).astype(int)
        added_ms = np.take(np.asarray(replay.excess_ms), samples, mode="wrap") * replay_scale(link)
        added_ms[added_ms > LONGEST_REPLAYED_MS] = np.nan
    else:
        added_ms = link.jitter_ms * rng.choice(_jitter_table(link.jitter_shape), count)
    delays_ms: Floats = np.maximum(link.delays_ms[direction] + added_ms, 0)
    delays_ms += frame_ms(PROBE_FRAME_BYTES, link.rate_mbit)
    if link.cross_mbit:
        # Pollaczek and Khinchine: the wait in an M/D/1 queue is a geometric number of residual
        # service times, each of them uniform up to a whole frame's.
        probe_of = np.repeat(np.arange(count), rng.geometric(1 - load(link), count) - 1)
        frames = np.bincount(probe_of, rng.random(len(probe_of)), count)
        delays_ms += frames * frame_ms(CROSS_FRAME_BYTES, link.rate_mbit)
    if link.loss_pct:
        chances, lost = loss_chances(link), rng.random() < link.loss_pct / 100
        for i, draw in enumerate(rng.random(count).tolist()):
            if lost := draw < chances[lost]:
                delays_ms[i] = np.nan
    return delays_ms


@cache
def _jitter_table(shape: str) -> Floats:
    return np.array([jitter_quantile(shape, (i + 0.5) / _TABLE_SIZE) for i in range(_TABLE_SIZE)])


def _equation(path: int, delays_ms: Floats, round_trip: bool) -> Equation:
    lost = np.isnan(delays_ms)
    loss_runs = int(np.count_nonzero(np.diff(lost, prepend=False) & lost))
    arrived = array("d", delays_ms[~lost].tobytes())
    return Equation(path, path if round_trip else None, len(lost), arrived, loss_runs=loss_runs)
