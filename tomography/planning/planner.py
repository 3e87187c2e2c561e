"""The planner's entry point: places monitors, selects their paths, and builds the plan."""

import gc
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from random import Random

from linktomo.base.errors import InputError
from linktomo.base.threads import one_thread
from linktomo.tomography.effort import STEPS_PER_SECOND, Effort
from linktomo.tomography.network import LinkEnds, Network, Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.advice import blind_spots, next_monitor
from linktomo.tomography.planning.identifiability.noise_gains import noise_gains
from linktomo.tomography.planning.placement import methods
from linktomo.tomography.planning.placement.problem import Placement, Problem
from linktomo.tomography.planning.plan_request import (
    PlanRequest,
    check_network,
    link_numbers,
    node_numbers,
)
from linktomo.tomography.planning.planned_links import LOST, planned_links
from linktomo.tomography.planning.selection.basis import select_routes
from linktomo.tomography.planning.selection.redundancy import extra_routes
from linktomo.tomography.routing.usable_paths import Routing

# How the time limit is divided. Placement gets most, since monitors cost more than noisier paths.
SEARCH_SHARE = 0.8  # of the steps and of the clock, to place monitors
REFINE_SHARE = 0.2  # of the steps, to choose paths with lower noise gains
REFINE_BY = 0.9  # of the time: refining stops here, leaving time to compute the noise gains
ADVICE_SHARE = 0.4  # of the steps, to find the best next monitor while the clock allows
LEAST_ADVICE_SECONDS = 0.8  # even if the rest has used up the time
LEAST_STEPS = 300_000  # for refining or advice: enough for a small network, whatever the limit
# Whatever the time limit, MP-MPS may take one second's steps plus this many per link. That is over
# twice what it needs on ba:N,2, where its time is linear and skipping it would save little.
START_STEPS_A_LINK = 300
# New objects between collections, about 20 MB; Python's default is 700 to 2,000.
GC_THRESHOLD = 200_000


def make_plan(
    network: Network,
    *,
    method: str = "best",
    time_limit: float | None = None,
    seed: int = 0,
    redundancy: int = 0,
    require: Iterable[str] = (),
    forbid: Iterable[str] = (),
    monitors: Iterable[str] | None = None,
    budget: int | None = None,
    ecmp: str = "use",
    survive: str | None = None,
    identify: Iterable[LinkEnds] | None = None,
    failures: bool = False,
    bypass: Iterable[LinkEnds] = (),
    advise: bool = True,
) -> Plan:
    """Place monitors, and choose shortest paths between them that identify the links.

    Parameters
    ----------
    network : Network
        The nodes, links and routing weights.
    bypass : iterable of (str, str)
        Links that no path of the plan may cross, though they still carry traffic.
    advise : bool
        Whether a partial plan looks for its ``next_monitor``, which takes time.

    The other parameters are those of ``linktomo.api.plan``, which describes them.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the network or an option is bad, or the method cannot honour an option.

    Examples
    --------
    >>> plan = make_plan(Network.sketch("ax bx cx"))
    >>> plan.monitors, len(plan.paths), plan.optimal
    (('a', 'b', 'c'), 3, True)
    >>> make_plan(plan.network, survive="link").monitors
    ('a', 'b', 'c', 'x')
    """
    began = time.monotonic()
    check_network(network)
    request = PlanRequest(
        network,
        method,
        time_limit,
        seed,
        redundancy,
        required=node_numbers(network, require),
        forbidden=node_numbers(network, forbid),
        fixed=None if monitors is None else node_numbers(network, monitors),
        budget=budget,
        ecmp=ecmp,
        survive=survive,
        links=None if identify is None else link_numbers(network, identify),
        failures=failures,
    )
    bypassed, seconds, rng = link_numbers(network, bypass), request.seconds, Random(seed)

    def effort_for(share: float, until: float, least_seconds: float = 0) -> Effort:
        """``share`` of the time limit's steps, with a deadline at ``until`` times the limit."""
        steps = share * seconds * STEPS_PER_SECOND
        if steps <= LEAST_STEPS:
            return Effort(LEAST_STEPS)
        return Effort(steps, max(least_seconds, until * seconds - (time.monotonic() - began)))

    search = Effort(SEARCH_SHARE * seconds * STEPS_PER_SECOND, SEARCH_SHARE * seconds)
    assured = STEPS_PER_SECOND + START_STEPS_A_LINK * len(network.links)
    for_start = Effort(seconds=request.start_seconds, assured=assured)
    with _tuned_runtime():
        routing = Routing(network, avoid_ties=ecmp == "avoid", bypassed=bypassed)
        forbidden = request.forbidden | routing.forwarding.transit
        problem = Problem.constrained(
            routing, request.required, forbidden, request.links, survive=bool(survive)
        )
        placement = _place(problem, request, rng, search, for_start)
        placed = placement.monitors
        refine = effort_for(REFINE_SHARE, REFINE_BY) if method == "best" else None
        basis = select_routes(routing, placed, refine)
        routes = basis + extra_routes(routing, placed, basis, redundancy, rng)
        plan = Plan(
            nodes=network.nodes,
            monitors=tuple(network.nodes[node] for node in sorted(placed)),
            paths=tuple(map(routing.path, routes)),
            links=planned_links(routing, routes, len(basis), forbidden),
            lower_bound=placement.lower_bound,
            optimal=placement.optimal,
            method=method if request.fixed is None else "fixed",
            hash_chances=tuple(1 / routing.odds(route) for route in routes),
            mp_mps_cut_short=placement.mp_mps_cut_short and not placement.optimal,
            transit=network.transit,
            ecmp=ecmp,
            survive=survive,
            identify=None if request.links is None else network.ends_of(request.links),
            bypass=network.ends_of(bypassed),
        )
        if survive and placement.feasible and not forbidden:
            plan = replace(plan, blind_spots=())
        elif survive or failures:
            plan = replace(plan, blind_spots=blind_spots(routing, placed, request.links))
        if not advise or (placement.feasible and request.links is None):
            return plan
        if placement.feasible:  # for the chosen links, so advise on all the others
            problem = Problem.constrained(routing, forbidden=forbidden, survive=bool(survive))
        effort = effort_for(ADVICE_SHARE, 1, LEAST_ADVICE_SECONDS)
        return replace(plan, next_monitor=next_monitor(problem, placed, effort))


