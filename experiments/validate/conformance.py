"""The configuration check: does each link's ground truth match the way it was configured?

Estimates are compared only with the ground truth. Without this check, a misconfigured link would
be measured correctly, and so would pass.
"""

import math

import numpy as np

from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.testbed.ground_truth import LinkTruth
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms, load
from linktomo.tomography.inference.path_statistics import reduce_path
from linktomo.tomography.least_squares import Floats
from linktomo.topologies.model import Link

# Stalls that are too short to detect make a few packets late, but never this share of them.
_MAX_OUTLIER_SHARE = 0.25
_MIN_SAMPLES = 8  # with fewer, two outliers would exceed that share
# Successive probes can meet the same busy period of a queue. This many count as one sample of it.
_PROBES_PER_BUSY_PERIOD = 10
LOSS_FLOOR_PCT = 1.0  # a smaller difference is allowed, since a very late probe counts as lost


def faults(link: Link, truth: LinkTruth, rule: ToleranceRule, statistic: str) -> list[str]:
    """How the link differs from its configuration. Each fault completes "link a - b ..."."""
    serialisation_ms = frame_ms(PROBE_FRAME_BYTES, link.rate_mbit)
    excess_ms = np.concatenate(
        [
            np.asarray(delays) - (configured_ms + serialisation_ms)
            for delays, configured_ms in zip(truth.delays_ms, link.delays_ms, strict=True)
        ]
    )
    found = []
    enough = len(excess_ms) >= _MIN_SAMPLES
    # A run that estimates the minimum says nothing about the slower packets.
    if enough and statistic == "min" and not (link.jitter_ms or link.cross_mbit):
        excess_ms = np.sort(excess_ms)[:1]
    if enough and (offset_ms := _offset_ms(link, excess_ms, rule)):
        found.append(f"delayed probes by {offset_ms:+.3g} ms against its configuration")
    if _lost_too_many_or_few(link, truth, _significance(rule)):
        found.append(
            f"lost {truth.lost} of {truth.entered} probes "
            f"({100 * truth.lost / truth.entered:.0f}%), and is configured to lose "
            f"{link.loss_pct:g}%"
        )
    return found


def _offset_ms(link: Link, excess_ms: Floats, rule: ToleranceRule) -> float | None:
    """How far the delays are from the configured one, if jitter and queues cannot explain it."""
    slack_ms = max(rule.clock_ms, rule.fixed_ms or 0)
    reach_ms = link.jitter_ms + slack_ms
    # A queue only adds delay, and some probe finds it empty.
    if link.cross_mbit:
        never_empty = load(link) ** (len(excess_ms) / _PROBES_PER_BUSY_PERIOD)
        least_ms = float(excess_ms.min())
        too_slow = least_ms > reach_ms and never_empty < _significance(rule)
        return least_ms if least_ms < -reach_ms or too_slow else None
    outliers = excess_ms[abs(excess_ms) > reach_ms]
    if len(outliers) > _MAX_OUTLIER_SHARE * len(excess_ms):
        return float(np.median(outliers))
    if link.rate_mbit and link.jitter_ms:  # a frame then waits for a slower one before it
        return None
    centre = reduce_path(excess_ms.tolist())
    allowed_ms = slack_ms + rule.standard_errors * (centre.sd_ms or 0)
    return centre.delay_ms if abs(centre.delay_ms) > allowed_ms else None


def _significance(rule: ToleranceRule) -> float:
    """The one-sided significance level that matches the rule's number of standard errors."""
    return math.erfc(rule.standard_errors / math.sqrt(2)) / 2


def _lost_too_many_or_few(link: Link, truth: LinkTruth, significance: float) -> bool:
    """A binomial test, by the Chernoff bound. That overstates the p-value, so it is lenient."""
    if not truth.entered:
        return False
    seen, floor = truth.lost / truth.entered, LOSS_FLOOR_PCT / 100
    nearest = min(max(seen, link.loss_pct / 100 - floor), link.loss_pct / 100 + floor)
    divergence = sum(
        share * math.log(share / expected)
        for share, expected in ((seen, nearest), (1 - seen, 1 - nearest))
        if share
    )
    return truth.entered * divergence > -math.log(significance)
