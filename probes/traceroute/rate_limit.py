"""Keeps all probes to the run's rate, and those with a short TTL to what routers will answer."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from linktomo.probes.agent_pool import Agents
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe

# By default Linux gives each address a burst of 6 answers, and then one a second. We stay under.
_BURST, _INTERVAL_S = 5, 1.05
_IDLE_BURST = 2  # the part of it that questions may use which are in no hurry
_BATCH_S = 1.0  # of sending, so that each batch can use what the one before it learnt


class TtlProbe(NamedTuple):
    """Where is a flow when this TTL runs out? With a full TTL: how many routers does it cross?"""

    flow: Flow
    ttl: int
    routers: Collection[str] = ()  # those that may have to answer


class RateLimiter:
    def __init__(self, agents: Agents, gap_s: float) -> None:
        self.sent = 0
        self._agents, self._gap_s = agents, gap_s
        self._free_s = -math.inf  # when the packets so far have had their gaps
        # For a monitor and a router: when that router's allowance for it will be whole again.
        self._rested_s: dict[tuple[str, str], float] = defaultdict(lambda: -math.inf)

    def send(self, shots: Sequence[ScheduledProbe], timed: bool) -> list[Outcome]:
        """Send a batch, once those before it have used up their time."""
        now = self._agents.clock_s()
        wait_s = max(self._free_s - now, 0)
        self._free_s = now + wait_s + len(shots) * self._gap_s
        self.sent += len(shots)
        return self._agents.send([s._replace(after_s=s.after_s + wait_s) for s in shots], timed)

    def ask(self, questions: Sequence[TtlProbe], may_wait: bool = True) -> dict[int, Outcome]:
        """Ask, in one batch, those questions that routers can answer soon, or now.

        Returns their outcomes by index. If it ``may_wait``, at least one is asked.
        """
        now = max(self._agents.clock_s(), self._free_s)
        first_s = min((self._allowed_s(question) - now for question in questions), default=0)
        until_s = max(first_s, 0) + _BATCH_S if may_wait else _BATCH_S
        slots: dict[int, int] = {}  # the question for each multiple of the gap
        for index, question in enumerate(questions):
            wait_s = max(self._allowed_s(question, _BURST if may_wait else _IDLE_BURST) - now, 0)
            slot = math.ceil(wait_s / self._gap_s)
            while slot in slots:
                slot += 1
            if (slot * self._gap_s <= until_s or not slots) and (may_wait or not wait_s):
                slots[slot] = index
                for key in _keys(question):
                    rested_s = max(self._rested_s[key], now + slot * self._gap_s)
                    self._rested_s[key] = rested_s + _INTERVAL_S
        order = sorted(slots)
        shots = [ScheduledProbe(slot * self._gap_s, *questions[slots[slot]][:2]) for slot in order]
        outcomes = self.send(shots, timed=False) if shots else []
        return {slots[slot]: outcome for slot, outcome in zip(order, outcomes, strict=True)}

    def ask_all(self, questions: Sequence[TtlProbe]) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        while left := [i for i in range(len(questions)) if i not in outcomes]:
            answered = self.ask([questions[i] for i in left])
            outcomes |= {left[place]: outcome for place, outcome in answered.items()}
        return [outcomes[i] for i in range(len(questions))]

    def answered_by(self, question: TtlProbe, routers: Collection[str]) -> None:
        """The others that might have answered did not, and so have their allowance still."""
        for source, router in _keys(question):
            if router not in routers:
                self._rested_s[source, router] -= _INTERVAL_S

    def met_silence(self, question: TtlProbe) -> None:
        """Another program may have used up the allowance. Leave time for one answer."""
        empty_s = self._agents.clock_s() + _BURST * _INTERVAL_S
        for key in _keys(question):
            self._rested_s[key] = max(self._rested_s[key], empty_s)

    def _allowed_s(self, question: TtlProbe, burst: int = _BURST) -> float:
        rested_s = max((self._rested_s[key] for key in _keys(question)), default=-math.inf)
        return rested_s - (burst - 1) * _INTERVAL_S


def _keys(question: TtlProbe) -> list[tuple[str, str]]:
    return [(question.flow.source, router) for router in question.routers]
