"""The starting point for the solver in docs/lab.md. It runs, but its estimates are poor."""

import numpy as np


def estimate(A, y):
    """Return each link's delay in ms, as an array with one entry for each column of A.

    A[i, j] is 1 if path i crosses link j, and otherwise 0. y[i] is path i's measured delay in ms.
    """
    # Replace this guess. It shares each path's delay equally among its links, and then gives each
    # link the mean of its shares.
    shares = y / A.sum(axis=1)
    return np.array([shares[crosses > 0].mean() for crosses in A.T])
