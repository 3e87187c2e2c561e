"""Paces probes, so that they exceed neither the run's packet rate nor routers' ICMP rate limits.

A router limits its "time exceeded" replies to each source with a token bucket. We keep a model of
every such bucket, and send a TTL-limited probe only when its reply will have a token.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from linktomo.probes.agent_pool import Agents
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe

# Linux's default bucket holds 6 tokens and gains one a second. These values stay below that.
_BUCKET_TOKENS, _REFILL_S = 5, 1.05
_BACKGROUND_TOKENS = 2  # background probes may use 2 of the 5 tokens
_BATCH_S = 1.0  # short, so that each batch can use the replies to the previous one


class TtlProbe(NamedTuple):
    """A probe that reveals the router where its TTL expires or, with a full TTL, the hop count."""

    flow: Flow
    ttl: int
    routers: Collection[str] = ()  # those at which it may expire


class RateLimiter:
    def __init__(self, agents: Agents, gap_s: float) -> None:
        self.sent = 0
        self.on_batch: Callable[[int], None] = lambda _: None  # is given the packets sent so far
        self._agents, self.gap_s = agents, gap_s
        self._free_s = -math.inf  # when the packet rate next allows a batch
        # For each (monitor, router): the time at which the token bucket will be full again.
        self._full_at_s: dict[tuple[str, str], float] = defaultdict(lambda: -math.inf)

    def send(self, batch: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        """Send a batch, delayed as long as is needed to keep the average packet rate."""
        self.on_batch(self.sent)
        now = self._agents.clock_s()
        wait_s = max(self._free_s - now, 0)
        self._free_s = now + wait_s + len(batch) * self.gap_s
        self.sent += len(batch)
        return self._agents.send([s._replace(after_s=s.after_s + wait_s) for s in batch], timed)

    def send_allowed(self, probes: Sequence[TtlProbe], may_wait: bool = True) -> dict[int, Outcome]:
        """Send one batch of the probes that the token buckets allow. Returns outcomes by index.

        With ``may_wait`` it waits for tokens, and sends at least one probe. Without, it sends only
        probes for which a background token is available now.
        """
        now = max(self._agents.clock_s(), self._free_s)
        first_s = min((self._token_at_s(probe) - now for probe in probes), default=0)
        until_s = max(first_s, 0) + _BATCH_S if may_wait else _BATCH_S
        slots: dict[int, int] = {}  # time slot (a multiple of the gap) -> index of its probe
        for index, probe in enumerate(probes):
            wait_s = max(
                self._token_at_s(probe, _BUCKET_TOKENS if may_wait else _BACKGROUND_TOKENS) - now, 0
            )
            slot = math.ceil(wait_s / self.gap_s)
            while slot in slots:
                slot += 1
            if (slot * self.gap_s <= until_s or not slots) and (may_wait or not wait_s):
                slots[slot] = index
                for key in _buckets(probe):
                    full_at_s = max(self._full_at_s[key], now + slot * self.gap_s)
                    self._full_at_s[key] = full_at_s + _REFILL_S
        order = sorted(slots)
        batch = [ScheduledProbe(slot * self.gap_s, *probes[slots[slot]][:2]) for slot in order]
        outcomes = self.send(batch, timed=False) if batch else []
        return {slots[slot]: outcome for slot, outcome in zip(order, outcomes, strict=True)}

    def send_all(self, probes: Sequence[TtlProbe]) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        while left := [i for i in range(len(probes)) if i not in outcomes]:
            answered = self.send_allowed([probes[i] for i in left])
            outcomes |= {left[place]: outcome for place, outcome in answered.items()}
        return [outcomes[i] for i in range(len(probes))]

    def refund(self, probe: TtlProbe, routers: Collection[str]) -> None:
        """Only one of ``routers`` replied, so return the tokens charged to the other candidates."""
        for source, router in _buckets(probe):
            if router not in routers:
                self._full_at_s[source, router] -= _REFILL_S

    def empty_buckets(self, probe: TtlProbe) -> None:
        """After a timeout, assume that another program has used up the routers' tokens."""
        empty_s = self._agents.clock_s() + _BUCKET_TOKENS * _REFILL_S
        for key in _buckets(probe):
            self._full_at_s[key] = max(self._full_at_s[key], empty_s)

    def _token_at_s(self, probe: TtlProbe, burst: int = _BUCKET_TOKENS) -> float:
        full_at_s = max((self._full_at_s[key] for key in _buckets(probe)), default=-math.inf)
        return full_at_s - (burst - 1) * _REFILL_S


def _buckets(probe: TtlProbe) -> list[tuple[str, str]]:
    return [(probe.flow.source, router) for router in probe.routers]
