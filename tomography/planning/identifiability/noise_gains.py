"""Noise gains: which links a list of paths identifies, and how much it amplifies their noise."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from linktomo.tomography.least_squares import Floats, LeastSquares
from linktomo.tomography.span import Span

DENSE_COLUMNS = 1200  # up to here, a dense inverse is faster than importing the sparse solver


def noise_gains(paths: Sequence[Sequence[int]], rank: int | None = None) -> dict[int, float]:
    """For each link that the paths identify, its standard error when each path's is 1.

    A path is the indices of its links. Exact rank decides which links are identified. A caller
    that knows the paths' ``rank`` can save the elimination, which is slow where paths are long.

    >>> {link: round(gain, 3) for link, gain in noise_gains([[0], [0, 1], [2, 3]]).items()}
    {0: 1.0, 1: 1.414}
    """
    crossings = Counter(link for path in paths for link in path)
    identified = independent = set(crossings)
    if rank != len(crossings):
        span = Span()
        for path in sorted(paths, key=len):
            span.add(Counter(path))
        identified, independent = span.determined, set(span.independent_columns)
    # A link whose only path is the link itself has gain 1. In most plans that is most links.
    alone = {path[0] for path in paths if len(path) == 1 and crossings[path[0]] == 1}
    column = {link: i for i, link in enumerate(independent - alone)}
    rows = [Counter(column[link] for link in path if link in column) for path in paths]
    variances = _variances([row for row in rows if row], len(column))
    return {
        link: 1.0 if link in alone else float(variances[column[link]]) ** 0.5
        for link in sorted(identified)
    }


def _variances(rows: Sequence[Mapping[int, int]], columns: int) -> Floats:
    """The diagonal of the inverse of AᵀA, for independent columns."""
    if columns > DENSE_COLUMNS:
        return LeastSquares(rows, columns, full_rank=True).weighted().variances()
    gram = np.zeros((columns, columns))
    for row in rows:
        for (a, count_a), (b, count_b) in product(row.items(), repeat=2):
            gram[a, b] += count_a * count_b
    return np.linalg.inv(gram).diagonal().astype(float)