@contextmanager
def _tuned_runtime() -> Iterator[None]:
    """Use one BLAS thread and fewer garbage collections, which makes the planner faster.

    Its matrices are too small to gain from threads, and it keeps millions of objects alive, which
    the collector would scan again and again.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(GC_THRESHOLD)
    try:
        with one_thread():
            yield
    finally:
        gc.set_threshold(*thresholds)


def _place(
    problem: Problem, request: PlanRequest, rng: Random, search: Effort, for_start: Effort
) -> Placement:
    if request.fixed is not None:
        return methods.place_fixed(problem, request.fixed)
    if request.method == "best":
        return methods.place_best(problem, request.budget, rng, search, for_start)
    if request.method == "mp-mps":
        return methods.place_mp_mps(problem, rng, request.seconds)
    if request.method == "mip":
        return methods.place_mip(problem, rng, search.seconds_left)
    return methods.place_random(problem, request.budget or 0, rng)


def plan_with_paths(plan: Plan, paths: Sequence[Path]) -> Plan:
    """The plan with its paths replaced, and its links' identifiability recomputed."""
    monitors = set(plan.monitors)
    for path in paths:
        if len(path) < 2 or not monitors >= {path[0], path[-1]}:
            raise InputError(f"the path {list(path)} does not join two monitors")
    try:
        gains = noise_gains([plan.links_on(path) for path in paths])
    except KeyError as error:
        raise InputError(f"a path crosses {error}, which is not a link") from None
    crossed, before = ({i for p in each for i in plan.links_on(p)} for each in (paths, plan.paths))
    dropped = before - crossed
    links = tuple(
        replace(
            link,
            identifiable=i in gains,
            noise_gain=gains.get(i),
            reason=None if i in gains else LOST if i in dropped else link.reason or LOST,
        )
        for i, link in enumerate(plan.links)
    )
    lost = any(
        old.identifiable > new.identifiable for old, new in zip(plan.links, links, strict=True)
    )
    return replace(
        plan, paths=tuple(paths), links=links, optimal=plan.optimal and not lost, hash_chances=()
    )
