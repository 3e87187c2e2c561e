"""Loss per link. Delivery rates multiply along a path, so their logarithms add as delays do."""

import numpy as np

from linktomo.tomography.least_squares import Floats, LeastSquares
from linktomo.tomography.path_statistics import Z95


def link_losses(system: LeastSquares, sent: Floats, received: Floats) -> Floats:
    """A row for each link: its loss in one direction, and its 95% interval, in per cent.

    Every path must have received a probe.
    """
    measured = np.log(sent / received)
    by_count = system.weighted(1 / sent)
    # A path that lost nothing is not known to be lossless. As in Agresti and Caffo's interval,
    # one more loss is imagined, and shared among the paths that measure the same thing.
    imagined = np.clip(by_count.fitted_variances() * sent, 0, 1)
    # Weights come from fitted losses: a path's own would favour those that were lucky.
    expected = np.maximum(by_count.fitted(by_count.solve(measured)), 0)
    fit = system.weighted((np.expm1(expected) + np.maximum(imagined, 0.1) / received) / sent)
    value = fit.solve(measured)
    centre = fit.solve(np.log((sent + imagined) / received))
    margin = Z95 * np.sqrt(fit.variances())
    bounds = value, np.minimum(centre - margin, value), np.maximum(centre + margin, value)
    logarithms = np.column_stack(bounds)
    return -100 * np.expm1(-np.where(logarithms > 1e-12, logarithms, 0.0))
