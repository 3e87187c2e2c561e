"""Limits a search by counted steps, so that it is reproducible, with a deadline as a fallback.

A *step* is about one pass of a small Python loop. Each piece of a search calls ``Effort.spend``
with an estimate of its running time: a constant for the call, plus a term for each part of its
complexity, scaled down where NumPy or HiGHS does the work. The estimates never affect whether a
plan is correct. If they are too low the deadline ends a search, and if too high it ends early.
Changing one changes the plan that a seed gives, unless that plan is proven optimal.
"""

import math
import time

# Fewer than a current core does in a second, so that the steps normally run out before the time.
STEPS_PER_SECOND = 4_000_000


class Exhausted(Exception):
    """The search has used up its steps or its time."""


class Effort:
    """A limit on steps and seconds, by default none. ``spend`` raises ``Exhausted`` past either.

    The deadline does not apply to the first ``assured`` steps.
    """

    def __init__(
        self, steps: float = math.inf, seconds: float = math.inf, assured: int = 0
    ) -> None:
        self.spent = 0
        self._steps, self._assured = steps, assured
        self._deadline = time.monotonic() + seconds

    @property
    def steps_left(self) -> float:
        return max(0, self._steps - self.spent)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def spend(self, steps: int) -> None:
        self.spent += steps
        is_late = self.spent >= self._assured and time.monotonic() > self._deadline
        if is_late or self.spent > self._steps:
            raise Exhausted

    def reserve(self, seconds: float) -> None:
        """Bring the deadline forward by this many seconds."""
        self._deadline -= seconds

    def part(self, share: float) -> "Effort":
        """Split off this share of the remaining steps and time."""
        part = Effort(self.steps_left * share, self.seconds_left * share)
        self._steps = self.spent + self.steps_left * (1 - share)
        return part
