"""Probes a plan on a running testbed, with calibration probes mixed in under the same load."""

from collections import deque
from collections.abc import Iterable
from random import Random

from linktomo.experiments.calibration import calibrate, calibration_flows
from linktomo.experiments.discovery import discover
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms
from linktomo.testbed.messages import Flow, Sample
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.observations import Calibration, Probe
from linktomo.tomography.plan import Plan

_GAP_S = {"virtual": 0.002, "real": 0.004}
_CALIBRATION_ROUNDS_KEPT = 2000


class Prober:
    def __init__(self, testbed: Testbed, plan: Plan, round_trip: bool, seed: int) -> None:
        """Finds the five-tuples. ``plan`` is then the one that can really be measured."""
        self._testbed = testbed
        self._round_trip = round_trip
        self._random = Random(seed)
        # Slow enough that probes seldom wait for each other, in a switch or on a limited link.
        slowest_ms = max(
            frame_ms(PROBE_FRAME_BYTES, link.rate_mbit) for link in testbed.layout.topology.links
        )
        self.gap_s = max(_GAP_S[testbed.backend.clock], 3 * slowest_ms / 1000) * (
            2 if round_trip else 1
        )
        self.discovery = discover(
            plan, lambda flows: testbed.trace(flows, self.gap_s, round_trip), round_trip, seed
        )
        self.plan = self.discovery.plan
        self._trips = {trip.flow: trip for trip in self.discovery.trips}
        self._flows = [*self._trips, *calibration_flows(plan)]
        kept = _CALIBRATION_ROUNDS_KEPT * len(calibration_flows(plan))
        self.calibration_samples: deque[tuple[Flow, Sample]] = deque(maxlen=kept)

    def rounds_in(self, seconds: float) -> int:
        return max(1, int(seconds / (len(self._flows) * self.gap_s)))

    def measure(self, rounds: int) -> list[Probe]:
        """Probe every path so many times. The probes are raw: see ``calibrated``."""
        # A new order each round, so that no path always follows the same one.
        flows = [
            f for _ in range(rounds) for f in self._random.sample(self._flows, len(self._flows))
        ]
        samples = self._testbed.probe(flows, self.gap_s, self._round_trip)
        probes = []
        for flow, sample in zip(flows, samples, strict=True):
            if trip := self._trips.get(flow):
                raw_ms, user_ms, sent_s = sample
                probes.append(
                    Probe(trip.path, raw_ms, trip.return_path, raw_ms, user_ms, flow.port, sent_s)
                )
            else:
                self.calibration_samples.append((flow, sample))
        return probes

    def calibration(self, statistic: str) -> Calibration:
        """From the calibration probes so far."""
        delays = [(flow, sample.kernel_ms) for flow, sample in self.calibration_samples]
        return calibrate(self.plan, delays, statistic)

    def calibrated(self, probes: Iterable[Probe], calibration: Calibration) -> list[Probe]:
        overheads = [calibration.overhead_ms(path) for path in self.plan.paths]

        def corrected(probe: Probe) -> Probe:
            if probe.raw_ms is None:
                return probe
            legs = [leg for leg in (probe.path, probe.return_path) if leg is not None]
            delay_ms = round(probe.raw_ms - sum(overheads[leg] for leg in legs), 6)
            return probe._replace(delay_ms=delay_ms)

        return list(map(corrected, probes))
