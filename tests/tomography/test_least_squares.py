import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography.least_squares import LeastSquares


def check_against_pseudoinverse(rows, columns, seed):
    rng = np.random.default_rng(seed)
    matrix = np.array([[row.get(c, 0) for c in range(columns)] for row in rows], float)
    sd = 10 ** rng.uniform(-2, 0, len(rows))
    measured = rng.normal(10, 3, len(rows))
    gains = np.linalg.pinv(matrix / sd[:, None], 1e-10) / sd
    determined = np.isclose(np.diag(gains @ matrix), 1, rtol=0, atol=1e-8)

    system = LeastSquares(rows, columns)
    fit = system.weighted(sd**2)
    solution = fit.solve(measured)

    assert system.rank == np.linalg.matrix_rank(matrix)
    assert np.allclose(solution[determined], (gains @ measured)[determined], atol=1e-6)
    assert np.allclose(fit.variances()[determined], (gains**2 @ sd**2)[determined])
    assert np.allclose(fit.fitted(solution), matrix @ gains @ measured, atol=1e-6)
    assert np.allclose(fit.fitted_variances(), (matrix @ gains) ** 2 @ sd**2)
    assert np.allclose(fit.gains(np.flatnonzero(determined)), gains[determined], atol=1e-6)
    return determined


@given(
    st.lists(st.dictionaries(st.integers(0, 7), st.integers(1, 2), min_size=1), min_size=1),
    st.integers(0, 100),
)
def test_small_systems_agree_with_the_pseudoinverse(rows, seed):
    check_against_pseudoinverse(rows, 8, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "longest"), [(500, 3), (700, 3), (1200, 4), (700, 25)])
def test_large_systems_agree_with_the_pseudoinverse(count, longest):
    rng = random.Random(count)
    rows = [dict.fromkeys(rng.sample(range(600), rng.randint(1, longest)), 1) for _ in range(count)]
    assert check_against_pseudoinverse(rows, 600, 1).sum() > 100


@pytest.mark.parametrize("columns", [0, 3, 600])
def test_a_system_without_rows_has_rank_zero(columns):
    system = LeastSquares([], columns)
    assert system.rank == 0
    assert system.weighted().solve([]).tolist() == [0] * columns


def test_very_unequal_weights_cost_no_accuracy():
    rows = [{0: 1, 1: 1}, {1: 1, 2: 1}, {0: 1, 2: 1}]
    fit = LeastSquares(rows, 3).weighted([1e-14, 1, 1e4])
    assert fit.solve([3, 5, 4]) == pytest.approx([1, 2, 3], abs=1e-9)
