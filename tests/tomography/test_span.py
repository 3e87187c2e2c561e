import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography.span import PRIME, Span

ROWS = st.lists(st.dictionaries(st.integers(0, 6), st.integers(-2, 3), max_size=4), max_size=10)


def rank(rows):
    return np.linalg.matrix_rank([[row.get(c, 0) for c in range(7)] for row in [{}, *rows]])


@given(ROWS)
def test_agrees_with_dense_rank(rows):
    span = Span()
    for i, row in enumerate(rows):
        grows = rank(rows[: i + 1]) > rank(rows[:i])
        assert bool(sum(span.null_vector[c] * n for c, n in row.items()) % PRIME) == grows
        assert span.add(row) == grows
    assert span.rank == rank(rows)
    assert span.determined == {c for c in range(7) if rank([*rows, {c: 1}]) == rank(rows)}
    kept = span.independent_columns
    assert rank([{c: row.get(c, 0) for c in kept} for row in rows]) == len(kept) == span.rank


def test_tells_apart_rows_that_floats_cannot():
    span = Span()
    assert span.add({0: 10**17, 1: 1})
    assert span.add({0: 10**17 + 1, 1: 1})


def test_a_copy_grows_alone():
    span = Span()
    span.add({0: 1, 1: 1})
    twin = span.copy()
    twin.add({1: 2})
    assert (span.determined, twin.determined) == (set(), {0, 1})
    assert span.add({0: 1})
