"""Helpers that format link names, counts and user-supplied text for messages."""

from collections.abc import Sequence
from typing import Protocol


class HasEnds(Protocol):
    """Any object that represents a link."""

    @property
    def source(self) -> str: ...

    @property
    def target(self) -> str: ...


def link_name(link: HasEnds) -> str:
    """The name of a link, as used in every message, table and page."""
    return name_of_ends(link.source, link.target)


def name_of_ends(source: str, target: str) -> str:
    return f"{source} – {target}"


def name_of_run(nodes: Sequence[str]) -> str:
    """The name of a sequence of consecutive links, given their nodes."""
    return " – ".join(nodes)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def one_line(text: str) -> str:
    """Escape control characters, including line breaks, in user-supplied text."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quote(text: str) -> str:
    """Quote user-supplied text, truncating it if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted, with "..." if there are more."""
    return ", ".join(map(quote, names[:most])) + (", ..." if len(names) > most else "")
