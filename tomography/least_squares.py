"""Weighted least squares on AX = Y, where A is sparse and may be rank-deficient.

In that case, a value and its variance mean something only for the columns that the rows
determine. ``Span`` finds which those are.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linktomo.base.errors import InputError

Floats = NDArray[np.float64]
Matrix = Any  # a numpy array when small, a scipy sparse array when large

DENSE_COLUMNS = 500  # up to here, a dense solution takes less time than importing SciPy
DENSE_CELLS = 2_000_000  # 16 MB; a matrix with more is kept sparse, however few its columns
MAX_CORE = 10_000  # unknowns left after sparse elimination; their dense matrix takes 800 MB
ZERO_PIVOT = 1e-9  # a smaller pivot is rounding; the solver checks the rank in exact arithmetic
VARIANCE_RANGE = 1e10  # weights further apart than this would be lost in rounding error
# Sparse elimination stops when the remaining matrix, the core, is this small or this full: dense
# arithmetic is then faster. Neither changes an answer.
SMALL_CORE, FULL_SHARE = 100, 0.1
ROWS_AT_ONCE = 1000  # of a dense product with the core, to bound its memory


class LeastSquares:
    """The left side A of a system AX = Y, to be solved for any weights and any right side.

    The X of least weighted squared error solves the normal equations AᵀWAX = AᵀWY, where W holds
    each row's weight. The inverse of AᵀWA also gives the variance of X.

    Parameters
    ----------
    rows : sequence of mappings
        Each maps a column to its coefficient.
    columns : int
        The number of unknowns.
    full_rank : bool
        The caller knows that the columns are independent, which saves half of the work.

    Raises
    ------
    InputError
        If more than ``MAX_CORE`` columns are left after sparse elimination.

    Examples
    --------
    >>> fit = LeastSquares([{0: 1, 1: 1}, {1: 1, 2: 1}, {0: 1, 2: 1}], columns=3).weighted()
    >>> fit.solve([3, 5, 4]).round(9).tolist(), fit.variances().round(9).tolist()
    ([1.0, 2.0, 3.0], [0.75, 0.75, 0.75])
    """

    def __init__(
        self, rows: Sequence[Mapping[int, int]], columns: int, full_rank: bool = False
    ) -> None:
        self.columns = columns
        matrix = _matrix(rows, columns)
        self.basis = np.arange(columns)
        if not full_rank:
            # Columns that depend on others are held at zero. Weights would blur which those are.
            self.basis = _Inverse(matrix.T @ matrix, ZERO_PIVOT).independent
        self.rank = len(self.basis)
        self.matrix = matrix[:, self.basis]

    def sums_matrix(self, rows: Sequence[Mapping[int, int]]) -> Matrix:
        """Other rows over the same columns, in the form that ``Fit`` takes them."""
        return _matrix(rows, self.columns)[:, self.basis]

    def weighted(self, variances: ArrayLike | None = None) -> "Fit":
        """The fit for rows with independent errors of these variances (by default, all 1)."""
        rows = self.matrix.shape[0]
        return Fit(self, np.ones(rows) if variances is None else np.asarray(variances, float))


class Fit:
    """A system with its weights, ready for any right side."""

    def __init__(self, system: LeastSquares, variances: Floats) -> None:
        self.system = system
        self._matrix = system.matrix
        self.row_variances: Floats = np.maximum(
            variances, variances.max(initial=0) / VARIANCE_RANGE
        )
        self._weighted = _diagonal_times(1 / self.row_variances, self._matrix)
        self._inverse = _Inverse(self._matrix.T @ self._weighted, 0.0)

    def solve(self, values: ArrayLike) -> Floats:
        """X for a vector Y, or for each column of a matrix of them."""
        measured = np.asarray(values, float)
        solution = self._inverse.times(self._weighted.T @ measured)
        for _ in range(2):  # iterative refinement, as the normal equations lose digits
            solution += self._inverse.times(self._weighted.T @ (measured - self._matrix @ solution))
        return self._all_columns(solution)

    def fitted(self, solution: Floats, sums: Matrix = None) -> Floats:
        """The value of each of these sums of columns: by default, of the system's own rows."""
        return np.asarray((self._matrix if sums is None else sums) @ solution[self.system.basis])

    def variances(self) -> Floats:
        """The variance of each column's estimate."""
        return self._all_columns(self._inverse.diagonal())

    def fitted_variances(self, sums: Matrix = None) -> Floats:
        """The variance of each value that ``fitted`` gives."""
        return self._inverse.diagonal(self._matrix if sums is None else sums)

    def gains(self, columns: Sequence[int]) -> Floats:
        """For each of these columns, the coefficient of every row's value in its estimate."""
        units = np.equal.outer(self.system.basis, np.asarray(columns)).astype(float)
        return np.asarray(self._weighted @ self._inverse.times(units)).T

    def _all_columns(self, values: Floats) -> Floats:
        padded = np.zeros((self.system.columns, *values.shape[1:]))
        padded[self.system.basis] = values
        return padded


