"""Collects warnings about a real network for the user, without repeats."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable

_MAX_PER_KIND = 3  # one fault can show on hundreds of paths


class Notes:
    def __init__(
        self, unwanted: Collection[str] = (), say: Callable[[str], None] = lambda _: None
    ) -> None:
        """Notes of the ``unwanted`` kinds are dropped. ``say`` is given each other one at once."""
        self._unwanted, self._say = unwanted, say
        self._subjects: dict[str, set[Hashable]] = defaultdict(set)  # reported so far, by kind
        self._new: list[str] = []

    def report(self, text: str) -> None:
        self._new.append(text)
        self._say(text)

    def add(self, kind: str, subject: Hashable, text: str) -> None:
        """Add a note, unless this subject or too many others of its kind have been reported."""
        reported = self._subjects[kind]
        if kind not in self._unwanted and subject not in reported and len(reported) < _MAX_PER_KIND:
            reported.add(subject)
            self.report(text)

    def forget(self, kind: str) -> None:
        """Allow notes of this kind to be reported again."""
        self._subjects[kind].clear()

    def take(self) -> list[str]:
        """The notes that are new since the last call."""
        new, self._new = self._new, []
        return new
