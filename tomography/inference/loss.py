"""Loss per link. Delivery rates multiply along a path, so their logarithms add as delays do."""

import numpy as np

from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats, LeastSquares

# The least pseudo-count of losses in a path's variance. At zero, a path that lost nothing would
# outweigh all others. A larger one widens every interval.
LEAST_PSEUDO_COUNT = 0.1
ROUNDING = 1e-12  # a smaller logarithm is no loss
_PRIOR_RUNS = 5  # a path with fewer runs of losses mostly takes its burst length from the others


def independent_share(sent: Floats, received: Floats, runs: Floats) -> Floats:
    """For each path, the effective sample size for loss, as a share of the probes sent.

    A run is a sequence of consecutive losses. Bursty losses form fewer, longer runs than
    independent ones. If they form k times fewer, a two-state Markov chain gives the number of
    losses 2k - 1 times the variance, so the share is 1 / (2k - 1).

    >>> independent_share(np.array([1000.0]), np.array([900.0]), np.array([30.0])).round(2)
    array([0.2])
    """
    if_independent = (sent - received) * received / sent
    overall = if_independent.sum() / max(runs.sum(), 1)
    fewer = (if_independent + _PRIOR_RUNS * overall) / (runs + _PRIOR_RUNS)
    return np.asarray(1 / np.maximum(2 * fewer - 1, 1))


def link_losses(system: LeastSquares, sent: Floats, received: Floats) -> Floats:
    """Each link's loss in one direction, from how many probes each path delivered.

    Links are taken to lose probes independently. The negative logarithm of a path's delivery rate
    is then the sum of its links', and is solved for as a delay is.

    Parameters
    ----------
    system : LeastSquares
        A row for each path, and a column for each link.
    sent, received : array
        Each path's numbers of probes. Every path must have received one.

    Returns
    -------
    array
        A row for each link: its loss, and the two ends of its 95% interval, in per cent.

    Examples
    --------
    The first link delivers 90%. Both together deliver 72%, so the second delivers 80%.

    >>> system = LeastSquares([{0: 1}, {0: 1, 1: 1}], columns=2)
    >>> link_losses(system, np.array([100, 100]), np.array([90, 72]))[:, 0].round(6).tolist()
    [10.0, 20.0]
    """
    measured = np.log(sent / received)
    by_count = system.weighted(1 / sent)
    # A path that lost nothing is not known to be lossless. As in Agresti and Caffo's interval,
    # add a pseudo-count of one loss, split by leverage among paths that measure the same thing.
    pseudo = np.clip(by_count.fitted_variances() * sent, 0, 1)
    # Weight by fitted losses. Observed ones would favour the paths that lost few by chance.
    expected = np.maximum(by_count.fitted(by_count.solve(measured)), 0)
    odds_of_loss = np.expm1(expected) + np.maximum(pseudo, LEAST_PSEUDO_COUNT) / received
    fit = system.weighted(odds_of_loss / sent)
    value = fit.solve(measured)
    centre = fit.solve(np.log((sent + pseudo) / received))
    margin = Z95 * np.sqrt(fit.variances())
    # A negative estimate is reported as zero, and its interval is shifted up with it. If it were
    # cut off instead, it would vanish just where the noise is greatest.
    high = np.maximum(centre, 0) + margin
    bounds = value, np.minimum(centre - margin, value), np.maximum(high, value)
    logarithms = np.column_stack(bounds)
    return -100 * np.expm1(-np.where(logarithms > ROUNDING, logarithms, 0.0))
