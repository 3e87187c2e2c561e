"""Matches headings and attribute names, such as "Latency (µs)", to the columns we know."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from linktomo.base.spreadsheet.quantities import MISSING, NO_UNITS, Units, looks_numeric

_FILLER = {"avg", "average", "mean", "median", "measured", "link", "edge", "one", "way", "in"}


@dataclass(frozen=True, eq=False)
class Column:
    """A column to look for.

    Matching ignores case, spacing and punctuation, and a heading may end in one of `units`: the
    alias ``latency`` matches "Latency (µs)". Earlier aliases take priority over later ones.
    """

    name: str
    aliases: Sequence[str] = ()
    units: Units = field(default_factory=lambda: NO_UNITS)
    required: bool = False
    text: bool = False  # it holds names, not numbers


@dataclass(frozen=True)
class Heading:
    """A heading in the file that matched a column."""

    position: int
    text: str
    unit: str | None
    rank: int  # index of the matching alias; lower is better


@dataclass(frozen=True)
class Positions:
    """The expected order of a table's columns, from left to right."""

    columns: list[str]
    names: list[int]  # indices of the text columns, such as a link's two ends
    values: list[int]  # indices of the numeric columns
    given: bool = False  # True if the user gave the order, which then overrides any header
    # headings given by the user; "" means no header
    headings: dict[int, str] = field(default_factory=dict)
    # Tells a data row from a title, where the caller knows which values to expect.
    is_row: Callable[[list[str]], bool] | None = None

    def names_in(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.names if i < len(cells) and cells[i]]

    def values_in(self, cells: list[str]) -> list[str]:
        return [cells[i] for i in self.values if i < len(cells) and cells[i]]

    def has_numbers_in_place(self, cells: list[str]) -> bool:
        """Whether every numeric column holds a number or a missing value."""
        return all(looks_numeric(v) or v.casefold() in MISSING for v in self.values_in(cells))


class Vocabulary:
    """Matches headings against a set of columns and their aliases."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = {column.name: column for column in columns}
        self._aliases: dict[str, tuple[Column, int]] = {}
        for column in columns:
            words = words_of(column.name)
            stem = words[:-1] if words[-1] in column.units else words
            for rank, alias in enumerate([stem, *map(words_of, column.aliases)]):
                self._aliases.setdefault("".join(alias), (column, rank))
        self._recognise = lru_cache(maxsize=1024)(self._look_up)

    def match(self, headings: Sequence[str]) -> dict[str, Heading]:
        """The best heading for each column that has one."""
        found: dict[str, Heading] = {}
        for position, text in enumerate(headings):
            if recognised := self._recognise(text):
                name, unit, rank = recognised
                if name not in found or rank < found[name].rank:
                    found[name] = Heading(position, text, unit, rank)
        return found

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether the cells name every required column, and hold no number."""
        found = self.match(cells)
        complete = all(name in found for name, column in self.columns.items() if column.required)
        return complete and not any(map(looks_numeric, cells))

    def positions(self, columns: Sequence[str], given: bool = False) -> Positions:
        """Locate the columns. If `given` by the user, each may name a heading: "source=Origen"."""
        parts = [text.partition("=") if given else (text, "", "") for text in columns]
        names = [name.strip() for name, _, _ in parts]
        found = [(h.position, self.columns[name].text) for name, h in self.match(names).items()]
        return Positions(
            names,
            sorted(position for position, is_text in found if is_text),
            sorted(position for position, is_text in found if not is_text),
            given,
            {i: heading.strip() for i, (_, equals, heading) in enumerate(parts) if equals},
        )

    def _look_up(self, text: str) -> tuple[str, str | None, int] | None:
        words = words_of(text)
        if found := self._look_up_words(words):
            return found
        found = self._look_up_words(tuple(word for word in words if word not in _FILLER))
        return found and (found[0], found[1], found[2] + len(self._aliases))

    def _look_up_words(self, words: tuple[str, ...]) -> tuple[str, str | None, int] | None:
        whole = "".join(words)
        # Try to split off a unit first, so that "delay_s" is not read as "delays".
        for cut in range(len(whole) - 1, 0, -1):
            if whole[:cut] in self._aliases:
                column, rank = self._aliases[whole[:cut]]
                unit = whole[cut:]
                if unit in column.units and (len(unit) > 1 or unit == words[-1]):
                    return column.name, unit, rank
        if whole in self._aliases:
            column, rank = self._aliases[whole]
            return column.name, whole if whole in column.units else None, rank
        return None


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:80]))
    return tuple(re.findall(r"[^\W_]+(?:/s\b)?|%", spaced.casefold()))
