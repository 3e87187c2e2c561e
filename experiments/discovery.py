"""Finds a five-tuple for each planned path, by trying source ports and watching where they go."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from random import Random
from typing import NamedTuple

from linktomo.testbed.messages import Flow, Trace
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.planner import plan_with_paths
from linktomo.tomography.routing import Routing
from linktomo.tomography.span import Span
from linktomo.topologies.wording import count

Tracer = Callable[[Sequence[Flow]], Sequence[Trace | None]]

MOST_TRIES = 1024  # five-tuples for one pair of monitors
_MOST_FOR_A_PAIR_AT_ONCE = 64
_MOST_AT_ONCE = 1000
_MOST_IN_A_SWEEP = 4000
_PORTS = range(20_000, 60_000)


class Trip(NamedTuple):
    """A five-tuple, and the paths of the plan that its probe and reply were seen to take."""

    flow: Flow
    path: int
    return_path: int | None


class Discovery(NamedTuple):
    plan: Plan  # with the paths that were really reached
    trips: tuple[Trip, ...]
    tries: int
    warnings: tuple[str, ...]


def discover(plan: Plan, trace: Tracer, round_trip: bool, seed: int) -> Discovery:
    """Reach each path of the plan, or put others in its place, within a bounded search.

    In a round trip the reply should retrace the path, which keeps the plan's noise gains.
    """
    search = _Search(plan, trace, seed)
    wanted = [Trace(path, path[::-1] if round_trip else None) for path in plan.paths]
    search.look_for(wanted)
    chosen = [trip for trip in wanted if trip in search.seen]
    missed = [trip.outward for trip in wanted if trip not in search.seen]
    warnings = []
    if missed:
        substitutes = search.substitutes(chosen, _span(plan, wanted).rank)
        chosen += substitutes
        warnings = [*_explain(plan, missed, len(substitutes), search.seen)]
    paths = [trip.outward for trip in chosen]
    trips = []
    for index, trip in enumerate(chosen):
        return_path = None
        if trip.back == trip.outward[::-1]:
            return_path = index
        elif trip.back:
            return_path = len(paths)
            paths.append(trip.back)
        trips.append(Trip(search.seen[trip], index, return_path))
    reached = plan_with_paths(plan, paths) if missed else plan
    return Discovery(reached, tuple(trips), search.tried.total(), tuple(warnings))


class _Search:
    def __init__(self, plan: Plan, trace: Tracer, seed: int) -> None:
        self.seen: dict[Trace, Flow] = {}
        self.tried: Counter[tuple[str, str]] = Counter()
        self._plan = plan
        self._trace = trace
        self._first_port = Random(seed).randrange(len(_PORTS))

    def look_for(self, wanted: Sequence[Trace]) -> None:
        routing = Routing(self._plan.network)
        chances = {trip: math.prod(map(routing.hash_chance, _legs(trip))) for trip in wanted}
        while True:
            tries: dict[tuple[str, str], int] = {}
            for trip, chance in chances.items():
                pair = trip.outward[0], trip.outward[-1]
                # A fair hash misses for this long once in 10,000 times; the rest allows for loss.
                left = min(30 + 10 / chance, MOST_TRIES) - self.tried[pair] if chance else 0
                if trip not in self.seen and left >= 1:
                    step = min(
                        max(1 / chance, self.tried[pair] / 2), _MOST_FOR_A_PAIR_AT_ONCE, left
                    )
                    tries[pair] = max(tries.get(pair, 0), int(step))
            if not tries:
                return
            self._try(Counter(tries).elements())

    def substitutes(self, chosen: Sequence[Trace], wanted_rank: int) -> list[Trace]:
        """Other trips that restore the rank: first those seen so far, then between any monitors."""
        span, found = _span(self._plan, chosen), []
        pairs = list(combinations(self._plan.monitors, 2))
        for sweep in ([], (pairs * 4)[:_MOST_IN_A_SWEEP]):
            if span.rank < wanted_rank:
                self._try(sweep)
                for trip in sorted(self.seen, key=lambda trip: sum(map(len, _legs(trip)))):
                    if span.add(_row(self._plan, trip)):
                        found.append(trip)
        return found

    def _try(self, pairs: Iterable[tuple[str, str]]) -> None:
        flows = []
        for pair in pairs:
            port = _PORTS[(self._first_port + self.tried[pair]) % len(_PORTS)]
            self.tried[pair] += 1
            flows.append(Flow(*pair, port))
        for start in range(0, len(flows), _MOST_AT_ONCE):
            batch = flows[start : start + _MOST_AT_ONCE]
            for flow, trace in zip(batch, self._trace(batch), strict=True):
                if trace:
                    self.seen.setdefault(trace, flow)


def _legs(trip: Trace) -> list[Path]:
    return [leg for leg in trip if leg]


def _row(plan: Plan, trip: Trace) -> Counter[int]:
    return Counter(link for leg in _legs(trip) for link in plan.links_on(leg))


def _span(plan: Plan, trips: Iterable[Trace]) -> Span:
    span = Span()
    for trip in trips:
        span.add(_row(plan, trip))
    return span


def _explain(
    plan: Plan, missed: Sequence[Path], substitutes: int, seen: Iterable[Trace]
) -> Iterable[str]:
    yield (
        f"no five-tuple was seen to take {count(len(missed), 'planned path')}, such as "
        f"{' > '.join(missed[0])}; {count(substitutes, 'other path')} stood in"
    )
    crossed = {link for trip in seen for link in _row(plan, trip)}
    for index in sorted({link for path in missed for link in plan.links_on(path)} - crossed):
        link = plan.links[index]
        yield (
            f"no probe came through link {link.source} - {link.target}: it, or a link on the "
            "way to it, may be losing everything"
        )
