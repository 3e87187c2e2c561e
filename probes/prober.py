"""Probes a plan's paths, with calibration probes mixed in under the same load."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from linktomo.probes.calibration import calibrate, calibration_flows
from linktomo.probes.discovery import FoundPath, Timing, discover
from linktomo.probes.flows import Flow, Sample
from linktomo.probes.network import Pace, ProbedNetwork
from linktomo.tomography.inference.observations import Calibration, Probe
from linktomo.tomography.plan import Plan

# Bounds a long run's memory. By then, more calibration probes no longer narrow any interval.
_CALIBRATION_ROUNDS = 2000
# On a machine that stalls for a quarter of the time, one probe in twenty of a five-link path
# meets no stall. Sending more than this many for each one wanted would only flood it.
MOST_RESENDS = 20
_SMOOTHING = 0.97  # of the moving average of stalls: it follows the last 30 probes or so


@dataclass
class _Series:
    """The probes of one path, or of one calibration flow."""

    flows: tuple[Flow, ...]  # sent one after the other, and added
    found: FoundPath | None  # None for calibration
    kept: int = 0  # probes that met no stall, lost ones included
    kept_share: float = 1.0  # of the recent ones

    @property
    def cost(self) -> float:
        """How many probes it takes at present to keep one."""
        return min(1 / self.kept_share, MOST_RESENDS)

    def count(self, stalled: bool) -> None:
        self.kept += not stalled
        self.kept_share = _SMOOTHING * self.kept_share + (1 - _SMOOTHING) * (not stalled)


class Prober:
    """Finds a five-tuple for each path of a plan, and then probes those in rounds.

    ``plan`` is the plan that can really be measured: a path that no five-tuple took has been
    replaced or left out. The calibration uses the last ``window`` rounds.
    """

    def __init__(
        self,
        network: ProbedNetwork,
        plan: Plan,
        pace: Pace,
        *,
        timing: Timing = Timing.ONE_WAY,
        seed: int = 0,
        window: int = _CALIBRATION_ROUNDS,
    ) -> None:
        self._network = network
        self._replies = replies = timing is Timing.ROUND_TRIP
        self._random = Random(seed)
        gap_s = pace.gap_s * (2 if replies else 1)  # a reply is a second packet
        self._gap_s, self._batch_s = gap_s / pace.burst, pace.batch_s
        network.start_search()
        self.discovery = discover(
            plan, lambda flows: network.trace(flows, gap_s, replies), timing, seed
        )
        self.plan = self.discovery.plan
        calibrating = [] if network.known_overhead() else calibration_flows(plan)
        self._series = [_Series(found.flows, found) for found in self.discovery.found]
        self._series += [_Series((flow,), None) for flow in calibrating]
        kept = window * len(calibrating)
        self.calibration_samples: deque[tuple[Flow, Sample]] = deque(maxlen=kept)

    @property
    def rounds_kept(self) -> int:
        """Every path has at least this many probes that met no stall."""
        return min((series.kept for series in self._series), default=0)

    def start_afresh(self, seed: int) -> None:
        """Forget all probes so far, and keep the five-tuples."""
        self._random.seed(seed)
        self.calibration_samples.clear()
        for series in self._series:
            series.kept = 0

    @property
    def rounds_a_batch(self) -> int:
        probes = sum(len(series.flows) * series.cost for series in self._series)
        return max(1, int(self._batch_s / (max(probes, 1) * self._gap_s)))

    def measure(
        self, rounds: int, until: float = math.inf, extra: Mapping[int, int] | None = None
    ) -> list[Probe]:
        """Probe every path, more often where stalls have lately hit its probes.

        Each path can expect ``rounds`` probes that meet no stall, or fewer if that brings all paths
        to ``until``. A path that has enough is still probed with the rest, and so is the
        calibration: a switch's own delay drifts, and is shorter while the switch is busier.
        ``extra`` asks for more probes on some paths, by their index.
        The probes are raw: see ``observations.calibrated``.
        """
        rounds, schedule = int(min(rounds, until - self.rounds_kept)), []
        for series in self._series:
            count = round(rounds * series.cost)
            count += extra.get(series.found.path, 0) if extra and series.found else 0
            # Spread evenly over the batch, in an order that differs from round to round.
            schedule += [((i + self._random.random()) / count, series) for i in range(count)]
        in_order = [series for _, series in sorted(schedule, key=lambda slot: slot[0])]
        flows = [flow for series in in_order for flow in series.flows]
        samples = iter(self._network.probe(flows, self._gap_s, self._replies))
        probes = []
        for series in in_order:
            sample = _added([next(samples) for _ in series.flows])
            series.count(sample.stalled)
            if series.found:
                probes.append(_probe(series.found, sample))
            elif not sample.stalled:
                self.calibration_samples.append((series.flows[0], sample))
        return probes

    def confirm(self) -> None:
        """Have the network check that every flow is still on its path: see its ``routes``."""
        self._network.confirm()

    def calibration(self, statistic: str) -> Calibration:
        """As the network knows it, or else from the calibration probes in the window."""
        if known := self._network.known_overhead():
            return replace(known, statistic=statistic)
        delays = [(flow, sample.kernel_ms) for flow, sample in self.calibration_samples]
        return calibrate(self.plan, delays, statistic)


def _added(legs: Sequence[Sample]) -> Sample:
    """A probe and its reverse as one round trip, in which the clocks' offset cancels."""
    if len(legs) == 1:
        return legs[0]
    there, back = legs
    if there.kernel_ms is None or back.kernel_ms is None:
        return Sample(None, None, there.sent_s)
    user_ms = None
    if there.user_ms is not None and back.user_ms is not None:
        user_ms = round(there.user_ms + back.user_ms, 6)
    kernel_ms = round(there.kernel_ms + back.kernel_ms, 6)
    return Sample(kernel_ms, user_ms, there.sent_s, there.stalled or back.stalled)


def _probe(found: FoundPath, sample: Sample) -> Probe:
    return Probe(
        found.path,
        delay_ms=sample.kernel_ms,
        return_path=found.return_path,
        raw_ms=sample.kernel_ms,
        user_ms=sample.user_ms,
        source_port=found.flows[0].port,
        sent_s=sample.sent_s,
        stalled=sample.stalled,
    )
