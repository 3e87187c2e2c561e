"""Cleans a terminal log: removes escape sequences, backspaces and pager prompts."""

import re
from collections.abc import Iterator

_ESCAPE_SEQUENCE = re.compile(r"(?:\x1b|\^\[)\[[0-9;?]{0,20}[A-Za-z]")
# Cisco's and BIRD's --More--, Junos's ---(more 45%)---, and the marks of `more` and `less`.
_PAGER = re.compile(
    r"<?-{2,3} ?\(?more(?: \d{1,3}%)?\)? ?-{2,3}>?(?:\(\d{1,3}%\))?|\(END\)|lines \d{1,9}-\d{1,9}",
    re.IGNORECASE,
)
_BACKSPACE = re.compile(r"\x08|\^H")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_LONGEST_LINE = 1000  # longer lines are truncated; no LSA line comes close


def strip_terminal_codes(text: str) -> str:
    """Return the text as the screen showed it, without pager prompts. Line numbers are kept."""
    if "\n" not in text:
        text = text.replace("\r", "\n")
    text = _ESCAPE_SEQUENCE.sub("", text)
    if _BACKSPACE.search(text):
        text = "".join(_erase(line[0]) for line in _LINE.finditer(text))
    for blank in "\r\a\u00a0":
        text = text.replace(blank, " ")
    return _PAGER.sub("", text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the non-blank lines with their numbers, and with whitespace collapsed.

    Indentation is ignored, because pagers and pasting both change it.
    """
    for number, line in enumerate(_LINE.finditer(text), 1):
        if words := line[0][:_LONGEST_LINE].split():
            yield number, " ".join(words)


def _erase(line: str) -> str:
    """Apply backspaces: each deletes the character before it."""
    first, *rest = _BACKSPACE.split(line)
    if not rest:
        return line
    shown = list(first)
    for part in rest:
        del shown[-1:]
        shown += part
    return "".join(shown)
