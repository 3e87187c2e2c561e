"""The final comparison: each link's estimate against its ground truth, and the verdict.

This is the one place where the ground truth meets the estimates.
"""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linktomo.base.wording import count, link_name
from linktomo.experiments.validate import conformance
from linktomo.experiments.validate.tolerance import FINEST_MS, SHARP_SHARE, ToleranceRule
from linktomo.storage.result import FAILED, INCONCLUSIVE, PASSED, UNCHECKED, LinkCheck
from linktomo.testbed.ground_truth import LinkTruth
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms
from linktomo.tomography.inference.estimate import Estimate, LinkEstimate
from linktomo.tomography.inference.path_statistics import Z95, reduce_paths
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link, Topology

_MOST_INCONCLUSIVE = 0.1  # of the links that were judged
_FAILURES_LISTED = 10


class Verdict(NamedTuple):
    verdict: str
    checks: tuple[LinkCheck, ...]
    problems: tuple[str, ...]  # why it failed, or why it is inconclusive


def judge(
    topology: Topology,
    promised: Plan,
    estimate: Estimate,
    ground_truth: Iterable[LinkTruth],
    rule: ToleranceRule,
) -> Verdict:
    """Compare a run's estimates with the ground truth.

    A link fails if its estimated delay, standard deviation or loss is too far off, if it did not
    behave as configured, or if the ``promised`` plan identifies it and the run did not. It is
    inconclusive if the allowance for its noise is so wide that an estimate of zero would have
    passed, and unchecked if its packets do not show that it was as configured.

    A run fails if a link does. It is inconclusive if over a tenth of its links are inconclusive or
    unchecked, or if every link is so noisy that estimates 50% too high could pass.
    """
    stalled = _stalls_emptied_a_path(estimate)
    configuration = conformance.ConfigurationCheck(rule, estimate.statistic)
    checks, failures = [], []
    for link, planned, found, truth in zip(
        topology.links, promised.links, estimate.links, ground_truth, strict=True
    ):
        faults, unchecked = configuration.check(link, truth)
        check, errors = _check(link, found, truth, rule, estimate.statistic)
        faults += errors
        if unchecked and check.passed:
            check = _with_verdict(check, UNCHECKED)
        if check.error_ms is None and planned.identifiable:
            if stalled and truth.lost < truth.entered:
                check = _with_verdict(check, INCONCLUSIVE)
            else:
                faults.insert(0, "was not recovered")
        checks.append(_with_verdict(check, FAILED) if faults else check)
        failures += [f"link {link_name(link)} {'; it '.join(faults)}"] if faults else []
    if len(failures) > _FAILURES_LISTED:
        failures[_FAILURES_LISTED:] = [f"and {len(failures) - _FAILURES_LISTED} more links failed"]
    failures = failures or list(configuration.common_faults())
    if not any(check.verdict for check in checks):
        failures.append("no link was identified, so nothing was validated")
    doubts = () if failures else tuple(_reasons_inconclusive(estimate, checks, rule))
    verdict = FAILED if failures else INCONCLUSIVE if doubts else PASSED
    return Verdict(verdict, tuple(checks), tuple(failures) or doubts)


def _stalls_emptied_a_path(estimate: Estimate) -> bool:
    """Whether stalls left a path without any delay. Its links are then inconclusive."""
    return any(path.received and path.delay_ms is None for path in estimate.paths)


def true_delay_ms(link: Link, delays_ms: Sequence[Floats], statistic: str) -> float | None:
    """The run's own statistic, taken over the delays that the link's two directions really gave."""
    there, back = (delays.tolist() for delays in delays_ms)
    samples = [there, back] if link.is_asymmetric else [there + back]
    if not all(samples):
        return None
    return round(statistics.fmean(way.delay_ms for way in reduce_paths(samples, statistic)), 6)


def _squared_deviations(truth: LinkTruth) -> Floats:
    """From each direction's own mean, and scaled so that their mean is the variance."""
    ways = [delays for delays in truth.delays_ms if len(delays) > 1]
    squares = [(way - way.mean()) ** 2 * len(way) / (len(way) - 1) for way in ways]
    return np.concatenate([np.empty(0), *squares])


