"""How far a link's estimate may be from the truth, and when a run has probed enough.

The rule is fixed before the first packet. A run applies it to its own estimates to decide whether
to keep probing. Only the final comparison applies it to the ground truth.
"""

from statistics import NormalDist
from typing import NamedTuple

from linktomo.tomography.inference.estimate import Estimate, LinkEstimate
from linktomo.tomography.inference.path_statistics import Z95

# The smallest tolerance. It is ten times the worst error seen on the virtual clock.
FINEST_MS = 0.02
# The error allowed even on a link without noise. On the real clock the switches' forwarding time
# varies, and this is twice the worst error seen on a busy machine.
_CLOCK_MS = {"virtual": FINEST_MS, "real": 0.5}
# A short link is allowed only this share of its delay, so that an estimate 50% too high fails.
SHARP_SHARE = 0.25
_TIMER_MS = 0.1  # on the real clock, a timer can hold every packet this much too long
_FALSE_FAILURES = 0.001  # the chance that one kind of check fails a correct run


class ToleranceRule(NamedTuple):
    """A link's tolerance is the larger of its allowance for noise and a fixed floor.

    >>> rule = ToleranceRule.of("real", links=36)
    >>> link = LinkEstimate("a", "b", 8.1, (7.7, 8.5), None, None, None)
    >>> round(rule.standard_errors, 1), round(rule.tolerance_ms(link, delay_ms=8), 2)
    (4.2, 0.86)
    """

    clock_ms: float
    standard_errors: float  # how many of them make the allowance for noise
    fixed_ms: float | None = None  # the user's own tolerance, which replaces the rule

    @classmethod
    def of(cls, clock: str, links: int, fixed_ms: float | None = None) -> "ToleranceRule":
        """The allowance grows with the number of links tested (the Bonferroni correction)."""
        standard_errors = -NormalDist().inv_cdf(_FALSE_FAILURES / (2 * links))
        return cls(_CLOCK_MS[clock], standard_errors, fixed_ms)

    def __str__(self) -> str:
        if self.fixed_ms:
            return f"{self.fixed_ms:g} ms"
        floor = f"{self.clock_ms:g} ms" + (" (less on short links)" * (self.clock_ms > FINEST_MS))
        return f"{floor}, or {self.standard_errors:.1f} standard errors if that is more"

    def allowance_ms(self, link: LinkEstimate) -> float:
        """The allowance for noise: ``standard_errors`` times the estimate's standard error."""
        low, high = link.ci95_ms or (0.0, 0.0)
        return self.standard_errors * (high - low) / (2 * Z95)

    @property
    def significance(self) -> float:
        """The one-sided significance level that matches ``standard_errors``."""
        return NormalDist().cdf(-self.standard_errors)

    def lateness_ms(self, delay_ms: float) -> float:
        """How much too slow the testbed itself may make a link.

        On the shortest links, a frame is due before the delay line has even woken up to read it.
        """
        timer_ms = min(_TIMER_MS, self.clock_ms)
        return max(timer_ms, 2.5 * timer_ms - delay_ms)

    def floor_ms(self, delay_ms: float) -> float:
        return min(max(SHARP_SHARE * delay_ms, FINEST_MS), self.clock_ms)

    def tolerance_ms(self, link: LinkEstimate, delay_ms: float) -> float:
        return self.fixed_ms or max(self.allowance_ms(link), self.floor_ms(delay_ms))

    def noise_exceeds(self, link: LinkEstimate, limit_ms: float) -> bool:
        """Whether the allowance for noise is over the limit. Never so with a fixed tolerance."""
        return not self.fixed_ms and self.allowance_ms(link) > max(limit_ms, FINEST_MS)

    def more_probes_would_help(self, found: Estimate, uncalibrated: Estimate) -> bool:
        """Whether the run could still be inconclusive, and more probes would change that.

        ``uncalibrated`` has intervals from the probes' noise alone. If one is under half as wide
        as the link's full interval, calibration error dominates, and more probes do not lower it.
        """
        # The true delay is not known here, so use the low end of its interval.
        links = [
            (link, link.ci95_ms[0], self.allowance_ms(own) > self.allowance_ms(link) / 2)
            for link, own in zip(found.links, uncalibrated.links, strict=True)
            if link.ci95_ms
        ]
        if all(self.noise_exceeds(link, SHARP_SHARE * least_ms) for link, least_ms, _ in links):
            return any(noisy for *_, noisy in links)
        return any(noisy and self.noise_exceeds(link, least_ms) for link, least_ms, noisy in links)
