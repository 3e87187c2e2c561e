"""What a real network's probes measure beside its links: access links, and the clocks' rates."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from linktomo.base.wording import some
from linktomo.probes.flows import Flow
from linktomo.probes.remote.hosts import Host
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.rate_limit import RateLimiter, TtlProbe
from linktomo.probes.traceroute.tracer import Tracer
from linktomo.tomography.inference.observations import Calibration, Offset
from linktomo.tomography.inference.path_statistics import Z95

ACCESS = "access"  # the kind of note that tells of access links
LEGS_APART_S = 0.005  # between a probe and its reverse, so that the two do not meet in a queue
# A clock that runs fast or slow misjudges a probe's flight, and the pause before its reverse.
# Quartz without NTP is sold as good to 100 ppm. The pause is the planned one, plus the 20 ms by
# which an agent may be late before its probe is set aside, plus the error in a batch's start.
_CLOCK_RATE_ERROR, _LONGEST_PAUSE_MS = 100e-6, 30.0
_ACCESS_PROBES = 5  # what a router answers in one burst
_ACCESS_PORT = 19_998  # just below those that discovery tries


class Overhead:
    def __init__(
        self, hosts: Sequence[Host], asker: RateLimiter, tracer: Tracer, notes: Notes
    ) -> None:
        self._hosts, self._asker, self._tracer, self._notes = hosts, asker, tracer, notes
        self._access = {h.node: Offset(h.access_ms, 0) for h in hosts if h.access_ms is not None}
        self._placed = set(self._access)
        tracer.beside |= self._placed

    def place_monitors(self, absent: Collection[str]) -> None:
        """Find the monitors that are a host beside their router: it is their first hop."""
        database = self._tracer.database
        present = [host for host in self._hosts if host.node not in absent]
        questions = [
            TtlProbe(Flow(host.node, peer.node, _ACCESS_PORT), 1, [host.node])
            for host, peer in pairwise([*present, *present[:1]])
            if host.node not in self._placed
            and host.address not in (host.node, *database.addresses.get(host.node, ()))
            and peer != host
            for _ in range(_ACCESS_PROBES)
        ]
        round_trips: dict[str, list[float]] = {}
        for question, outcome in zip(questions, self._asker.ask_all(questions), strict=True):
            monitor = question.flow.source
            if outcome.expiry_ms is not None and outcome.expired_at:
                self._placed.add(monitor)
                if database.owners(outcome.expired_at) == {monitor}:
                    round_trips.setdefault(monitor, []).append(outcome.expiry_ms)
        for monitor, times_ms in round_trips.items():
            # The router may have spent any part of that time on its answer.
            access_ms = round(max(min(times_ms), 0) / 2, 6)
            self._access[monitor] = Offset(access_ms, access_ms / Z95)
            self._tracer.beside.add(monitor)
        if round_trips:
            longest_ms = max(self._access[monitor].ms for monitor in round_trips)
            text = (
                f"the monitor of {some(list(round_trips))} is a host beside its router. Half the "
                f"quickest round trip to the router (at most {longest_ms:.3f} ms) is taken off its "
                "paths, and the intervals allow for an access link of anything up to that"
            )
            self._notes.add(ACCESS, text, text)

    def calibration(self, longest_ms: float) -> Calibration:
        """For paths of up to that delay. Routers' forwarding time is left in the links'."""
        nothing = Offset(0.0, 0.0)
        return Calibration(
            hosts=nothing,
            switches=dict.fromkeys(self._tracer.database.network.nodes, nothing),
            common_sd_ms=round(_CLOCK_RATE_ERROR * (longest_ms + _LONGEST_PAUSE_MS), 6),
            access=dict(self._access),
        )
