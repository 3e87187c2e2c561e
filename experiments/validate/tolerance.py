"""When a link is measured well enough, and how far its estimate may then be off.

The rule is fixed before the first packet. It needs no truth: a run applies it to its own estimates
to decide whether to probe on, and the final comparison applies it to the witnessed delays.
"""

from statistics import NormalDist
from typing import NamedTuple

from linktomo.tomography.inference.estimate import Estimate, LinkEstimate
from linktomo.tomography.inference.path_statistics import Z95

# No tolerance is finer than this. It is ten times the worst error seen on the virtual clock.
FINEST_MS = 0.02
# What a correct run may be off by without any noise. On the real clock this is twice the worst
# error seen on a busy machine, and comes from the switches' own time.
_CLOCK_MS = {"virtual": FINEST_MS, "real": 0.5}
# A short link gets less than that: this share of its delay, so that an estimate half as large
# again stands well outside it.
SHARP_SHARE = 0.25
_FALSE_FAILURES = 0.001  # of correct runs, for each kind of check, if the noise is as estimated


class ToleranceRule(NamedTuple):
    """A link's tolerance is its allowance for noise, or a floor if that is more.

    >>> rule = ToleranceRule.of("real", links=36)
    >>> link = LinkEstimate("a", "b", 8.1, (7.7, 8.5), None, None, None)
    >>> round(rule.standard_errors, 1), round(rule.tolerance_ms(link, delay_ms=8), 2)
    (4.2, 0.86)
    """

    clock_ms: float
    standard_errors: float  # in an allowance
    fixed_ms: float | None = None  # the user's own tolerance, which replaces the rule

    @classmethod
    def of(cls, clock: str, links: int, fixed_ms: float | None = None) -> "ToleranceRule":
        """With more links one is likelier to be unlucky, so each is allowed more (Bonferroni)."""
        standard_errors = -NormalDist().inv_cdf(_FALSE_FAILURES / (2 * links))
        return cls(_CLOCK_MS[clock], standard_errors, fixed_ms)

    def __str__(self) -> str:
        if self.fixed_ms:
            return f"{self.fixed_ms:g} ms"
        floor = f"{self.clock_ms:g} ms" + (" (less on short links)" * (self.clock_ms > FINEST_MS))
        return f"{floor}, or {self.standard_errors:.1f} standard errors if that is more"

    def allowance_ms(self, link: LinkEstimate) -> float:
        """For noise: so many standard errors of the link's estimate."""
        low, high = link.ci95_ms or (0.0, 0.0)
        return self.standard_errors * (high - low) / (2 * Z95)

    def tolerance_ms(self, link: LinkEstimate, delay_ms: float) -> float:
        floor_ms = min(max(SHARP_SHARE * delay_ms, FINEST_MS), self.clock_ms)
        return self.fixed_ms or max(self.allowance_ms(link), floor_ms)

    def noise_exceeds(self, link: LinkEstimate, limit_ms: float) -> bool:
        """Whether the allowance for noise is wider than this. A fixed tolerance has none."""
        return not self.fixed_ms and self.allowance_ms(link) > max(limit_ms, FINEST_MS)

    def more_probes_would_help(self, found: Estimate, uncalibrated: Estimate) -> bool:
        """Whether a link could still be inconclusive, and for lack of probes.

        ``uncalibrated`` has intervals from the probes' noise alone. Where that is under half of a
        link's interval, the rest is the calibration's, which no number of probes removes.
        """
        # The true delay is not known here, so the low end of its interval stands in.
        links = [
            (link, link.ci95_ms[0], self.allowance_ms(own) > self.allowance_ms(link) / 2)
            for link, own in zip(found.links, uncalibrated.links, strict=True)
            if link.ci95_ms
        ]
        if all(self.noise_exceeds(link, SHARP_SHARE * least_ms) for link, least_ms, _ in links):
            return any(noisy for *_, noisy in links)
        return any(noisy and self.noise_exceeds(link, least_ms) for link, least_ms, noisy in links)
