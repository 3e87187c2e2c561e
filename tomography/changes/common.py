"""What the delay and loss detectors share: thresholds, link groups, and a window of rounds.

A *round* probes every path. *Evidence* is a log-likelihood ratio: the natural logarithm of how many
times likelier the probes are under one hypothesis than under another.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.inference.estimate import LinkEstimate
from linktomo.tomography.least_squares import Floats

Indices = NDArray[np.intp]

SMALLEST_MS = 0.5  # smaller steps are ignored: the machine's load can cause them
LEARNING_ROUNDS = 8  # the fewest that give a path's typical delay and its spread
CONFIRMING_ROUNDS = 4  # a change must last this long, so that a brief stall is not one
# Noise alone gives a ratio of e¹⁶ once in nine million tests: about a day of watching GÉANT.
MIN_LOG_RATIO = 16.0  # evidence for a change, against no change
MIN_LEAD = 6.0  # evidence for one link, against any other: odds of 400 to 1


class Change(NamedTuple):
    links: tuple[int, ...]  # several if they lie on exactly the same paths
    quantity: Literal["delay", "loss"]
    size: float  # ms of delay, or per cent of the probes delivered in the link's better state
    margin: float  # half of the size's 95% interval
    rounds_ago: int


class Interval(NamedTuple):
    value: float
    margin: float  # half of its 95% interval


def interval_of(link: LinkEstimate, quantity: str) -> Interval | None:
    """The link's estimated "delay" or "loss", if it has one."""
    value, ends = link.estimated_ms, link.ci95_ms
    if quantity == "loss":
        value, ends = link.loss_pct, link.loss_ci95_pct
    return Interval(value, (ends[1] - ends[0]) / 2) if value is not None and ends else None


class LinkGroup(NamedTuple):
    """A link, or all links that lie on exactly the same paths."""

    links: tuple[int, ...]
    paths: Indices


def link_groups(paths: Sequence[Sequence[int]]) -> list[LinkGroup]:
    """Group the links by the paths that cross them. A path is a list of link indices."""
    crossing: dict[int, list[int]] = {}
    for index, path in enumerate(paths):
        for link in path:
            crossing.setdefault(link, []).append(index)
    alike: dict[tuple[int, ...], list[int]] = {}
    for link in sorted(crossing):
        alike.setdefault(tuple(crossing[link]), []).append(link)
    return [LinkGroup(tuple(links), np.array(on)) for on, links in alike.items()]


def overlapping(groups: Sequence[LinkGroup], of: LinkGroup) -> list[LinkGroup]:
    """The other groups that share a path with this one."""
    paths = set(of.paths.tolist())
    return [s for s in groups if s is not of and not paths.isdisjoint(s.paths.tolist())]


class Rounds:
    """A sliding window: one row for each recent round, and one column for each path."""

    def __init__(self, paths: int, kept: int) -> None:
        self._kept = kept
        self.values: Floats = np.empty((0, paths))
        self._ages = np.zeros(paths, int)

    def add(self, values: Floats) -> None:
        self.values = np.vstack([self.values[1 - self._kept :], values])
        self._ages += 1

    def restart(self, paths: Indices, rounds_ago: int) -> None:
        """Mark these paths' older values as stale, because one of their links has changed."""
        self._ages[paths] = np.minimum(self._ages[paths], rounds_ago)

    @property
    def current(self) -> NDArray[np.bool_]:
        """A mask of the values taken since their path last changed."""
        return np.arange(len(self.values), 0, -1)[:, None] <= self._ages


def suffix_sums(rows: Floats) -> Floats:
    """For each row, the sum of it and all later ones."""
    return np.asarray(rows[::-1].cumsum(axis=0)[::-1])
