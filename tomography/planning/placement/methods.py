"""One function for each placement method, from a ``Problem`` to a ``Placement``."""

import math
import time
from collections.abc import Set
from random import Random

from linktomo.base.errors import InputError
from linktomo.tomography.effort import Effort, Exhausted
from linktomo.tomography.planning.placement.best import best
from linktomo.tomography.planning.placement.budget import most_links
from linktomo.tomography.planning.placement.mip import all_routes, mip
from linktomo.tomography.planning.placement.mmp import mmp
from linktomo.tomography.planning.placement.mp_mps import mp_mps, rmp_mps
from linktomo.tomography.planning.placement.problem import SETUP_STEPS, Placement, Problem

# `best` reserves time for path selection: some per link, up to a cap, plus a multiple of the time
# that MP-MPS took. The multiple is larger in a huge network, where selection is the slower.
SECONDS_PER_LINK, MOST_SECONDS = 0.002, 4
HUGE_LINKS, HUGE_START_TIMES, START_TIMES = 20_000, 1.5, 0.5
FIRST_LOOK_SHARE = 0.1  # of the effort under a budget, to test if it may identify every link
SECOND_LOOK_SHARE = 0.6  # of the rest, to find such a placement if the lower bound allows one
MIP_BOUND_SHARE = 0.2  # of the MIP's time, to prove a bound


def place_best(
    problem: Problem, budget: int | None, rng: Random, effort: Effort, for_start: Effort
) -> Placement:
    """``for_start`` limits MP-MPS, whose monitors the search starts from."""
    routing = problem.routing
    began = time.monotonic()
    first = mmp(routing, rng)
    try:
        start, cut_short = _start(problem, first, for_start), False
        start_seconds = time.monotonic() - began
    except Exhausted:  # the search then begins with a monitor on every node, and drops some
        start, cut_short, start_seconds = None, True, 0.0
    for_links = min(SECONDS_PER_LINK * len(routing.ends), MOST_SECONDS, effort.seconds_left / 2)
    times = HUGE_START_TIMES if len(routing.ends) > HUGE_LINKS else START_TIMES
    effort.reserve(times * start_seconds + for_links)
    look = effort if budget is None else effort.part(FIRST_LOOK_SHARE)
    placement = best(problem, start, rng, look)
    if budget is not None and placement.lower_bound <= budget and not placement.optimal:
        placement = best(problem, placement.monitors, rng, effort.part(SECOND_LOOK_SHARE))
    if budget is not None and len(placement.monitors) > budget:
        monitors, proven = most_links(problem, budget, placement.monitors, rng, effort)
        if proven:
            return Placement(monitors, len(monitors), not problem.missing(monitors, Effort()))
        return place_fixed(problem, monitors)
    # MMP's count is a lower bound for all links under any routing. Any one link needs two monitors.
    fewest = len(first) if problem.wanted == routing.usable else 2 if problem.wanted else 0
    bound = max(placement.lower_bound, fewest)
    return Placement(placement.monitors, bound, mp_mps_cut_short=cut_short)


def _start(problem: Problem, first: Set[int], effort: Effort) -> Set[int] | None:
    """MP-MPS's placement, if it meets the constraints and is smaller than the trivial one."""
    routing = problem.routing
    most = len(problem.trivial_placement()) if problem.wanted != routing.usable else math.inf
    if problem.forbidden or problem.failures or len(first) >= most:
        return None
    start = mp_mps(routing, first, effort)
    return start if len(start) < most else None


def place_mp_mps(problem: Problem, rng: Random, seconds: float) -> Placement:
    first = mmp(problem.routing, rng)
    try:
        monitors = mp_mps(problem.routing, first, Effort(seconds=seconds))
    except Exhausted:
        raise InputError(
            "MP-MPS did not finish within the time limit: raise it, or use the method 'best'"
        ) from None
    forced = problem.forced(monitors, Effort(SETUP_STEPS))
    return Placement(frozenset(monitors), max(len(first), len(forced)))


def place_mip(problem: Problem, rng: Random, seconds: float) -> Placement:
    routing = problem.routing
    all_routes(routing)  # refuses a network that is too large, before any time is spent
    effort = Effort(seconds=seconds)
    start = mp_mps(routing, mmp(routing, rng), Effort())
    # The solver's own bound holds only if the paper's constant C is large enough, so is no proof.
    bound = best(problem, start, rng, effort.part(MIP_BOUND_SHARE)).lower_bound
    monitors, _ = mip(routing, start, effort.seconds_left)
    return Placement(frozenset(monitors), bound)


def place_random(problem: Problem, count: int, rng: Random) -> Placement:
    routing = problem.routing
    monitors = rmp_mps(routing, mmp(routing, rng), count, rng)
    # The paper's last step drops monitors that end no path. Here, those are the unlinked ones.
    return place_fixed(problem, monitors & routing.linked)


def place_fixed(problem: Problem, monitors: Set[int]) -> Placement:
    """The given monitors, with a lower bound on the number needed for the links they identify."""
    missing = problem.missing(monitors, Effort())
    achieved = problem.without_links(missing)
    forced = achieved.forced(monitors, Effort(SETUP_STEPS))
    bound = max(len(forced), 2 if achieved.wanted else 0)
    return Placement(frozenset(monitors), bound, feasible=not missing, most_links=not missing)