def _check(
    link: Link, found: LinkEstimate, truth: LinkTruth, rule: ToleranceRule, statistic: str
) -> tuple[LinkCheck, list[str]]:
    """The link's figures, and what is wrong with its estimate."""
    faults = []
    squares = _squared_deviations(truth)
    true_sd_ms = round(math.sqrt(squares.mean()), 6) if len(squares) else None
    true_ms = true_delay_ms(link, truth.delays_ms, statistic)
    true_loss_pct = 100 * truth.lost / truth.entered if truth.entered else None
    error_ms = tolerance_ms = verdict = None
    if found.estimated_ms is not None and true_ms is not None:
        error_ms = found.estimated_ms - true_ms
        tolerance_ms = rule.tolerance_ms(found, true_ms)
        verdict = INCONCLUSIVE if rule.noise_exceeds(found, true_ms) else PASSED
        if abs(error_ms) > tolerance_ms:
            faults.append(f"is off by {error_ms:+.3f} ms, on a tolerance of {tolerance_ms:.3g} ms")
        if true_sd_ms is not None and _sd_is_off(found, squares, rule):
            faults.append(
                f"has a standard deviation of {true_sd_ms:.3g} ms, estimated at {found.sd_ms:.3g}"
            )
        if true_loss_pct is not None and _loss_is_off(found, true_loss_pct, rule):
            faults.append(f"lost {true_loss_pct:.1f}%, and is estimated at {found.loss_pct:.1f}%")
    check = LinkCheck(
        configured_ms=link.delay_ms,
        configured_loss_pct=link.loss_pct,
        serialisation_ms=frame_ms(PROBE_FRAME_BYTES, link.rate_mbit),
        error_ms=error_ms,
        passed=None,
        true_ms=true_ms,
        tolerance_ms=tolerance_ms,
        true_loss_pct=true_loss_pct,
        true_sd_ms=true_sd_ms,
    )
    return _with_verdict(check, verdict), faults


def _with_verdict(check: LinkCheck, verdict: str | None) -> LinkCheck:
    return replace(check, verdict=verdict, passed={PASSED: True, FAILED: False}.get(verdict or ""))


def _sd_is_off(found: LinkEstimate, squares: Floats, rule: ToleranceRule) -> bool:
    """Compares variances, since those are what the solver adds."""
    if found.sd_ms is None or found.sd_ci95_ms is None:
        return False
    # The ground truth has a sampling error too: it includes paths that the estimate does not use.
    own_error = (found.sd_ci95_ms[1] ** 2 - found.sd_ms**2) / Z95
    allowed = rule.standard_errors * math.hypot(own_error, squares.std() / len(squares) ** 0.5)
    true_ms = math.sqrt(squares.mean())
    # An estimate includes the switches' own variation, which can only raise it.
    floor_ms = rule.fixed_ms or (rule.clock_ms if found.sd_ms > true_ms else rule.floor_ms(true_ms))
    return abs(found.sd_ms**2 - true_ms**2) > allowed and abs(found.sd_ms - true_ms) > floor_ms


def _loss_is_off(found: LinkEstimate, true_pct: float, rule: ToleranceRule) -> bool:
    """The loss interval is asymmetric near zero, so each side is widened separately."""
    if found.loss_pct is None or found.loss_ci95_pct is None:
        return False
    low, high = found.loss_ci95_pct
    reach = high - found.loss_pct if true_pct > found.loss_pct else found.loss_pct - low
    allowed = max(reach * rule.standard_errors / Z95, conformance.LOSS_FLOOR_PCT)
    return abs(true_pct - found.loss_pct) > allowed


def _reasons_inconclusive(
    estimate: Estimate, checks: Sequence[LinkCheck], rule: ToleranceRule
) -> Iterator[str]:
    judged = [check for check in checks if check.verdict]
    unsure = sum(check.verdict == INCONCLUSIVE for check in judged)
    unchecked = sum(check.verdict == UNCHECKED for check in judged)
    if unchecked and unchecked + unsure > _MOST_INCONCLUSIVE * len(judged) >= unsure:
        yield (
            f"{unchecked} of {count(len(judged), 'link')} unchecked: their packets do not show the "
            "configured delay and jitter"
        )
    elif unsure > _MOST_INCONCLUSIVE * len(judged):
        yield (
            f"{unsure} of {count(len(judged), 'link')} cannot be judged: the allowance for noise "
            "is so wide that an estimate of zero would pass"
        )
    elif (
        all(
            rule.noise_exceeds(found, SHARP_SHARE * check.true_ms)
            for found, check in zip(estimate.links, checks, strict=True)
            if check.verdict in (PASSED, UNCHECKED) and check.true_ms is not None
        )
        and not rule.fixed_ms
    ):
        yield "every link is so noisy that estimates 50% too high could pass"


def probes_to_settle(estimate: Estimate, checks: Sequence[LinkCheck], rule: ToleranceRule) -> float:
    """The factor by which to multiply the probes for a verdict, if noise falls as 1/sqrt(n)."""
    widths = sorted(
        rule.allowance_ms(found) / max(check.true_ms, FINEST_MS)
        for found, check in zip(estimate.links, checks, strict=True)
        if check.error_ms is not None and check.true_ms is not None
    )
    if not widths:
        return 1.0
    widest_needed = widths[-1 - int(_MOST_INCONCLUSIVE * len(widths))]
    return max(widest_needed, widths[0] / SHARP_SHARE) ** 2
