"""Loss per link. Delivery rates multiply along a path, so their logarithms add as delays do."""

import numpy as np

from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.least_squares import Floats, LeastSquares

# The least share of an imagined loss in a path's weight. Without one, a path that lost nothing
# would outweigh all others. The size is a judgement, which tests/solver holds to its coverage.
LEAST_IMAGINED = 0.1
ROUNDING = 1e-12  # a smaller logarithm is no loss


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
    # one more loss is imagined, and shared among the paths that measure the same thing.
    imagined = np.clip(by_count.fitted_variances() * sent, 0, 1)
    # Weights come from fitted losses: a path's own would favour those that were lucky.
    expected = np.maximum(by_count.fitted(by_count.solve(measured)), 0)
    odds_of_loss = np.expm1(expected) + np.maximum(imagined, LEAST_IMAGINED) / received
    fit = system.weighted(odds_of_loss / sent)
    value = fit.solve(measured)
    centre = fit.solve(np.log((sent + imagined) / received))
    margin = Z95 * np.sqrt(fit.variances())
    # A fit below zero is reported as no loss. Its interval moves up with it: cut off at zero
    # instead, it would shrink to nothing just where the noise is greatest.
    high = np.maximum(centre, 0) + margin
    bounds = value, np.minimum(centre - margin, value), np.maximum(high, value)
    logarithms = np.column_stack(bounds)
    return -100 * np.expm1(-np.where(logarithms > ROUNDING, logarithms, 0.0))
