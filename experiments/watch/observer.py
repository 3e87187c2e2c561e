"""The measuring side of a watch. It may send probes and read routes, and can do nothing else."""

from contextlib import suppress

from linktomo.base.errors import MachineError
from linktomo.probes.discovery import Timing
from linktomo.probes.flows import Flow
from linktomo.probes.network import ProbedNetwork, RoutesChanged
from linktomo.probes.prober import Prober
from linktomo.probes.replanning import on_all_links, plan_for
from linktomo.tomography.changes.estimator import WINDOW_ROUNDS, Estimator, Reading
from linktomo.tomography.inference.observations import Calibration
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan

# While a link is suspected of loss, a round may take this many gaps longer. On GÉANT that is half
# as long again, and gives the evidence for 20% loss in two rounds.
_SPARE_GAPS = 60
_RETRY_ROUNDS = 15  # between looks for a link that no probe came through
# Each look tries a few of the blocked paths on a few ports, so that it is as short as a round.
_RETRY_PORTS, _RETRY_PATHS = range(19_000, 19_008), 8


class Observer:
    """Measures one set of routes. New routes get a new one, so old samples cannot mix in."""

    def __init__(
        self, network: ProbedNetwork, first: Plan, statistic: str, timing: Timing, seed: int
    ) -> None:
        self._network, self._statistic = network, statistic
        self._both_ways = timing is Timing.BOTH_WAYS
        routes, pace = network.routes(), network.pace
        wanted = plan_for(first, routes, seed)
        self._prober = Prober(network, wanted, pace, timing=timing, seed=seed, window=WINDOW_ROUNDS)
        self.warnings = self._prober.discovery.warnings
        self.plan = on_all_links(self._prober.plan, first, routes)
        self._estimator = Estimator(self.plan, statistic, pace.burst)
        self._calibration: Calibration | None = None
        self._rounds = 0
        self._crossed = {link for path in self.plan.paths for link in self.plan.links_on(path)}
        self._blocked = [path for path in wanted.paths if self._crosses_more(path)]

    def measure(self) -> Reading | None:
        """Probe for a round. There is no reading until the calibration is known."""
        self._rounds += 1
        if self._blocked and self._rounds % _RETRY_ROUNDS == 0:
            self._look_for_blocked_paths()
        burst = self._network.pace.burst
        wanted = self._estimator.wanted_probes(_SPARE_GAPS * burst)
        extra = {path: burst - 1 + wanted.get(path, 0) for path in range(len(self.plan.paths))}
        probes = self._prober.measure(1, extra=extra)
        # With a monitor's own link down there is no new calibration, and the old one serves.
        with suppress(MachineError):
            self._calibration = self._prober.calibration(self._statistic)
        reading = self._estimator.add(probes, self._calibration) if self._calibration else None
        if reading and reading.findings:  # a flow that has moved looks like a link that has changed
            links = [self.plan.links[i] for found in reading.findings for i in found.change.links]
            self._network.confirm({end for link in links for end in (link.source, link.target)})
        return reading

    def _look_for_blocked_paths(self) -> None:
        """A link that lost everything while paths were chosen is on none of them. Is it back?"""
        self._blocked = self._blocked[_RETRY_PATHS:] + self._blocked[:_RETRY_PATHS]
        paths = self._blocked[:_RETRY_PATHS]
        paths += [path[::-1] for path in paths if self._both_ways]
        flows = [Flow(path[0], path[-1], port) for path in paths for port in _RETRY_PORTS]
        traces = self._network.trace(flows, self._network.pace.gap_s, False)
        seen = {trace.outward for trace in traces if trace}
        usable = [path for path in seen if not self._both_ways or path[::-1] in seen]
        if any(map(self._crosses_more, usable)):
            raise RoutesChanged

    def _crosses_more(self, path: Path) -> bool:
        return not self._crossed.issuperset(self.plan.links_on(path))