class _Inverse:
    """A generalised inverse of a positive semidefinite matrix, as T diag(1/d, R Rᵀ) Tᵀ.

    T is the sparse elimination that leaves pivots d and a small dense core, whose inverse is
    R Rᵀ. The inverse itself is dense, and at 20,000 columns would take 3 GB.
    """

    def __init__(self, gram: Matrix, zero_pivot: float) -> None:
        size = gram.shape[0]
        if isinstance(gram, np.ndarray):
            self._transform, self._reciprocals = np.eye(size), np.zeros(size)
            self._core, core = np.arange(size), gram
        else:
            self._transform, self._reciprocals, self._core, core = _eliminate(gram, zero_pivot)
        kept, self._root = _inverse_root(core, zero_pivot)
        self._core = self._core[kept]
        self.independent = np.union1d(np.flatnonzero(self._reciprocals), self._core)

    def times(self, values: Floats) -> Floats:
        reduced = self._transform.T @ values
        scaled = (reduced.T * self._reciprocals).T
        scaled[self._core] = self._root @ (self._root.T @ reduced[self._core])
        return np.asarray(self._transform @ scaled)

    def diagonal(self, rows: Matrix = None) -> Floats:
        """The diagonal of the inverse N⁻¹, or with ``rows`` that of rows N⁻¹ rowsᵀ."""
        reduced = self._transform if rows is None else rows @ self._transform
        diagonal = np.asarray((reduced * reduced) @ self._reciprocals)
        in_core = reduced[:, self._core]
        for start in range(0, len(diagonal), ROWS_AT_ONCE):
            block = in_core[start : start + ROWS_AT_ONCE] @ self._root
            diagonal[start : start + ROWS_AT_ONCE] += np.einsum("ij,ij->i", block, block)
        return diagonal


def _matrix(rows: Sequence[Mapping[int, int]], columns: int) -> Matrix:
    places = (
        np.repeat(np.arange(len(rows)), [len(row) for row in rows]) if rows else np.zeros(0, int),
        np.array([column for row in rows for column in row], int),
    )
    values = np.array([value for row in rows for value in row.values()], float)
    if columns <= DENSE_COLUMNS and len(rows) * columns <= DENSE_CELLS:
        matrix = np.zeros((len(rows), columns))
        matrix[places] = values
        return matrix
    from scipy import sparse

    return sparse.csr_array((values, places), shape=(len(rows), columns))


def _diagonal_times(diagonal: Floats, matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return diagonal[:, None] * matrix
    return matrix.multiply(diagonal[:, None]).tocsr()


def _eliminate(gram: Matrix, zero_pivot: float) -> tuple[Matrix, Floats, NDArray[np.intp], Floats]:
    """Eliminate columns of low degree, many at a time, until what is left is small or dense.

    Returns the transform, the pivots' reciprocals, and the core's columns and matrix.
    """
    from scipy import sparse

    size = gram.shape[0]
    gram = sparse.csr_array(gram)
    left = np.arange(size)
    remaining = sparse.csc_array(sparse.identity(size))  # the transform's columns for ``left``
    finished, order, reciprocals = [], [], np.zeros(size)
    tie_breaks = np.random.default_rng(0).random(size)
    while len(left) > SMALL_CORE and gram.nnz < FULL_SHARE * len(left) ** 2:
        if gram.nnz > MAX_CORE**2 / 4:  # a further step could outgrow the largest dense core
            break
        chosen = _independent_set(gram, tie_breaks[left])
        now, later = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        pivots = gram.diagonal()[now]
        inverse = np.divide(1, pivots, out=np.zeros(len(now)), where=pivots > zero_pivot)
        coupling = gram[now][:, later]
        multiples = _diagonal_times(inverse, coupling)
        gram = sparse.csr_array(gram[later][:, later] - coupling.T @ multiples)
        finished.append(remaining[:, now])
        remaining = sparse.csc_array(remaining[:, later] - finished[-1] @ multiples)
        order.append(left[now])
        reciprocals[left[now]] = inverse
        left = left[later]
    if len(left) > MAX_CORE:
        raise InputError(
            f"the paths tie {len(left):,} links tightly together; the solver's limit is "
            f"{MAX_CORE:,}"
        )
    transform = sparse.csc_array(sparse.hstack([*finished, remaining]))
    transform = transform[:, np.argsort(np.concatenate([*order, left]))]
    return sparse.csr_array(transform), reciprocals, left, gram.toarray()


def _independent_set(gram: Matrix, tie_breaks: Floats) -> NDArray[np.bool_]:
    """Columns of low degree, no two of which are adjacent in the matrix's graph."""
    degrees = np.diff(gram.indptr)
    priority = degrees + tie_breaks
    chosen: NDArray[np.bool_] = degrees <= np.median(degrees)
    rows = np.repeat(np.arange(len(degrees)), degrees)
    # Rounding can leave an entry on one side of the diagonal only, so look from both.
    chosen[rows[priority[rows] > priority[gram.indices]]] = False
    chosen[gram.indices[priority[gram.indices] > priority[rows]]] = False
    return chosen


def _inverse_root(gram: Floats, zero_pivot: float) -> tuple[NDArray[np.intp], Floats]:
    """Independent columns, and R with R Rᵀ their inverse, by Cholesky's method with pivoting."""
    size = len(gram)
    if size > DENSE_COLUMNS:
        from scipy.linalg import lapack

        factor, order, rank, _ = lapack.dpstrf(gram.T, tol=zero_pivot, lower=1, overwrite_a=1)
        root, _ = lapack.dtrtri(factor[:rank, :rank], lower=1, overwrite_c=1)
        return order[:rank].astype(np.intp) - 1, np.ascontiguousarray(np.triu(root.T))
    upper, pivots, kept = np.zeros((size, size)), gram.diagonal().copy(), []
    for step in range(size):
        column = int(pivots.argmax())
        if pivots[column] <= zero_pivot:
            break
        upper[step] = (gram[column] - upper[:step, column] @ upper[:step]) / pivots[column] ** 0.5
        pivots -= upper[step] ** 2
        pivots[column] = 0
        kept.append(column)
    triangle = np.triu(upper[: len(kept), kept])
    return np.array(kept, np.intp), np.linalg.inv(triangle).astype(float)
