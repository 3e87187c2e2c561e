"""Link delays from path delays: the calibration's share of the error, and paths that disagree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from linktomo.tomography.least_squares import Fit, Floats, LeastSquares

# An error that several paths share: its standard deviation in each row that it touches.
SharedError = Mapping[int, float]

MAX_WRONG = 5  # with more wrong measurements than this, it is the noise that was misjudged
FALSE_ALARMS = 1e-3  # per fit


@dataclass(frozen=True)
class Disagreement:
    """One of these rows is wrong. There are several where the other rows cannot tell which."""

    rows: tuple[int, ...]
    error_ms: float


@dataclass(frozen=True)
class DelayFit:
    fit: Fit
    delays: Floats  # of links
    variances: Floats  # of links
    residuals: Floats
    residual_variances: Floats  # infinite for a row that no other row checks
    redundancies: Floats  # the share of a row's own error that shows in its residual
    disagreements: tuple[Disagreement, ...] = ()
    unexplained_ms: float = 0.0  # noise added to every row, to account for the residuals


def fit_delays(
    system: LeastSquares, delays: Floats, variances: Floats, shared: Sequence[SharedError]
) -> DelayFit:
    """Fit, and trust a path less where the others contradict it."""
    first = current = _fit(system, delays, variances, shared)
    spare_rows = len(delays) - system.rank
    found: list[Disagreement] = []
    while worst := _worst_disagreement(current):
        if len(found) >= min(MAX_WRONG, (spare_rows + 1) // 2):
            return _with_unexplained_noise(system, delays, first, shared)
        found.append(worst)
        # A suspect's error joins its variance. That all but drops a lone suspect, and where
        # there are several it widens the interval of every link that depends on the choice.
        rows = list(worst.rows)
        variances = variances.copy()
        variances[rows] += (current.residuals[rows] / current.redundancies[rows]) ** 2
        current = _fit(system, delays, variances, shared)
    return replace(current, disagreements=tuple(found))


def _fit(
    system: LeastSquares, delays: Floats, variances: Floats, shared: Sequence[SharedError]
) -> DelayFit:
    fit = system.weighted(variances)
    solution = fit.solve(delays)
    link_variances = fit.variances()
    redundancies = np.zeros(len(delays))
    if len(delays) > system.rank:
        redundancies = 1 - fit.fitted_variances() / fit.row_variances
    residual_variances = np.where(redundancies > 1e-6, redundancies * fit.row_variances, np.inf)
    for start in range(0, len(shared), 256):  # in blocks, to bound the memory
        block = shared[start : start + 256]
        errors = np.zeros((len(delays), len(block)))
        for column, error in enumerate(block):
            errors[list(error), column] = list(error.values())
        in_links = fit.solve(errors)
        link_variances += (in_links**2).sum(axis=1)
        residual_variances += ((errors - fit.fitted(in_links)) ** 2).sum(axis=1)
    residuals = np.round(delays - fit.fitted(solution), 9) + 0.0  # no rounding dust, and no -0.0
    return DelayFit(fit, solution, link_variances, residuals, residual_variances, redundancies)


def _worst_disagreement(current: DelayFit) -> Disagreement | None:
    scores = current.residuals**2 / current.residual_variances
    if not scores.any():
        return None
    # At least five standard deviations, since each row's own is only an estimate.
    limit = max(5, -NormalDist().inv_cdf(FALSE_ALARMS / 2 / len(scores)))
    worst = int(scores.argmax())
    if scores[worst] < limit**2:
        return None
    # A row whose score is within 6 explains the residuals at least a twentieth as well.
    rows = np.flatnonzero(scores >= 0.999 * scores[worst] - 6)
    error = current.residuals[worst] / current.redundancies[worst]
    return Disagreement(tuple(rows.tolist()), float(error))


def _with_unexplained_noise(
    system: LeastSquares, delays: Floats, first: DelayFit, shared: Sequence[SharedError]
) -> DelayFit:
    """Add to every row the variance that the residuals of an unweighted fit show."""
    plain = system.weighted()
    residuals = delays - plain.fitted(plain.solve(delays))
    extra = float(residuals @ residuals) / (len(delays) - system.rank)
    widened = _fit(system, delays, first.fit.row_variances + extra, shared)
    return replace(widened, unexplained_ms=extra**0.5)
