"""Linearly independent path selection (LIPS): the paper's Algorithm 2."""

from collections.abc import Iterable

from linktomo.tomography.effort import Effort
from linktomo.tomography.routing import Route
from linktomo.tomography.span import PRIME, Span


def lips(candidates: Iterable[Route], span: Span, effort: Effort) -> list[Route]:
    """Take each candidate that is independent of the span, in order, and add it to the span.

    The paper decides this by an incremental QR decomposition. Sparse exact elimination takes the
    same paths, and needs no tolerance.
    """
    chosen, looked_at = [], 0
    value_of = span.null_vector.__getitem__
    for route in candidates:
        looked_at += 1
        if sum(map(value_of, route[2])) % PRIME:
            before = span.steps
            span.add(dict.fromkeys(route[2], 1))
            chosen.append(route)
            effort.spend(span.steps - before)
    effort.spend(4 * looked_at)
    return chosen
