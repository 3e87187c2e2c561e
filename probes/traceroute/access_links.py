"""Calibration for a real network: the delay of monitors' access links, and clock drift."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from linktomo.base.wording import some
from linktomo.probes.agent_pool import Host
from linktomo.probes.flows import Flow
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.rate_limit import RateLimiter, TtlProbe
from linktomo.probes.traceroute.tracer import Tracer
from linktomo.tomography.inference.observations import Calibration, Offset
from linktomo.tomography.inference.path_statistics import Z95

ACCESS = "access"  # the kind of note about access links
# Clock drift adds an error in proportion to a probe's delay plus the pause before its reverse.
# Quartz without NTP is specified to 100 ppm. The pause is at most the planned one, plus the 20 ms
# by which an agent may send late before its probe is discarded, plus the error in a batch's start.
_CLOCK_RATE_ERROR, _LONGEST_PAUSE_MS = 100e-6, 30.0
_ACCESS_PROBES = 5  # one full ICMP token bucket
_ACCESS_PORT = 19_998  # just below those that discovery tries


class AccessLinks:
    def __init__(
        self, hosts: Sequence[Host], limiter: RateLimiter, tracer: Tracer, notes: Notes
    ) -> None:
        self._hosts, self._limiter, self._tracer, self._notes = hosts, limiter, tracer, notes
        self._access = {h.node: Offset(h.access_ms, 0) for h in hosts if h.access_ms is not None}
        self._located = set(self._access)
        tracer.on_separate_host |= self._located

    def measure(self, absent: Collection[str]) -> None:
        """Time the access link of each monitor whose own router replies to a probe with TTL 1."""
        database = self._tracer.database
        present = [host for host in self._hosts if host.node not in absent]
        probes = [
            TtlProbe(Flow(host.node, peer.node, _ACCESS_PORT), 1, [host.node])
            for host, peer in pairwise([*present, *present[:1]])
            if host.node not in self._located
            and host.address not in (host.node, *database.addresses.get(host.node, ()))
            and peer != host
            for _ in range(_ACCESS_PROBES)
        ]
        round_trips: dict[str, list[float]] = {}
        known = set()  # the monitors whose first hop is the peer, or a router of the database
        for probe, outcome in zip(probes, self._limiter.send_all(probes), strict=True):
            monitor = probe.flow.source
            if outcome.routers_crossed is not None or database.owners(outcome.expired_at or ""):
                known.add(monitor)
            if outcome.expiry_ms is not None and outcome.expired_at:
                self._located.add(monitor)
                if database.owners(outcome.expired_at) == {monitor}:
                    round_trips.setdefault(monitor, []).append(outcome.expiry_ms)
        for monitor in dict.fromkeys(probe.flow.source for probe in probes):
            if monitor not in known and database.has_addresses:
                text = (
                    f"no known router answers monitor {monitor} at TTL 1. If it is a host beside "
                    "its router, give its access_ms in --hosts, or its paths seem a hop too long"
                )
                self._notes.add("first hop", monitor, text)
        for monitor, times_ms in round_trips.items():
            # An upper bound: the router may have spent any part of the time on its ICMP reply.
            access_ms = round(max(min(times_ms), 0) / 2, 6)
            self._access[monitor] = Offset(access_ms, access_ms / Z95)
            self._tracer.on_separate_host.add(monitor)
        if round_trips:
            longest_ms = max(self._access[monitor].ms for monitor in round_trips)
            text = (
                f"the monitor of {some(list(round_trips))} is a host beside its router. Half the "
                f"lowest round trip to the router (at most {longest_ms:.3f} ms) is taken off its "
                "paths, and the intervals allow for an access link of anything up to that"
            )
            self._notes.add(ACCESS, text, text)

    def calibration(self, longest_ms: float) -> Calibration:
        """The calibration for paths of up to this delay. Forwarding time counts as link delay."""
        nothing = Offset(0.0, 0.0)
        return Calibration(
            hosts=nothing,
            switches=dict.fromkeys(self._tracer.database.network.nodes, nothing),
            common_sd_ms=round(_CLOCK_RATE_ERROR * (longest_ms + _LONGEST_PAUSE_MS), 6),
            access=dict(self._access),
        )
