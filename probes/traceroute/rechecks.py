"""Checks again and again that the flows being timed are still on their paths."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice

from linktomo.probes.flows import Flow, Outcome
from linktomo.probes.traceroute.flow_trace import Traceroute
from linktomo.probes.traceroute.link_state import Routers
from linktomo.probes.traceroute.notes import Notes
from linktomo.probes.traceroute.path_finder import REPEATS_AT_A_TIE, PathFinder
from linktomo.probes.traceroute.tracer import Repeat, Tracer, only_walk

# Asked back to back at every tie in the end: a router that takes its links in turn shows in two.
_FEWEST_REPEATS = 2
# A round trip that beats all before it by this much may have gone another way. A judgement: less
# costs more traces on a noisy path, and more lets a brief detour shift a link by half of it.
_SUSPECT_MS = 0.2


class Rechecks:
    """For one search's flows. ``strayed`` collects those that have left their path."""

    def __init__(self, tracer: Tracer, finder: PathFinder, notes: Notes) -> None:
        self.routers: dict[Flow, Routers] = {}  # of every flow that the search found
        self.strayed: set[Flow] = set()
        self._tracer, self._finder, self._notes = tracer, finder, notes
        self._in_turn: dict[Flow, Traceroute] = {}  # the flows in use, longest unchecked first
        self.quickest_ms: dict[tuple[Flow, Flow], float] = {}  # of each way there and way back
        self._checked: set[Flow] = set()
        self._first_heard: dict[tuple[Flow, int], str] = {}
        self._agreed: Counter[str] = Counter()  # how often each router kept to its choice

    def saw(self, flows: Sequence[Flow], outcomes: Sequence[Outcome]) -> None:
        """Take in a timed batch, in which each way there is followed by its way back.

        Every probe shows the length of its path, at no cost. The quickest probe may become the
        path's value, so a flow is traced at once after its first, and after any much quicker one.
        """
        for flow, outcome in zip(flows, outcomes, strict=True):
            inquiry = self._in_turn.setdefault(flow, self._new_inquiry(flow))
            if outcome.routers_crossed is not None and self._has_right_length(inquiry):
                inquiry.last_hop = self._tracer.last_hop(flow, outcome.routers_crossed)
        suspects = {flow for flow in flows if not self._has_right_length(self._in_turn[flow])}
        for first in range(0, len(flows) - 1, 2):
            there, back = (outcome.sample for outcome in outcomes[first : first + 2])
            if there.kernel_ms is None or back.kernel_ms is None or there.stalled or back.stalled:
                continue
            pair, round_trip_ms = (flows[first], flows[first + 1]), there.kernel_ms + back.kernel_ms
            quickest_ms = self.quickest_ms.get(pair, math.inf)
            if round_trip_ms < quickest_ms - _SUSPECT_MS:
                suspects.update(pair)
            self.quickest_ms[pair] = min(quickest_ms, round_trip_ms)
        inquiries = [self._in_turn[flow] for flow in dict.fromkeys(flows) if flow in suspects]
        self._check_now([replace(each, answers={}, silences=Counter()) for each in inquiries])

    def take_turn(self, most: int) -> None:
        """Ask a few questions, of those that routers can answer at once."""
        asking = list(islice(filter(self._tracer.next_question, self._in_turn.values()), most))
        self._tracer.advance(asking, may_wait=False)
        self._judge([each for each in asking if not self._tracer.next_question(each)])

    def confirm(self, routers: Collection[str] | None = None) -> None:
        """Check at once all flows in use, or those that cross one of these routers."""
        flows = [
            flow
            for flow in self._in_turn
            if routers is None or not set(routers).isdisjoint(self.routers[flow])
        ]
        self._check_now([self._new_inquiry(flow) for flow in flows])
        if not self.strayed:
            self._look_for_spreading(flows)

    def _check_now(self, inquiries: list[Traceroute]) -> None:
        self._tracer.pursue(inquiries)
        self._judge(inquiries)

    def _look_for_spreading(self, flows: list[Flow]) -> None:
        choosing = defaultdict(list)
        for flow in flows:
            for hop in self._finder.ties_on(self.routers[flow]):
                choosing[self.routers[flow][hop]].append((flow, hop))
        repeats = []
        for router, ties in choosing.items():
            # Shared out among its flows: each monitor has an allowance of its own.
            wanted = max(REPEATS_AT_A_TIE - self._agreed[router], _FEWEST_REPEATS)
            ties = ties[: wanted // _FEWEST_REPEATS]
            for flow, hop in ties:
                onward = self._tracer.database.next_routers(router, self.routers[flow][-1])
                times = math.ceil(wanted / len(ties))
                repeats.append(Repeat(flow, router, hop + 1, onward, times))
        self._finder.repeat(repeats)
        self.strayed.update(flow for flow in flows if self._finder.is_spread(self.routers[flow]))

    def _judge(self, inquiries: list[Traceroute]) -> None:
        """Compare finished inquiries with the paths, and put their flows at the back."""
        strays = [each for each in inquiries if self._has_strayed(each)]
        self._finder.examine(strays)
        for each in strays:
            self.strayed.add(each.flow)
            if not self._finder.may_be_spread(each):
                self._report_move(each)
        for each in inquiries:
            routers = self.routers[each.flow]
            ties = self._finder.ties_on(routers)
            self._agreed.update(routers[hop] for hop in ties if hop + 1 in each.answers)
            self._checked.add(each.flow)
            del self._in_turn[each.flow]
            self._in_turn[each.flow] = self._new_inquiry(each.flow)

    def _has_right_length(self, inquiry: Traceroute) -> bool:
        return inquiry.last_hop in (None, len(self.routers[inquiry.flow]) - 1)

    def _has_strayed(self, inquiry: Traceroute) -> bool:
        if not self._has_right_length(inquiry):
            return True
        routers = self.routers[inquiry.flow]
        for hop, address in inquiry.answers.items():
            first = self._first_heard.setdefault((inquiry.flow, hop), address)
            if self._tracer.database.has_addresses:
                if routers[hop] not in self._tracer.database.owners(address):
                    return True
            elif address != first:
                return True
        return False

    def _report_move(self, inquiry: Traceroute) -> None:
        tracer, flow = self._tracer, inquiry.flow
        self._finder.distrust_database()
        if flow not in self._checked and not tracer.on_shortest(inquiry)[0]:
            self._finder.conclusion(inquiry)  # it never was where the database put it
            return
        now = only_walk(tracer.on_any(inquiry))
        text = f"a route changed: probes went {' > '.join(self.routers[flow])}, and now go "
        text += " > ".join(now) if now else tracer.describe(inquiry)
        self._notes.add("move", frozenset([flow.source, flow.target]), text)

    def _new_inquiry(self, flow: Flow) -> Traceroute:
        return Traceroute(flow, self.routers[flow][-1], thorough=True)
