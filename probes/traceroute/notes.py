"""Collects warnings about a real network for the user, without repeats."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable

_MAX_PER_KIND = 3  # one fault can show on hundreds of paths


class Notes:
    def __init__(
        self, unwanted: Collection[str] = (), say: Callable[[str], None] = lambda _: None
    ) -> None:
        """Notes of the ``unwanted`` kinds are dropped. ``say`` is given each other one at once."""
        self._unwanted, self._say = unwanted, say
        self._reported: set[tuple[str, Hashable]] = set()
        self._counts: Counter[str] = Counter()
        self._new: list[str] = []

    def tell(self, text: str) -> None:
        self._new.append(text)
        self._say(text)

    def add(self, kind: str, subject: Hashable, text: str) -> None:
        """Add a note, unless this subject or too many others of its kind have been reported."""
        if (kind, subject) not in self._reported and kind not in self._unwanted:
            self._reported.add((kind, subject))
            self._counts[kind] += 1
            if self._counts[kind] <= _MAX_PER_KIND:
                self.tell(text)

    def forget(self, kind: str) -> None:
        """Allow notes of this kind to be reported again."""
        self._reported = {reported for reported in self._reported if reported[0] != kind}
        del self._counts[kind]

    def take(self) -> list[str]:
        """The notes that are new since the last call."""
        new, self._new = self._new, []
        return new
