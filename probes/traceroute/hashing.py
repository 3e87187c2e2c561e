"""What traces show of how routers choose between equal-cost paths, and so when to stop trying.

A *fork* is a tie that the flows between two monitors meet, after one particular way to it. If
routers hash ports well, every branch of every fork is soon seen. Evidence that a branch is out of
reach is counted in bits: with n bits, a fair hash would have missed it once in 2^n searches.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from linktomo.probes.traceroute.link_state import LinkStateDatabase, Routers

# Judgements. Each trace takes a second of some router's allowance, so once hashing is known to be
# poor, a branch is given up sooner, at the risk of missing one in thirty that could be reached.
_SURE_BITS, _LIKELY_BITS = 16, 5
_MOST_FAILURES = 4  # flows in a row between two monitors whose path could not be found

UNTESTED = "too few ties were met to tell how routers hash"
ADDRESSES = "routers hash addresses only, so each pair of monitors has one path each way"
MIXED = "some routers hash ports and others do not, so some shortest paths cannot be reached"
ALIKE = "routers hash ports, but alike (as with one seed), so some shortest paths cannot be reached"
PORTS = "routers hash ports, and no shortest path was found to be out of reach"


class _Fork(NamedTuple):
    branches: int
    is_first: bool  # on its path
    taken: Counter[str]

    @property
    def bits(self) -> float:
        return self.taken.total() * math.log2(self.branches / (self.branches - 1))

    @property
    def has_unseen(self) -> bool:
        return len(self.taken) < self.branches


class Hashing:
    def __init__(self) -> None:
        self._varied = False  # two flows of one pair have parted
        self._sameness_bits = 0.0  # over all forks, while none have
        self.is_hasty = False  # give up a branch soon, as one that may no longer exist
        self._stuck: set[bool] = set()  # the ``is_first`` of forks with a branch out of reach
        self.forget_pairs()

    def forget_pairs(self) -> None:
        """Start a new search. What is known of the routers' hashing stays."""
        self._forks: dict[tuple[str, str], dict[Routers, _Fork]] = defaultdict(dict)
        self._traced: set[tuple[str, str]] = set()
        self._failures: Counter[tuple[str, str]] = Counter()

    @property
    def kind(self) -> str:
        if not self._varied:
            return ADDRESSES if self._sameness_bits >= _SURE_BITS else UNTESTED
        return MIXED if True in self._stuck else ALIKE if self._stuck else PORTS

    @property
    def is_poor(self) -> bool:
        return self.kind in (ADDRESSES, MIXED, ALIKE)

    def saw(self, routers: Routers, database: LinkStateDatabase) -> None:
        """Note the path of one more flow."""
        pair = routers[0], routers[-1]
        self._traced.add(pair)
        self._failures[pair] = 0
        is_first = True
        for hop, router in enumerate(routers[:-1]):
            if (branches := len(database.next_routers(router, routers[-1]))) > 1:
                new = _Fork(branches, is_first, Counter())
                fork = self._forks[pair].setdefault(routers[: hop + 1], new)
                self._sameness_bits += math.log2(branches) if fork.taken else 0
                fork.taken[routers[hop + 1]] += 1
                self._varied |= len(fork.taken) > 1
                if fork.has_unseen and fork.bits >= _SURE_BITS:
                    self._stuck.add(is_first)
                is_first = False

    def failed(self, pair: tuple[str, str]) -> None:
        self._failures[pair] += 1

    def varies_for(self, pair: tuple[str, str]) -> bool:
        """Whether several flows between these monitors are worth tracing side by side."""
        return self._varied and pair in self._traced

    def is_exhausted(self, pair: tuple[str, str]) -> bool:
        """Whether another source port is unlikely to show a new path between these monitors."""
        if self._failures[pair] >= _MOST_FAILURES:
            return True
        if pair not in self._traced or self.kind == ADDRESSES:
            return pair in self._traced
        enough = _LIKELY_BITS if self._stuck or self.is_hasty else _SURE_BITS
        return not any(f.has_unseen and f.bits < enough for f in self._forks[pair].values())
