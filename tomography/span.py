"""The row space of an integer matrix, built one row at a time by exact Gaussian elimination.

Arithmetic is modulo the prime 2^61 - 1, so nothing is rounded and no number grows. Rows that are
independent here are independent over the rationals. The converse fails only if that prime divides
every one of their largest minors.
"""

from collections.abc import Collection, Mapping

PRIME = 2**61 - 1


class Span:
    """The span of the rows added so far. A row maps each column (a link's index) to its entry.

    >>> span = Span()
    >>> span.add({0: 1, 1: 1}), span.add({1: 1, 2: 1}), span.add({0: 1, 2: -1})
    (True, True, False)
    >>> span.add({0: 1, 2: 1}), span.rank, sorted(span.determined)
    (True, 3, [0, 1, 2])
    """

    def __init__(self) -> None:
        self.determined: set[int] = set()  # columns whose unit row lies in the span
        self.steps = 0  # the work done so far, in ``Effort`` steps
        # Reduced row echelon form: each undetermined pivot column as a combination of free columns.
        self._pivots: dict[int, dict[int, int]] = {}
        self._users: dict[int, set[int]] = {}  # the pivots that mention each free column
        # A pseudo-random vector of the null space. Its dot product with a row in the span is 0, and
        # with any other row is 0 with probability 2^-61. That gives a fast test for dependent rows.
        self.null_vector = _NullVector()

    @property
    def rank(self) -> int:
        return len(self.determined) + len(self._pivots)

    @property
    def independent_columns(self) -> list[int]:
        """``rank`` columns that form a basis of the column space."""
        return sorted([*self.determined, *self._pivots])

    def is_free(self, column: int) -> bool:
        """Whether the column is a free variable, that is, not a pivot."""
        return column not in self.determined and column not in self._pivots

    def solution(self, free: int) -> dict[int, int]:
        """The null-space basis vector of a free column, as its nonzero entries.

        It is 1 in that column and 0 in the other free ones. Adding a row orthogonal to it leaves it
        unchanged.
        """
        return {free: 1} | {pivot: self._pivots[pivot][free] for pivot in self._users.get(free, ())}

    def add(self, row: Mapping[int, int]) -> bool:
        """Add a row, and say whether the rank grew."""
        rest = self._reduce(row)
        if not rest:
            return False
        users = self._users
        pivot = min(rest, key=lambda column: len(users.get(column, ())))  # keeps the rows sparse
        scale = -pow(rest.pop(pivot), -1, PRIME)
        terms = {column: value * scale % PRIME for column, value in rest.items()}
        for column in terms:
            users.setdefault(column, set()).add(pivot)
        null = self.null_vector
        value = sum(null[column] * factor for column, factor in terms.items()) % PRIME
        shift, null[pivot] = value - null[pivot], value
        affected = users.pop(pivot, ())
        for other in affected:
            null[other] = (null[other] + self._substitute(other, pivot, terms) * shift) % PRIME
        if terms:
            self._pivots[pivot] = terms
        else:
            self.determined.add(pivot)
        self.steps += 30 + (len(affected) + 2) * (2 * len(terms) + 6)  # rows changed x their length
        return True

    def copy(self) -> "Span":
        clone = Span()
        clone.determined = self.determined.copy()
        clone._pivots = {pivot: terms.copy() for pivot, terms in self._pivots.items()}
        clone._users = {column: pivots.copy() for column, pivots in self._users.items()}
        clone.null_vector.update(self.null_vector)
        clone.steps = (self.rank + sum(map(len, self._pivots.values()))) // 3  # 3 entries a step
        return clone

    def _reduce(self, row: Mapping[int, int]) -> dict[int, int]:
        """The row after elimination, in free columns only. Empty if the row is in the span."""
        rest: dict[int, int] = {}
        for column, count in row.items():
            if column not in self.determined:
                terms: Collection[tuple[int, int]] = (
                    self._pivots[column].items() if column in self._pivots else ((column, 1),)
                )
                for free, factor in terms:
                    rest[free] = rest.get(free, 0) + count * factor
                self.steps += len(terms)
        return {column: left for column, value in rest.items() if (left := value % PRIME)}

    def _substitute(self, user: int, pivot: int, terms: Mapping[int, int]) -> int:
        """Eliminate a new pivot from the row of pivot ``user``. Returns its coefficient there."""
        combination, users = self._pivots[user], self._users
        factor = combination.pop(pivot)
        for column, value in terms.items():
            if column not in combination:
                combination[column] = factor * value % PRIME
                users[column].add(user)
            elif total := (combination[column] + factor * value) % PRIME:
                combination[column] = total
            else:
                del combination[column]
                users[column].remove(user)
        if not combination:
            del self._pivots[user]
            self.determined.add(user)
        return factor


class _NullVector(dict[int, int]):
    def __missing__(self, column: int) -> int:
        """A free column's value: a hash of its index, with SplitMix64's constants."""
        value = (column + 1) * 0x9E3779B97F4A7C15 % 2**64
        value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        self[column] = value = (value ^ value >> 27) * 0x94D049BB133111EB % PRIME
        return value
