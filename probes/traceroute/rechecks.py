"""Detects route changes during a measurement, by tracing the flows in use again and again."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from linktomo.probes.flows import Flow, Outcome
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.path_finder import REPEATS_AT_A_TIE, PathFinder
from linktomo.probes.traceroute.tracer import ARRIVAL, Repeat, Tracer, Traceroute, unique_path

# Two consecutive probes are enough to reveal round-robin per-packet load balancing.
_MIN_REPEATS = 2
# A round-trip time this far below the minimum so far may mean a new route. A lower threshold costs
# more traces on a noisy path. A higher one lets a brief detour bias a link by up to half of it.
_RTT_DROP_MS = 0.2


class Rechecks:
    """Rechecks the flows of one path search. ``moved`` collects those that left their path."""

    def __init__(self, tracer: Tracer, finder: PathFinder, notes: Notes) -> None:
        self.routers: dict[Flow, Routers] = {}  # of every flow that the search found
        self.moved: set[Flow] = set()
        self._tracer, self._finder, self._notes = tracer, finder, notes
        self._queue: dict[Flow, Traceroute] = {}  # the flows in use, longest unchecked first
        self.min_rtt_ms: dict[tuple[Flow, Flow], float] = {}  # by (flow, reverse flow)
        self._checked: set[Flow] = set()
        self._first_address: dict[tuple[Flow, int], str] = {}
        self._consistent: Counter[str] = Counter()  # how often each router chose the same next hop

    def record(self, flows: Sequence[Flow], outcomes: Sequence[Outcome]) -> None:
        """Check a batch of timed probes, in which each flow is followed by its reverse.

        Each probe's TTL on arrival gives its path's length for free. The lowest delay may become
        the path's estimate, so a flow is also traced after its first probe and any much faster one.
        """
        for flow, outcome in zip(flows, outcomes, strict=True):
            trace = self._queue.setdefault(flow, self._new_trace(flow))
            if outcome.routers_crossed is not None and self._has_right_length(trace):
                trace.last_hop = self._tracer.last_hop(flow, outcome.routers_crossed)
        suspects = {flow for flow in flows if not self._has_right_length(self._queue[flow])}
        for first in range(0, len(flows) - 1, 2):
            there, back = (outcome.sample for outcome in outcomes[first : first + 2])
            if there.kernel_ms is None or back.kernel_ms is None or there.stalled or back.stalled:
                continue
            pair, round_trip_ms = (flows[first], flows[first + 1]), there.kernel_ms + back.kernel_ms
            min_rtt_ms = self.min_rtt_ms.get(pair, math.inf)
            if round_trip_ms < min_rtt_ms - _RTT_DROP_MS:
                suspects.update(pair)
            self.min_rtt_ms[pair] = min(min_rtt_ms, round_trip_ms)
        traces = [self._queue[flow] for flow in dict.fromkeys(flows) if flow in suspects]
        self._check_now([replace(self._new_trace(t.flow), last_hop=t.last_hop) for t in traces])

    def check_in_background(self, most: int) -> None:
        """Send up to ``most`` TTL-limited probes, without waiting for ICMP rate limits."""
        asking = list(islice(filter(self._tracer.next_probe, self._queue.values()), most))
        self._tracer.advance(asking, may_wait=False)
        self._compare([each for each in asking if not self._tracer.next_probe(each)])

    def confirm(self, routers: Collection[str] | None = None) -> None:
        """Trace now all flows in use, or those that cross one of these routers."""
        flows = [
            flow
            for flow in self._queue
            if routers is None or not set(routers).isdisjoint(self.routers[flow])
        ]
        self._check_now([self._new_trace(flow) for flow in flows])
        if not self.moved:
            self._test_per_packet_balancing(flows)

    def _check_now(self, traces: list[Traceroute]) -> None:
        self._tracer.complete(traces)
        self._compare(traces)

    def _test_per_packet_balancing(self, flows: list[Flow]) -> None:
        choosing = defaultdict(list)
        for flow in flows:
            for hop in self._finder.ties_on(flow, self.routers[flow]):
                choosing[self.routers[flow][hop]].append((flow, hop))
        repeats = []
        for router, ties in choosing.items():
            # Split the repeats among flows, since each monitor has its own token bucket.
            wanted = max(REPEATS_AT_A_TIE - self._consistent[router], _MIN_REPEATS)
            ties = ties[: wanted // _MIN_REPEATS]
            for flow, hop in ties:
                onward = self._tracer.next_routers(flow, router)
                times = math.ceil(wanted / len(ties))
                repeats.append(Repeat(flow, router, hop + 1, onward, times))
        self._finder.repeat(repeats)
        self.moved.update(
            flow for flow in flows if self._finder.meets_per_packet_router(flow, self.routers[flow])
        )

    def _compare(self, traces: list[Traceroute]) -> None:
        """Compare finished traces with the known paths, and move their flows to the queue's end."""
        deviating = [each for each in traces if self._has_moved(each)]
        self.moved.update(each.flow for each in deviating)
        rerouted = [each for each in deviating if not self._only_met_strange_address(each)]
        self._finder.test_per_packet_balancing(rerouted)
        for each in rerouted:
            if not self._finder.may_meet_per_packet_router(each):
                self._report_move(each)
        for each in traces:
            routers = self.routers[each.flow]
            ties = self._finder.ties_on(each.flow, routers)
            self._consistent.update(routers[hop] for hop in ties if hop + 1 in each.answers)
            for hop in ties:  # at a silent router, no answer is the consistent one
                if routers[hop + 1] in self._tracer.silent_routers(each.flow):
                    self._consistent[routers[hop]] += each.timeouts[hop + 1]
            self._checked.add(each.flow)
            del self._queue[each.flow]
            self._queue[each.flow] = self._background_trace(each.flow)

    def _has_right_length(self, trace: Traceroute) -> bool:
        return trace.last_hop in (None, len(self.routers[trace.flow]) - 1)

    def _has_moved(self, trace: Traceroute) -> bool:
        if not self._has_right_length(trace):
            return True
        routers = self.routers[trace.flow]
        for hop, address in trace.answers.items():
            first = self._first_address.setdefault((trace.flow, hop), address)
            if self._tracer.database.has_addresses:
                if routers[hop] not in self._tracer.database.owners(address):
                    return True
            elif address != first:
                return True
        return False

    def _only_met_strange_address(self, trace: Traceroute) -> bool:
        """Such an address is no sign of a change, unless that hop has answered from another."""
        return self._has_right_length(trace) and any(
            self._tracer.is_strange(address)
            and self._first_address.get((trace.flow, hop), address) == address
            for hop, address in trace.answers.items()
        )

    def _report_move(self, trace: Traceroute) -> None:
        tracer, flow = self._tracer, trace.flow
        self._finder.trusts_database = False
        if flow not in self._checked and not tracer.shortest_path_candidates(trace)[0]:
            # Warns that the database was wrong from the start.
            self._finder.confirmed_routers(trace)
            return
        now = unique_path(tracer.any_path_candidates(trace))
        text = f"a route changed: probes went {' > '.join(self.routers[flow])}, and now go "
        text += " > ".join(now) if now else tracer.describe(trace)
        self._notes.add("move", frozenset([flow.source, flow.target]), text)

    def _new_trace(self, flow: Flow) -> Traceroute:
        return Traceroute(flow, self.routers[flow][-1], every_hop=True)

    def _background_trace(self, flow: Flow) -> Traceroute:
        """It skips silent routers, as the wait for their answers would hold up the timed probes."""
        silent = self._tracer.silent_routers(flow)
        skipped = {hop for hop, router in enumerate(self.routers[flow]) if router in silent}
        return replace(self._new_trace(flow), skipped=skipped - {ARRIVAL})
