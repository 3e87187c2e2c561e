"""What the delay and the loss detector share.

Evidence is a log-likelihood ratio: how many times likelier the probes are under one explanation
than under another, as a natural logarithm.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linktomo.tomography.least_squares import Floats

Indices = NDArray[np.intp]

LEARNING_ROUNDS = 8  # the fewest that show a path's level and scatter
CONFIRMING_ROUNDS = 4  # a change must have lasted this long, which a passing stall does not
# Chance reaches e¹⁶ once in nine million tests, and a day's watch of GÉANT makes about that many.
ENOUGH = 16.0  # for a change over none
LEAD = 6.0  # for a link over any other that could stand in for it: odds of 400 to 1


class Change(NamedTuple):
    links: tuple[int, ...]  # several where the paths cannot tell them apart
    quantity: Literal["delay", "loss"]
    size: float  # in ms; or in per cent of the probes that get through when the link is better
    margin: float  # half of the size's 95% interval
    rounds_ago: int


class Suspect(NamedTuple):
    """A link, or all links that lie on exactly the same paths."""

    links: tuple[int, ...]
    paths: Indices


def suspects_on(paths: Sequence[Sequence[int]]) -> list[Suspect]:
    """A path is the indices of its links."""
    crossing: dict[int, list[int]] = {}
    for index, path in enumerate(paths):
        for link in path:
            crossing.setdefault(link, []).append(index)
    alike: dict[tuple[int, ...], list[int]] = {}
    for link in sorted(crossing):
        alike.setdefault(tuple(crossing[link]), []).append(link)
    return [Suspect(tuple(links), np.array(on)) for on, links in alike.items()]


def rivals(suspects: Sequence[Suspect], of: Suspect) -> list[Suspect]:
    """The others that share a path with this one."""
    paths = set(of.paths.tolist())
    return [s for s in suspects if s is not of and not paths.isdisjoint(s.paths.tolist())]


class Rounds:
    """The latest rounds: a row for each, with a value for every path."""

    def __init__(self, paths: int, kept: int) -> None:
        self._kept = kept
        self.values: Floats = np.empty((0, paths))
        self._ages = np.zeros(paths, int)

    def add(self, values: Floats) -> None:
        self.values = np.vstack([self.values[1 - self._kept :], values])
        self._ages += 1

    def restart(self, paths: Indices, rounds_ago: int) -> None:
        """Earlier probes of these paths measured a link that has since changed."""
        self._ages[paths] = np.minimum(self._ages[paths], rounds_ago)

    @property
    def current(self) -> NDArray[np.bool_]:
        """Which values were taken since their path last changed."""
        return np.arange(len(self.values), 0, -1)[:, None] <= self._ages


def sums_from(rows: Floats) -> Floats:
    """For each row, the sum of it and all later ones."""
    return np.asarray(rows[::-1].cumsum(axis=0)[::-1])
