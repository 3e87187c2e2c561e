"""What each link's estimate is shown against: the truth, as far as a run knew it."""

from typing import NamedTuple

from linktomo.storage.result import FAILED, PASSED, LinkCheck, Result, Survey


class LinkTruth(NamedTuple):
    """All None for a link of a real network."""

    delay_ms: float | None = None
    loss_pct: float | None = None
    tolerance_ms: float | None = None
    verdict: str | None = None
    # What the testbed was told. These are given only where the truth above was witnessed.
    configured_ms: float | None = None
    configured_loss_pct: float | None = None


class Comparison(NamedTuple):
    # What the truth is called. "true": the testbed witnessed it. "configured": the run did not,
    # and took the settings on trust. None: a real network, of which nothing is known.
    basis: str | None
    verdict: str | None
    links: list[LinkTruth]


def comparison_of(result: Result | Survey) -> Comparison:
    if isinstance(result, Survey):
        return Comparison(None, None, [LinkTruth()] * len(result.estimate.links))
    if any(check.verdict or check.true_ms is not None for check in result.checks):
        return Comparison("true", result.verdict, list(map(_witnessed, result.checks)))
    links = [_taken_on_trust(check, result.tolerance_ms) for check in result.checks]
    return Comparison("configured", result.verdict, links)


def _witnessed(check: LinkCheck) -> LinkTruth:
    return LinkTruth(
        delay_ms=check.true_ms,
        loss_pct=check.true_loss_pct,
        tolerance_ms=check.tolerance_ms,
        verdict=check.verdict,
        configured_ms=check.configured_ms,
        configured_loss_pct=check.configured_loss_pct,
    )


def _taken_on_trust(check: LinkCheck, tolerance_ms: float) -> LinkTruth:
    return LinkTruth(
        delay_ms=check.configured_ms + check.serialisation_ms,
        loss_pct=check.configured_loss_pct,
        tolerance_ms=tolerance_ms,
        verdict={True: PASSED, False: FAILED, None: None}[check.passed],
    )
