"""Did each link do what it was told? Judged from the witnessed crossings, whatever the probes say.

The estimates are compared with the witnessed truth. Without this check, a link that was changed
behind the run's back would be recovered correctly, and so would pass.
"""

import math

import numpy as np

from linktomo.experiments.validate.tolerance import ToleranceRule
from linktomo.testbed.ground_truth import LinkTruth
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms, load
from linktomo.tomography.inference.path_statistics import reduce_path
from linktomo.tomography.least_squares import Floats
from linktomo.topologies.model import Link

# A stall too short to be seen makes a few crossings late, but not this share of them.
_MOST_STRAYS = 0.25
_FEWEST_TO_JUDGE = 8  # crossings; with fewer, two strays would be that share
# Successive probes can meet the same busy spell of a queue. About one in this many is taken to
# be a fresh try at finding it empty.
_PROBES_A_SPELL = 10
LOSS_FLOOR_PCT = 1.0  # a loss that differs by less is no fault: a probe can come too late to count


def faults(link: Link, record: LinkTruth, rule: ToleranceRule, statistic: str) -> list[str]:
    """What the link did that its configuration cannot explain, each as the end of a sentence."""
    serialisation_ms = frame_ms(PROBE_FRAME_BYTES, link.rate_mbit)
    excess_ms = np.concatenate(
        [
            np.asarray(delays) - (configured_ms + serialisation_ms)
            for delays, configured_ms in zip(record.delays_ms, link.delays_ms, strict=True)
        ]
    )
    found = []
    enough = len(excess_ms) >= _FEWEST_TO_JUDGE
    # A run that takes the minimum claims nothing of the slower crossings.
    if enough and statistic == "min" and not (link.jitter_ms or link.cross_mbit):
        excess_ms = np.sort(excess_ms)[:1]
    if enough and (stray_ms := _stray_ms(link, excess_ms, rule)):
        found.append(f"delayed probes by {stray_ms:+.3g} ms against its configuration")
    if _lost_too_many_or_few(link, record, _rarity(rule)):
        found.append(
            f"lost {record.lost} of {record.entered} probes "
            f"({100 * record.lost / record.entered:.0f}%), and is configured to lose "
            f"{link.loss_pct:g}%"
        )
    return found


def _stray_ms(link: Link, excess_ms: Floats, rule: ToleranceRule) -> float | None:
    """How far the delays lay from the configured one, if further than jitter and queues explain."""
    slack_ms = max(rule.clock_ms, rule.fixed_ms or 0)
    reach_ms = link.jitter_ms + slack_ms
    # A queue only adds delay, and some probe finds it empty.
    if link.cross_mbit:
        never_empty = load(link) ** (len(excess_ms) / _PROBES_A_SPELL)
        least_ms = float(excess_ms.min())
        too_slow = least_ms > reach_ms and never_empty < _rarity(rule)
        return least_ms if least_ms < -reach_ms or too_slow else None
    strays = excess_ms[abs(excess_ms) > reach_ms]
    if len(strays) > _MOST_STRAYS * len(excess_ms):
        return float(np.median(strays))
    if link.rate_mbit and link.jitter_ms:  # a frame then waits for a slower one before it
        return None
    centre = reduce_path(excess_ms.tolist())
    allowed_ms = slack_ms + rule.standard_errors * (centre.sd_ms or 0)
    return centre.delay_ms if abs(centre.delay_ms) > allowed_ms else None


def _rarity(rule: ToleranceRule) -> float:
    """The chance of an outcome as far out, on one side, as the rule's standard errors."""
    return math.erfc(rule.standard_errors / math.sqrt(2)) / 2


def _lost_too_many_or_few(link: Link, record: LinkTruth, rarity: float) -> bool:
    """A binomial test, by Chernoff's bound on the tail: it errs towards passing."""
    if not record.entered:
        return False
    seen, floor = record.lost / record.entered, LOSS_FLOOR_PCT / 100
    nearest = min(max(seen, link.loss_pct / 100 - floor), link.loss_pct / 100 + floor)
    divergence = sum(
        share * math.log(share / expected)
        for share, expected in ((seen, nearest), (1 - seen, 1 - nearest))
        if share
    )
    return record.entered * divergence > -math.log(rarity)
