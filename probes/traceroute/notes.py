"""What the user should be told of a real network, each thing once."""

from collections import Counter
from collections.abc import Collection, Hashable

_MOST_OF_A_KIND = 3  # one fault can show on hundreds of paths


class Notes:
    def __init__(self, unwanted: Collection[str] = ()) -> None:
        """Notes of the ``unwanted`` kinds are never told."""
        self._unwanted = unwanted
        self._told: set[tuple[str, Hashable]] = set()
        self._counts: Counter[str] = Counter()
        self._new: list[str] = []

    def tell(self, text: str) -> None:
        self._new.append(text)

    def add(self, kind: str, subject: Hashable, text: str) -> None:
        """Tell it once for each subject, and only for the first few subjects of a kind."""
        if (kind, subject) not in self._told and kind not in self._unwanted:
            self._told.add((kind, subject))
            self._counts[kind] += 1
            if self._counts[kind] <= _MOST_OF_A_KIND:
                self._new.append(text)

    def forget(self, kind: str) -> None:
        """Let things of this kind be told again."""
        self._told = {told for told in self._told if told[0] != kind}
        del self._counts[kind]

    def take(self) -> list[str]:
        """The notes that are new since the last call."""
        new, self._new = self._new, []
        return new
