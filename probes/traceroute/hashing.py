"""Infers from traces how routers hash flows onto equal-cost paths (ECMP), and when to stop looking.

A *branch point* is a router with several equal-cost next hops, reached by one particular path
between two monitors. If routers hash source ports evenly, trying ports soon reveals every branch.
Evidence that a branch is unreachable is counted in bits: n bits mean that an even hash would have
missed it with probability 2^-n. A trace that failed may have taken the missing branch, so a pair
with such a trace gives no evidence.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import NamedTuple

from linktomo.probes.traceroute.link_state import Routers

Pair = tuple[str, str]  # a flow's source monitor, and the address that it is sent to

# The evidence needed to give up on a branch. Each trace costs a second of ICMP rate limit, so the
# lower threshold is used once something is known to hide branches. It misses 1 in 32 of the others.
_SURE_BITS, _LIKELY_BITS = 16, 5
# Consecutive failed traces, after which a pair of monitors is given up. Each takes a second or two.
# The higher limit is for a pair with a tie: 1 in 16 meets a faulty branch four times running.
_MAX_FAILURES, _MAX_AT_A_TIE = 4, 8

UNTESTED = "too few ties were met to tell how routers hash"
ADDRESSES = "routers hash addresses only, so each pair of monitors has one path each way"
MIXED = "some routers hash ports and others do not, so some shortest paths cannot be reached"
ALIKE = "routers hash ports, but alike (as with one seed), so some shortest paths cannot be reached"
PORTS = "routers hash ports, and no shortest path was found to be out of reach"


class _BranchPoint(NamedTuple):
    branches: int
    is_first: bool  # the first branch point on its path
    taken: Counter[str]

    @property
    def bits(self) -> float:
        return self.taken.total() * math.log2(self.branches / (self.branches - 1))

    @property
    def has_unseen(self) -> bool:
        return len(self.taken) < self.branches


class Hashing:
    def __init__(self) -> None:
        self._varied = False  # two flows between the same monitors took different paths
        self._address_only_bits = 0.0  # evidence that routers ignore ports
        self._bits_from: dict[Pair, float] = defaultdict(float)  # each pair's share of that
        self._incomplete: set[Pair] = set()  # the pairs with a failed trace
        self._blocked: set[Pair] = set()  # those of them with a path that cannot be used
        self._tied: set[Pair] = set()  # and those with a tie
        # Set when the database is stale, so a branch may no longer exist.
        self.gives_up_early = False
        # ``is_first`` of the points with an unreachable branch.
        self._unreachable: set[bool] = set()
        self.forget_pairs()

    def forget_pairs(self) -> None:
        """Start a new search. What is known of the routers' hashing stays."""
        self._points: dict[Pair, dict[Routers, _BranchPoint]] = defaultdict(dict)
        self._traced: set[Pair] = set()
        self._failures: Counter[Pair] = Counter()

    @property
    def kind(self) -> str:
        if not self._varied:
            return ADDRESSES if self._address_only_bits >= _SURE_BITS else UNTESTED
        return MIXED if True in self._unreachable else ALIKE if self._unreachable else PORTS

    def record(self, pair: Pair, routers: Routers, onward: Callable[[str], set[str]]) -> None:
        """Record the path that one more flow took. ``onward`` gives a router's next hops."""
        self._traced.add(pair)
        self._failures[pair] = 0
        is_first = True
        for hop, router in enumerate(routers[:-1]):
            if (branches := len(onward(router))) > 1:
                new = _BranchPoint(branches, is_first, Counter())
                point = self._points[pair].setdefault(routers[: hop + 1], new)
                point.taken[routers[hop + 1]] += 1
                self._varied |= len(point.taken) > 1
                if pair not in self._incomplete and point.taken.total() > 1:
                    self._bits_from[pair] += math.log2(branches)
                    self._address_only_bits += math.log2(branches)
                    if point.has_unseen and point.bits >= _SURE_BITS:
                        self._unreachable.add(is_first)
                is_first = False

    def record_failure(self, pair: Pair, is_blocked: bool, has_tie: bool) -> None:
        """``is_blocked`` unless a later trace might yet identify the path that this one took."""
        self._failures[pair] += 1
        self._incomplete.add(pair)
        if is_blocked:
            self._blocked.add(pair)
        if has_tie:
            self._tied.add(pair)
        self._address_only_bits -= self._bits_from.pop(pair, 0)

    def keeps_failing(self, pair: Pair) -> bool:
        may_recover = pair in self._tied and self.kind != ADDRESSES
        return self._failures[pair] >= (_MAX_AT_A_TIE if may_recover else _MAX_FAILURES)

    def varies_for(self, pair: Pair) -> bool:
        """Whether flows between these monitors may take different paths."""
        return self._varied and pair in self._traced

    def is_exhausted(self, pair: Pair) -> bool:
        """Whether another source port is unlikely to show a new path between these monitors."""
        if self.keeps_failing(pair):
            return True
        if pair not in self._traced or self.kind == ADDRESSES:
            return pair in self._traced
        is_explained = self._unreachable or self.gives_up_early or pair in self._blocked
        enough = _LIKELY_BITS if is_explained else _SURE_BITS
        return not any(f.has_unseen and f.bits < enough for f in self._points[pair].values())
