"""Lower and upper bounds on links' delays, where only sums of delays are known."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from linktomo.tomography.inference.estimate import Interval

# Where sums conflict, their margins grow by this many times the least growth that reconciles them.
# At 1 the bounds would shrink to a point. At 2 the whole conflict can be either sum's error.
# It is 3 because a conflict reveals only a part of an error.
CONFLICT_FACTOR = 3
# The linear programs' budget, in simplex steps times nonzero coefficients: some tens of seconds.
# Counting steps instead of seconds gives the same bounds on every machine.
MOST_WORK = 4_000_000_000
_LARGEST_MS = 1e4  # larger sums are scaled down to this, to suit the LP solver's tolerances


class NoisySum(NamedTuple):
    """A measured sum of link delays."""

    row: Mapping[int, int]  # how often each link counts
    ms: float
    sd_ms: float


class Conflict(NamedTuple):
    """Links whose sums are so far apart that one of them would need a delay below zero."""

    links: list[int]
    widened_ms: float


class Bounds(NamedTuple):
    by_link: dict[int, Interval]
    conflicts: list[Conflict]
    loose: list[int]  # links whose bounds hold, but may not be the tightest


def delay_bounds(sums: Sequence[NoisySum]) -> Bounds:
    """The least and the greatest delay of each link that agree with some measured sums.

    Each bound is a linear program: minimise or maximise one link's delay, while no delay is
    negative and every sum stays within its margin. Links that share no sum are solved apart. The
    margins of a group all hold at once with 95% confidence, by Bonferroni's inequality, and
    whenever they do, every true delay lies within its bounds.

    Parameters
    ----------
    sums : sequence of NoisySum

    Returns
    -------
    Bounds
        ``(low, high)`` for each link in any sum, and the links that need a warning.

    Examples
    --------
    Links 0 and 1 add up to 5 ms, and links 1 and 2 to 2 ms. So link 0 takes at least 3 ms.

    >>> found = delay_bounds([NoisySum({0: 1, 1: 1}, 5, 0), NoisySum({1: 1, 2: 1}, 2, 0)])
    >>> found.by_link
    {0: (3.0, 5.0), 1: (0.0, 2.0), 2: (0.0, 2.0)}
    """
    bounds = Bounds({}, [], [])
    work_left = MOST_WORK
    for group in sorted(_groups(sums), key=len):  # a large group must not starve the small ones
        work_left -= _bound_group(group, work_left, bounds)
    return bounds


def _groups(sums: Sequence[NoisySum]) -> Iterator[list[NoisySum]]:
    """The sums, split into groups that share no link."""
    sums_with = defaultdict(list)
    for i, noisy in enumerate(sums):
        for link in noisy.row:
            sums_with[link].append(i)
    seen: set[int] = set()
    for first in range(len(sums)):
        members, waiting = [], [first]
        while waiting:
            if (i := waiting.pop()) not in seen:
                seen.add(i)
                members.append(sums[i])
                waiting += [other for link in sums[i].row for other in sums_with.pop(link, ())]
        if members:
            yield members


def _bound_group(sums: Sequence[NoisySum], most_work: int, bounds: Bounds) -> int:
    """Add one group's links to ``bounds``, and return the work that it took."""
    # Imported here, as most plans never need the LP solver.
    from linktomo.tomography.inference.polytope import Polytope

    links = sorted({link for noisy in sums for link in noisy.row})
    column = {link: i for i, link in enumerate(links)}
    rows = [{column[link]: count for link, count in noisy.row.items()} for noisy in sums]
    values = np.array([noisy.ms for noisy in sums], float)
    margins = -NormalDist().inv_cdf(0.025 / len(sums)) * np.array([noisy.sd_ms for noisy in sums])
    scale = max(float((abs(values) + margins).max()) / _LARGEST_MS, 1)
    allowed = Polytope(rows, (values - margins) / scale, (values + margins) / scale)
    if widening := CONFLICT_FACTOR * allowed.shortfall():
        allowed.widen(widening)
        bounds.conflicts.append(Conflict(links, widening * scale))
    low, high, tight = allowed.extremes(most_work)
    ends = np.round(np.column_stack([low, np.maximum(low, high)]) * scale, 9) + 0.0
    bounds.by_link.update(zip(links, map(tuple, ends.tolist()), strict=True))
    bounds.loose.extend(link for link, done in zip(links, tight, strict=True) if not done)
    return allowed.work
