"""The measuring side of a watch. It may send probes and read routes, and can do nothing else."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar, cast

from linktomo.experiments.calibration import calibration_flows
from linktomo.experiments.live.estimator import WINDOW_ROUNDS, Estimator, Reading
from linktomo.experiments.live.replanning import on_all_links, plan_for
from linktomo.experiments.prober import Prober
from linktomo.testbed.errors import MachineError
from linktomo.testbed.messages import Flow, Routes, Sample, Trace
from linktomo.testbed.testbed import Testbed
from linktomo.tomography.network import Path
from linktomo.tomography.observations import Calibration
from linktomo.tomography.plan import Plan

T = TypeVar("T")

_SLICE_S = 1.0  # of sending; the longest that a user's change waits
_REPEATS = 3  # probes of each path in a round
_RETRY_ROUNDS = 15  # between looks for a link that no probe came through
_RETRY_PORTS, _RETRY_PATHS = range(19_000, 19_008), 8


class RoutesChanged(Exception):
    """The probes in hand may have left their paths."""


class ProbingAccess:
    """What a Prober needs of a testbed, for as long as one set of routes lasts."""

    def __init__(self, testbed: Testbed, routes: Routes, pause: Callable[[], None]) -> None:
        """``pause`` is called whenever no probe is in flight."""
        self.layout, self.backend = testbed.layout, testbed.backend  # for the probes' pace
        self.routes = routes
        self._testbed, self._pause = testbed, pause

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        return list(self._in_slices(self._testbed.trace, flows, gap_s, round_trip))

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        return list(self._in_slices(self._testbed.probe, flows, gap_s, round_trip))

    def _in_slices(
        self,
        send: Callable[[Sequence[Flow], float, bool], list[T]],
        flows: Sequence[Flow],
        gap_s: float,
        round_trip: bool,
    ) -> Iterator[T]:
        size = max(int(_SLICE_S / gap_s), 1)
        for start in range(0, len(flows), size):
            self._pause()
            self._check_routes()
            yield from send(flows[start : start + size], gap_s, round_trip)
            self._check_routes()

    def _check_routes(self) -> None:
        if self._testbed.routes().version != self.routes.version:
            raise RoutesChanged


class Observer:
    """Measures one set of routes. New routes get a new one, so old samples cannot mix in."""

    def __init__(self, access: ProbingAccess, first: Plan, statistic: str, seed: int) -> None:
        self._access, self._statistic = access, statistic
        wanted = plan_for(first, access.routes, seed)
        self._prober = Prober(cast(Testbed, access), wanted, round_trip=False, seed=seed)
        # A round spends much of its time waiting for the last probe, so more probes come cheaply,
        # and on a busy machine one of them is likely to be on time. Slow testbeds get just one.
        limited = any(link.rate_mbit for link in access.layout.topology.links)
        self._repeats = 1 if limited or access.backend.name == "vm" else _REPEATS
        self._trace_gap_s = self._prober.gap_s
        self._prober.gap_s /= self._repeats
        self.warnings = self._prober.discovery.warnings
        self.plan = on_all_links(self._prober.plan, first, access.routes)
        self._estimator = Estimator(self.plan, statistic)
        self._calibration: Calibration | None = None
        self._rounds = 0
        self._crossed = {link for path in self.plan.paths for link in self.plan.links_on(path)}
        self._blocked = [path for path in wanted.paths if self._crosses_more(path)]

    def measure(self) -> Reading | None:
        """Probe for a round. There is no reading until the calibration is known."""
        self._rounds += 1
        if self._blocked and self._rounds % _RETRY_ROUNDS == 0:
            self._look_for_blocked_paths()
        probes = self._prober.measure(self._repeats)
        samples = self._prober.calibration_samples
        # The least of more probes is less, so both minima are taken over the same rounds.
        while len(samples) > WINDOW_ROUNDS * self._repeats * len(calibration_flows(self.plan)):
            samples.popleft()
        # With a monitor's own link down there is no new calibration, and the old one serves.
        with suppress(MachineError):
            self._calibration = self._prober.calibration(self._statistic)
        return self._estimator.add(probes, self._calibration) if self._calibration else None

    def _look_for_blocked_paths(self) -> None:
        """A link that lost everything while paths were chosen is on none of them. Is it back?"""
        self._blocked = self._blocked[_RETRY_PATHS:] + self._blocked[:_RETRY_PATHS]
        paths = self._blocked[:_RETRY_PATHS]
        flows = [Flow(path[0], path[-1], port) for path in paths for port in _RETRY_PORTS]
        traces = self._access.trace(flows, self._trace_gap_s, False)
        if any(trace and self._crosses_more(trace.outward) for trace in traces):
            raise RoutesChanged

    def _crosses_more(self, path: Path) -> bool:
        return not self._crossed.issuperset(self.plan.links_on(path))
