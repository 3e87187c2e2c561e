"""Finds where probes are dropped, by a traceroute of a flow whose probes never arrive.

A firewall may drop a probe before or after its router looks at the TTL. So the drop is at the last
router that answered, or at the next one. Whichever of them has let other probes pass is ruled out.
At a tie, the probes may also have gone past a silent router, so the others there must answer.
"""

from collections.abc import Sequence

from linktomo.probes.flows import Flow
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.tracer import Repeat, Tracer

_PROBES_A_HOP = 3  # as traceroute sends
_FLOWS_AT_ONCE = 3  # more would wait for ICMP rate limits, and mostly find the same router
# A router, and whether it sends, forwards or receives a flow. A firewall has rules for each.
_Role = tuple[str, str]


class Drops:
    def __init__(self, tracer: Tracer, notes: Notes) -> None:
        self._tracer, self._notes = tracer, notes
        self._passed: set[_Role] = set()
        self._last_router: dict[Flow, str] = {}  # the last that answered, for each lost flow
        self._blamed: set[_Role] = set()

    def record_arrival(self, flow: Flow, routers: Routers) -> None:
        self._passed.update(_role(router, flow) for router in routers)
        self._blamed -= self._passed

    def explain(self, flow: Flow) -> bool:
        """Whether the flow may meet a router that is known to drop probes."""
        hops = [*self._tracer.routers_by_hop(flow), {flow.target or ""}] if self._blamed else []
        return any(_role(r, flow) in self._blamed for routers in hops for r in routers)

    def locate(self, lost: Sequence[Flow]) -> None:
        """Trace those of these flows that no known drop explains, and report what is new."""
        new = [flow for flow in lost if not self.explain(flow)][:_FLOWS_AT_ONCE]
        self._last_router |= {flow: flow.source for flow in new}
        repeats = [
            Repeat(flow, flow.source, hop, routers, _PROBES_A_HOP)
            for flow in new
            for hop, routers in enumerate(self._tracer.routers_by_hop(flow)[1:], 1)
        ]
        for each, routers in zip(repeats, self._tracer.repeat(repeats), strict=True):
            self._last_router[each.flow] = min(routers, default=self._last_router[each.flow])
        for flow, last in self._last_router.items():
            self._report(flow, last)

    def _report(self, flow: Flow, last: str) -> None:
        is_router = last in self._tracer.database.network.nodes  # or else an unknown address
        ahead = sorted(self._tracer.next_routers(flow, last)) if is_router else []
        suspects = {_role(router, flow) for router in (last, *ahead)} - self._passed
        unheard = {_role(router, flow) for router in ahead if router not in self._tracer.answered}
        is_located = is_router and (_role(last, flow) in suspects or unheard <= suspects)
        text = f"probes from {flow.source} to {flow.target} are lost after {last}"
        if len(suspects) == 1 and is_located:
            self._blamed |= suspects
            [(router, _)] = suspects
            text = f"router {router}, or a link of it, drops our UDP: {text}"
            self._notes.add("dropping router", router, text)
        elif self._blamed.isdisjoint(suspects):
            text += f", the last to answer; the next hop is {' or '.join(ahead) or 'unknown'}"
            self._notes.add("drop", last, text)


def _role(router: str, flow: Flow) -> _Role:
    return router, {flow.source: "sends", flow.target: "receives"}.get(router, "forwards")
