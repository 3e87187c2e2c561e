"""Link delays from path delays: allowing for errors that paths share and for outlying paths."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from linktomo.tomography.least_squares import Fit, Floats, LeastSquares

# An error that several paths share: its standard deviation in each row that it touches.
SharedError = Mapping[int, float]

MAX_WRONG = 5  # with more outlying paths than this, the noise was probably underestimated
FALSE_ALARMS = 1e-3  # the chance that some path is called wrong when none is
LEAST_DEVIATIONS = 5  # of an outlying residual; high, since its standard deviation is an estimate
RIVAL_SCORE = 6  # 2 ln 20: a row within this of the worst score has a likelihood ratio over 1/20

LEAST_REDUNDANCY = 1e-6  # less is rounding error: no other row checks this one
ERRORS_AT_ONCE = 64  # each takes a dense column of paths and one of links, so this bounds memory


@dataclass(frozen=True)
class Disagreement:
    """One of these rows is wrong. Several are listed when the fit cannot single it out."""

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
    shared: Sequence[SharedError]
    disagreements: tuple[Disagreement, ...] = ()
    unexplained_ms: float = 0.0  # noise added to every row, to account for the residuals

    def sums(self, rows: Sequence[Mapping[int, int]]) -> tuple[Floats, Floats]:
        """The values and variances of sums of links. Each must be one that the paths determine."""
        sums = self.fit.system.sums_matrix(rows)
        variances = self.fit.fitted_variances(sums)
        for errors in _in_blocks(self.shared, len(self.residuals)):
            variances += (self.fit.fitted(self.fit.solve(errors), sums) ** 2).sum(axis=1)
        return self.fit.fitted(self.delays, sums), variances


def fit_delays(
    system: LeastSquares, delays: Floats, variances: Floats, shared: Sequence[SharedError]
) -> DelayFit:
    """Fit link delays to path delays, and trust a path less where the others contradict it.

    The path with the largest standardised residual loses weight, and the fit is repeated until no
    residual is significant. In surveying this is known as data snooping.

    Parameters
    ----------
    system : LeastSquares
        A row for each path, and a column for each link.
    delays, variances : array
        Each path's delay, and the variance of its independent error.
    shared : sequence of SharedError
        Errors that several paths have in common. They widen the intervals, and move no value.

    Returns
    -------
    DelayFit

    Examples
    --------
    One link is measured five times, and the last measurement is wrong.

    >>> system = LeastSquares([{0: 1}] * 5, columns=1)
    >>> found = fit_delays(system, np.array([2, 2, 2, 2, 9.0]), np.full(5, 1e-4), [])
    >>> found.delays.round(3).tolist(), found.disagreements[0].rows
    ([2.0], (4,))
    """
    first = current = _fit(system, delays, variances, shared)
    spare_rows = len(delays) - system.rank
    found: list[Disagreement] = []
    while worst := _worst_disagreement(current):
        if len(found) >= min(MAX_WRONG, (spare_rows + 1) // 2):
            return _with_unexplained_noise(system, delays, first, shared)
        found.append(worst)
        # Add each suspect's squared error to its variance. A single suspect is then all but
        # dropped. With several, the intervals widen on the links that depend on which is wrong.
        rows = list(worst.rows)
        variances = variances.copy()
        variances[rows] += (current.residuals[rows] / current.redundancies[rows]) ** 2
        current = _fit(system, delays, variances, shared)
    return replace(current, disagreements=tuple(found))


def widened(found: DelayFit, variances: Floats, bias: Floats) -> DelayFit:
    """The same delays, with intervals for paths of these larger variances and a common ``bias``."""
    fit, shared = found.fit, [dict(enumerate(bias.tolist()))]
    extra = np.maximum(variances - fit.row_variances, 0)
    link_variances = found.variances.copy()
    if len(variances) == fit.system.rank:  # weights then move no value, and a new fit is fastest
        fit = fit.system.weighted(fit.row_variances + extra)
        link_variances += np.maximum(fit.variances() - found.fit.variances(), 0)
    else:
        shared += [{row: more**0.5} for row, more in enumerate(extra.tolist()) if more]
    for errors in _in_blocks(shared, len(variances)):
        link_variances += (fit.solve(errors) ** 2).sum(axis=1)
    return replace(found, fit=fit, variances=link_variances, shared=[*found.shared, *shared])


def _fit(
    system: LeastSquares, delays: Floats, variances: Floats, shared: Sequence[SharedError]
) -> DelayFit:
    fit = system.weighted(variances)
    solution = fit.solve(delays)
    link_variances = fit.variances()
    redundancies = np.zeros(len(delays))
    if len(delays) > system.rank:
        redundancies = 1 - fit.fitted_variances() / fit.row_variances
    residual_variances = np.where(
        redundancies > LEAST_REDUNDANCY, redundancies * fit.row_variances, np.inf
    )
    for errors in _in_blocks(shared, len(delays)):
        in_links = fit.solve(errors)
        link_variances += (in_links**2).sum(axis=1)
        residual_variances += ((errors - fit.fitted(in_links)) ** 2).sum(axis=1)
    residuals = np.round(delays - fit.fitted(solution), 9) + 0.0  # no 1e-17, and no -0.0
    return DelayFit(
        fit, solution, link_variances, residuals, residual_variances, redundancies, shared
    )


def _in_blocks(shared: Sequence[SharedError], rows: int) -> Iterator[Floats]:
    """The shared errors as the columns of matrices."""
    for start in range(0, len(shared), ERRORS_AT_ONCE):
        block = shared[start : start + ERRORS_AT_ONCE]
        errors = np.zeros((rows, len(block)))
        for column, error in enumerate(block):
            errors[list(error), column] = list(error.values())
        yield errors


def _worst_disagreement(current: DelayFit) -> Disagreement | None:
    scores = current.residuals**2 / current.residual_variances
    if not scores.any():
        return None
    limit = max(LEAST_DEVIATIONS, -NormalDist().inv_cdf(FALSE_ALARMS / 2 / len(scores)))
    worst = int(scores.argmax())
    if scores[worst] < limit**2:
        return None
    rows = np.flatnonzero(scores >= 0.999 * scores[worst] - RIVAL_SCORE)  # 0.999 allows rounding
    error = current.residuals[worst] / current.redundancies[worst]
    return Disagreement(tuple(rows.tolist()), float(error))


def _with_unexplained_noise(
    system: LeastSquares, delays: Floats, first: DelayFit, shared: Sequence[SharedError]
) -> DelayFit:
    """Add to every row the variance that the residuals of an unweighted fit show."""
    plain = system.weighted()
    residuals = delays - plain.fitted(plain.solve(delays))
    extra = float(residuals @ residuals) / (len(delays) - system.rank)
    wider = _fit(system, delays, first.fit.row_variances + extra, shared)
    return replace(wider, unexplained_ms=extra**0.5)
