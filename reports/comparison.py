"""Selects the reference values that a report compares each link's estimate with."""

from typing import NamedTuple

from linktomo.storage.result import FAILED, PASSED, LinkCheck, Result, Survey


class LinkTruth(NamedTuple):
    """One link's reference values. All are None for a real network."""

    delay_ms: float | None = None
    loss_pct: float | None = None
    tolerance_ms: float | None = None
    verdict: str | None = None
    # The configured values. Set only if the fields above hold captured ground truth.
    configured_ms: float | None = None
    configured_loss_pct: float | None = None


class Comparison(NamedTuple):
    # The source of the reference values: "true" for captured ground truth, "configured" for the
    # testbed's settings (old results have no ground truth), or None for a real network.
    basis: str | None
    verdict: str | None
    links: list[LinkTruth]


def comparison_of(result: Result | Survey) -> Comparison:
    if isinstance(result, Survey):
        return Comparison(None, None, [LinkTruth()] * len(result.estimate.links))
    if any(check.verdict or check.true_ms is not None for check in result.checks):
        return Comparison("true", result.verdict, list(map(_from_ground_truth, result.checks)))
    links = [_from_configuration(check, result.tolerance_ms) for check in result.checks]
    return Comparison("configured", result.verdict, links)


def _from_ground_truth(check: LinkCheck) -> LinkTruth:
    return LinkTruth(
        delay_ms=check.true_ms,
        loss_pct=check.true_loss_pct,
        tolerance_ms=check.tolerance_ms,
        verdict=check.verdict,
        configured_ms=check.configured_ms,
        configured_loss_pct=check.configured_loss_pct,
    )


def _from_configuration(check: LinkCheck, tolerance_ms: float) -> LinkTruth:
    return LinkTruth(
        delay_ms=check.configured_ms + check.serialisation_ms,
        loss_pct=check.configured_loss_pct,
        tolerance_ms=tolerance_ms,
        verdict={True: PASSED, False: FAILED, None: None}[check.passed],
    )
