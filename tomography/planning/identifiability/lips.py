"""Linearly independent path selection (LIPS): the paper's Algorithm 2."""

from collections.abc import Iterable

from linktomo.tomography.effort import Effort
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.span import PRIME, Span


def lips(candidates: Iterable[Route], span: Span, effort: Effort) -> list[Route]:
    """Take each candidate that is independent of the span, in order, and add it to the span.

    A route is a row with a 1 for each of its links. It is independent if no combination of the
    rows so far gives it, so that measuring it raises the rank. The paper decides this by an
    incremental QR decomposition. Exact elimination takes the same routes, and needs no tolerance.

    Parameters
    ----------
    candidates : iterable of Route
        The routes to choose from, in order of preference.
    span : Span
        The rows taken so far. It is changed in place.
    effort : Effort
        Limits the work, by raising ``Exhausted``.

    Returns
    -------
    list of Route
        The candidates that were taken.

    Examples
    --------
    >>> first, second, both = Route(0, 1, (0,)), Route(1, 2, (1,)), Route(0, 2, (0, 1))
    >>> lips([first, both, second], Span(), Effort()) == [first, both]
    True

    References
    ----------
    X. Wang, M. Malboubi, S. Wang, S. Xu and C.-N. Chuah, "Practical Approach to Identifying
    Additive Link Metrics with Shortest Path Routing", Algorithm 2.
    """
    chosen, looked_at = [], 0
    value_of = span.null_vector.__getitem__
    for route in candidates:
        looked_at += 1
        if sum(map(value_of, route.links)) % PRIME:
            before = span.steps
            span.add(dict.fromkeys(route.links, 1))
            chosen.append(route)
            effort.spend(span.steps - before)
    effort.spend(4 * looked_at)  # one dot product for each, and most routes are short
    return chosen
