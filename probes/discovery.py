"""Finds a five-tuple for each planned path, by trying source ports and watching where they go."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from itertools import combinations, permutations
from random import Random
from typing import NamedTuple

from linktomo.base.wording import count, link_name, some
from linktomo.probes.flows import Flow, Trace
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.planner import plan_with_paths
from linktomo.tomography.routing.forwarding import Forwarding
from linktomo.tomography.span import Span

Tracer = Callable[[Sequence[Flow]], Sequence[Trace | None]]

MOST_TRIES = 1024  # five-tuples for one pair of monitors
# If one source port in k takes a path, 10k tries all miss it with probability 1/20,000. The spare
# tries allow for packet loss.
_TRIES_FACTOR, _SPARE_TRIES = 10, 30
_MAX_BATCH_PER_PAIR = 64  # so that a search stops soon after it has succeeded
_MAX_BATCH = 1000  # each takes a socket, and agents may hold 1,024 open
# To replace a missed path, every pair of monitors is tried. The cap keeps that to some seconds.
_SWEEP_TRIES_PER_PAIR, _MAX_SWEEP_TRIES = 4, 4000
_PORTS = range(20_000, 60_000)


class Timing(Enum):
    """What one probe of a path times."""

    ONE_WAY = auto()  # needs synchronised clocks, and the same delay in both directions
    # A probe and its reply. The reply may take another path, so this too needs symmetric delays.
    ROUND_TRIP = auto()
    # The path and its exact reverse, each with its own five-tuple. This needs neither assumption.
    BOTH_WAYS = auto()


class FoundPath(NamedTuple):
    """The five-tuples seen to take a path of the plan (and its return path), by path index."""

    flows: tuple[Flow, ...]  # one; or for BOTH_WAYS, one there and one back
    path: int
    return_path: int | None


class Discovery(NamedTuple):
    plan: Plan  # with the paths that were really reached
    found: tuple[FoundPath, ...]
    tries: int
    warnings: tuple[str, ...]


def discover(plan: Plan, tracer: Tracer, timing: Timing, seed: int) -> Discovery:
    """Find five-tuples that take the plan's paths, within a bounded search.

    Routers choose between equal-cost paths by a hash of the five-tuple, which we cannot compute.
    So source ports are tried until each path has been seen. A path that is never seen is replaced
    by others that were, where those restore the rank.

    Parameters
    ----------
    plan : the paths to reach
    tracer : finds the path that each of some flows takes
    timing : for a round trip, a reply that retraces the path is preferred: it keeps the plan's
        noise gains
    seed : picks the first source port

    Returns
    -------
    The plan as it can be measured, the five-tuples, and warnings of what was not reached.
    """
    search = _Search(plan, tracer, timing, seed)
    wanted = [Trace(path, None if timing is Timing.ONE_WAY else path[::-1]) for path in plan.paths]
    search.look_for([part for trace in wanted for part in search.parts(trace)])
    chosen = [trace for trace in wanted if search.flows(trace)]
    missed = [trace.outward for trace in wanted if not search.flows(trace)]
    warnings = []
    if missed:
        substitutes = search.substitutes(chosen, _span(plan, wanted).rank)
        chosen += substitutes
        warnings = [*_missed_path_warnings(plan, missed, len(substitutes), search.seen)]
    paths = [trace.outward for trace in chosen]
    found = []
    for index, trace in enumerate(chosen):
        return_path = None
        if trace.back == trace.outward[::-1]:
            return_path = index
        elif trace.back:
            return_path = len(paths)
            paths.append(trace.back)
        found.append(FoundPath(search.flows(trace), index, return_path))
    reached = plan_with_paths(plan, paths) if missed else plan
    return Discovery(reached, tuple(found), search.tried.total(), tuple(warnings))


class _Search:
    def __init__(self, plan: Plan, tracer: Tracer, timing: Timing, seed: int) -> None:
        self.seen: dict[Trace, Flow] = {}
        self.tried: Counter[tuple[str, str]] = Counter()
        self._plan = plan
        self._tracer = tracer
        self._both_ways = timing is Timing.BOTH_WAYS
        self._first_port = Random(seed).randrange(len(_PORTS))

    def parts(self, trace: Trace) -> list[Trace]:
        """The traces that must each be observed, by one five-tuple, to measure this one."""
        return [Trace(leg, None) for leg in _legs(trace)] if self._both_ways else [trace]

    def flows(self, trace: Trace) -> tuple[Flow, ...]:
        """The five-tuples that measure this trace, or none if any is still missing."""
        parts = self.parts(trace)
        return tuple(map(self.seen.__getitem__, parts)) if self.seen.keys() >= set(parts) else ()

    def look_for(self, wanted: Sequence[Trace]) -> None:
        hash_chance = Forwarding(self._plan.network).hash_chance
        chances = {trace: math.prod(map(hash_chance, _legs(trace))) for trace in wanted}
        while True:
            tries: dict[tuple[str, str], int] = {}
            for trace, chance in chances.items():
                pair = trace.outward[0], trace.outward[-1]
                allowed = _SPARE_TRIES + _TRIES_FACTOR / chance if chance else 0
                left = min(allowed, MOST_TRIES) - self.tried[pair]
                if trace not in self.seen and left >= 1:
                    step = min(max(1 / chance, self.tried[pair] / 2), _MAX_BATCH_PER_PAIR, left)
                    tries[pair] = max(tries.get(pair, 0), int(step))
            if not tries:
                return
            self._try(Counter(tries).elements())

    def substitutes(self, chosen: Sequence[Trace], wanted_rank: int) -> list[Trace]:
        """Replacements that restore the rank: from traces seen so far, then from any monitors."""
        span, found = _span(self._plan, chosen), []
        pairing = permutations if self._both_ways else combinations
        pairs = [(source, target) for source, target in pairing(self._plan.monitors, 2)]
        for sweep in ([], (pairs * _SWEEP_TRIES_PER_PAIR)[:_MAX_SWEEP_TRIES]):
            if span.rank < wanted_rank:
                self._try(sweep)
                for trace in sorted(self._measurable(), key=lambda t: sum(map(len, _legs(t)))):
                    if span.add(_row(self._plan, trace)):
                        found.append(trace)
        return found

    def _measurable(self) -> Iterable[Trace]:
        if not self._both_ways:
            return self.seen
        return filter(self.flows, (Trace(path, path[::-1]) for path, _ in self.seen))

    def _try(self, pairs: Iterable[tuple[str, str]]) -> None:
        flows = []
        for pair in pairs:
            port = _PORTS[(self._first_port + self.tried[pair]) % len(_PORTS)]
            self.tried[pair] += 1
            flows.append(Flow(*pair, port))
        for start in range(0, len(flows), _MAX_BATCH):
            batch = flows[start : start + _MAX_BATCH]
            for flow, trace in zip(batch, self._tracer(batch), strict=True):
                if trace:
                    self.seen.setdefault(trace, flow)


def _legs(trace: Trace) -> list[Path]:
    return [leg for leg in trace if leg]


def _row(plan: Plan, trace: Trace) -> Counter[int]:
    return Counter(link for leg in _legs(trace) for link in plan.links_on(leg))


def _span(plan: Plan, traces: Iterable[Trace]) -> Span:
    span = Span()
    for trace in traces:
        span.add(_row(plan, trace))
    return span


def _missed_path_warnings(
    plan: Plan, missed: Sequence[Path], substitutes: int, seen: Iterable[Trace]
) -> Iterable[str]:
    yield (
        f"no five-tuple was seen to take {count(len(missed), 'planned path')}, such as "
        f"{' > '.join(missed[0])}; {count(substitutes, 'other path')} stood in"
    )
    crossed = {link for trace in seen for link in _row(plan, trace)}
    if unseen := sorted({link for path in missed for link in plan.links_on(path)} - crossed):
        names = some([link_name(plan.links[index]) for index in unseen])
        yield f"no probe could be traced across {count(len(unseen), 'link')}: {names}"
