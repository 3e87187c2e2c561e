"""The final comparison: each link's estimate against its ground truth, and the verdict.

This is the one place where the ground truth meets the estimates.
"""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linktomo.base.wording import count, link_name
from linktomo.experiments.validate import conformance
from linktomo.experiments.validate.tolerance import FINEST_MS, SHARP_SHARE, ToleranceRule
from linktomo.storage.result import FAILED, INCONCLUSIVE, PASSED, LinkCheck
from linktomo.testbed.ground_truth import LinkTruth
from linktomo.testbed.layout import PROBE_FRAME_BYTES, frame_ms
from linktomo.tomography.inference.estimate import Estimate, LinkEstimate
from linktomo.tomography.inference.path_statistics import Z95, reduce_paths
from linktomo.tomography.plan import Plan
from linktomo.topologies.model import Link, Topology

_MOST_INCONCLUSIVE = 0.1  # of the links that were judged
_FAILURES_LISTED = 10


class Judgement(NamedTuple):
    verdict: str
    checks: tuple[LinkCheck, ...]
    problems: tuple[str, ...]  # why it failed, or why it is inconclusive


def judge(
    topology: Topology,
    promised: Plan,
    estimate: Estimate,
    ground_truth: Iterable[LinkTruth],
    rule: ToleranceRule,
) -> Judgement:
    """Compare a run's estimates with the ground truth.

    A link fails if its delay or its loss is off by more than its tolerance, if it did not
    behave as configured, or if the plan promised it and it was not recovered. It is inconclusive
    if the allowance for its noise is so wide that an estimate of zero would have passed.

    A run fails if a link does. It is inconclusive if over a tenth of its links are, or if every
    link is so noisy that estimates 50% too high could pass.
    ``promised`` is the plan that the run began with.
    """
    stalled = _stalls_emptied_a_path(estimate)
    checks, failures = [], []
    for link, planned, found, truth in zip(
        topology.links, promised.links, estimate.links, ground_truth, strict=True
    ):
        check, faults = _check(link, found, truth, rule, estimate.statistic)
        if check.error_ms is None and planned.identifiable:
            if stalled and truth.lost < truth.entered:
                check = _with_verdict(check, INCONCLUSIVE)
            else:
                faults.insert(0, "was not recovered")
        checks.append(_with_verdict(check, FAILED) if faults else check)
        failures += [f"link {link_name(link)} {'; it '.join(faults)}"] if faults else []
    if len(failures) > _FAILURES_LISTED:
        failures[_FAILURES_LISTED:] = [f"and {len(failures) - _FAILURES_LISTED} more links failed"]
    if not any(check.verdict for check in checks):
        failures.append("no link was identified, so nothing was validated")
    doubts = () if failures else tuple(_reasons_inconclusive(estimate, checks, rule))
    verdict = FAILED if failures else INCONCLUSIVE if doubts else PASSED
    return Judgement(verdict, tuple(checks), tuple(failures) or doubts)


def _stalls_emptied_a_path(estimate: Estimate) -> bool:
    """Whether stalls left a path without any delay. Its links are then inconclusive."""
    return any(path.received and path.delay_ms is None for path in estimate.paths)


def _true_ms(link: Link, truth: LinkTruth, statistic: str) -> float | None:
    """The run's own statistic, taken over the delays that the link really gave."""
    directions = truth.delays_ms if link.skew_ms else [np.concatenate(truth.delays_ms)]
    samples = [np.asarray(delays).tolist() for delays in directions]
    if not all(samples):
        return None
    return round(statistics.fmean(way.delay_ms for way in reduce_paths(samples, statistic)), 6)


def _check(
    link: Link, found: LinkEstimate, truth: LinkTruth, rule: ToleranceRule, statistic: str
) -> tuple[LinkCheck, list[str]]:
    """The link's figures and its faults. The caller fails the link if there are any faults."""
    faults = conformance.faults(link, truth, rule, statistic)
    true_ms = _true_ms(link, truth, statistic)
    true_loss_pct = 100 * truth.lost / truth.entered if truth.entered else None
    error_ms = tolerance_ms = verdict = None
    if found.estimated_ms is not None and true_ms is not None:
        error_ms = found.estimated_ms - true_ms
        tolerance_ms = rule.tolerance_ms(found, true_ms)
        verdict = INCONCLUSIVE if rule.noise_exceeds(found, true_ms) else PASSED
        if abs(error_ms) > tolerance_ms:
            faults.append(f"is off by {error_ms:+.3f} ms, on a tolerance of {tolerance_ms:.3g} ms")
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
    )
    return _with_verdict(check, verdict), faults


def _with_verdict(check: LinkCheck, verdict: str | None) -> LinkCheck:
    return replace(check, verdict=verdict, passed={PASSED: True, FAILED: False}.get(verdict or ""))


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
    if unsure > _MOST_INCONCLUSIVE * len(judged):
        yield (
            f"{unsure} of {count(len(judged), 'link')} cannot be judged: the allowance for noise "
            "is so wide that an estimate of zero would pass"
        )
    elif (
        all(
            rule.noise_exceeds(found, SHARP_SHARE * check.true_ms)
            for found, check in zip(estimate.links, checks, strict=True)
            if check.verdict == PASSED and check.true_ms is not None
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
