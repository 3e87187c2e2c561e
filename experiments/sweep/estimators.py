"""The built-in estimators that, like a user's, see only A and y. NaN marks an unknown delay."""

import numpy as np

from linktomo.tomography.inference.estimate import Estimate
from linktomo.tomography.least_squares import Floats
from linktomo.tomography.plan import Plan

OURS = "least-squares"  # the solver's own estimate, which also weights each path by its variance
CONTROLLER = "controller"  # uses no probes: the controller times its own packets on each link


def linear_system(plan: Plan, estimate: Estimate) -> tuple[Floats, Floats]:
    """A counts each path's crossings of each link. y has the paths' calibrated delays, in ms."""
    answered = [path for path in estimate.paths if path.delay_ms is not None]
    crossings = np.zeros((len(answered), len(plan.links)))
    for row, path in zip(crossings, answered, strict=True):
        for leg in (path.path, path.return_path):
            if leg is not None:
                row[plan.links_on(plan.paths[leg])] += 1
    return crossings, np.array([path.delay_ms for path in answered], float)


def nnls(a: Floats, y: Floats) -> Floats:
    """Non-negative least squares. Where many solutions fit, SciPy's algorithm picks one."""
    from scipy import optimize

    return np.where(a.any(axis=0), optimize.nnls(a, y, maxiter=100 * a.shape[1])[0], np.nan)


def l1(a: Floats, y: Floats) -> Floats:
    """Basis pursuit: of the non-negative solutions that fit best, the one with the least sum.

    Noise can leave Ax = y without a solution, so y is first replaced by its best fit.
    """
    from scipy import optimize

    found = optimize.linprog(np.ones(a.shape[1]), A_eq=a, b_eq=a @ np.nan_to_num(nnls(a, y)))
    if not found.success:
        raise RuntimeError(found.message)
    return np.where(a.any(axis=0), found.x, np.nan)


SOLVERS = {"nnls": nnls, "l1": l1}
BUILT_IN = (OURS, *SOLVERS, CONTROLLER)
