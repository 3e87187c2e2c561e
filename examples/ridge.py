"""An estimator for `linktomo experiment`: ridge regression towards the typical link's delay.

With too few monitors, many delays fit the measured paths equally well. Of those, this picks the
ones nearest to a network in which all links are alike.
"""

import numpy as np

STRENGTH = 1e-4  # small, so that it hardly moves a link that the paths determine


def estimate(A, y):
    """A has a row for each path and a column for each link. y has the paths' delays, in ms."""
    typical = y.sum() / A.sum()
    left_over = y - A.sum(axis=1) * typical
    x = typical + np.linalg.solve(A.T @ A + STRENGTH * np.eye(A.shape[1]), A.T @ left_over)
    x[~A.any(axis=0)] = np.nan  # no path crosses these links, so they are unknown
    return x
