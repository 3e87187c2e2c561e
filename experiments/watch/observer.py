"""The measuring side of a watch. It only sends probes and reads routes: it sees no ground truth."""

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

# While a link is suspected of loss, a round may last this many more probe gaps. On GÉANT that adds
# 50% to a round, and detects 20% loss in two rounds.
_SPARE_GAPS = 60
_RETRY_ROUNDS = 15  # between retries of paths over a link that dropped every probe
# A retry covers only a few paths and ports, so that it takes no longer than a round.
_RETRY_PORTS, _RETRY_PATHS = range(19_000, 19_008), 8


class Observer:
    """Measures one set of routes. A reroute needs a new observer, so old samples cannot mix in."""

    def __init__(
        self,
        network: ProbedNetwork,
        first: Plan,
        statistic: str,
        timing: Timing,
        seed: int,
        smallest_ms: float,
    ) -> None:
        self._network = network
        self._both_ways = timing is Timing.BOTH_WAYS
        routes, pace = network.routes(), network.pace
        wanted = plan_for(first, routes, seed)
        self._prober = Prober(network, wanted, pace, timing=timing, seed=seed, window=WINDOW_ROUNDS)
        self.warnings = self._prober.discovery.warnings
        self.plan = on_all_links(self._prober.plan, first, routes)
        self._estimator = Estimator(self.plan, statistic, pace.burst, smallest_ms)
        self._calibration: Calibration | None = None
        self._rounds = 0
        self._crossed = {link for path in self.plan.paths for link in self.plan.links_on(path)}
        self._blocked = [path for path in wanted.paths if self._has_unmeasured_link(path)]

    def measure(self) -> Reading | None:
        """Probe for a round. There is no reading until the calibration is known."""
        self._rounds += 1
        if self._blocked and self._rounds % _RETRY_ROUNDS == 0:
            self._look_for_blocked_paths()
        burst = self._network.pace.burst
        wanted = self._estimator.wanted_probes(_SPARE_GAPS * burst)
        extra = {path: burst - 1 + wanted.get(path, 0) for path in range(len(self.plan.paths))}
        probes = self._prober.measure(1, extra=extra)
        # Calibration fails while a monitor's own link is down. Keep the previous one.
        with suppress(MachineError):
            self._calibration = self._prober.calibration(self._estimator.statistic)
        reading = self._estimator.add(probes, self._calibration) if self._calibration else None
        if reading and reading.findings:  # rule out a reroute, which looks like a link change
            links = [self.plan.links[i] for found in reading.findings for i in found.change.links]
            self._network.confirm({end for link in links for end in (link.source, link.target)})
        return reading

    def _look_for_blocked_paths(self) -> None:
        """Raise ``RoutesChanged`` if a link that dropped every probe during discovery now works."""
        self._blocked = self._blocked[_RETRY_PATHS:] + self._blocked[:_RETRY_PATHS]
        paths = self._blocked[:_RETRY_PATHS]
        paths += [path[::-1] for path in paths if self._both_ways]
        flows = [Flow(path[0], path[-1], port) for path in paths for port in _RETRY_PORTS]
        traces = self._network.trace(flows, self._network.pace.gap_s, False)
        seen = {trace.outward for trace in traces if trace}
        usable = [path for path in seen if not self._both_ways or path[::-1] in seen]
        if any(map(self._has_unmeasured_link, usable)):
            raise RoutesChanged

    def _has_unmeasured_link(self, path: Path) -> bool:
        return not self._crossed.issuperset(self.plan.links_on(path))
