"""Detects the delimiter of a text table."""

import re
from collections.abc import Sequence
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.base.spreadsheet.columns import Positions, Vocabulary
from linktomo.base.spreadsheet.quantities import looks_numeric
from linktomo.base.spreadsheet.sheet import DELIMITERS, LOOSE, MIXED, SPACES, below_titles, split

_MAX_LINK_CELLS = 4  # two ends, a weight and a delay
_DECIMAL_COMMA = re.compile(r"(?<=\s)[0-9]+,[0-9]+(?![0-9.,])")
_UNSPLIT = re.compile(r"[;|]|^,|,$")  # a cell that still contains a delimiter


def choose_delimiter(
    lines: Sequence[str], vocabulary: Vocabulary, positions: Positions, path: Path
) -> str:
    """Choose the delimiter that yields a known header, or else the one found on most lines.

    For an edge list, use whitespace (alone or mixed with commas) if that gives more plausible
    links.
    """
    candidates = [d for d in DELIMITERS if d != "\t" or not _tabs_only_align(lines)]
    for line in lines:
        for delimiter in candidates:
            if delimiter in line and vocabulary.is_header(split(line, delimiter)):
                return delimiter
    body = below_titles(lines)
    if all("," not in _DECIMAL_COMMA.sub("", line) for line in body):  # as in "a b 1,5"
        candidates.remove(",")
    common = [d for d in candidates if 2 * sum(d in line for line in body) >= len(body) > 0]
    # If several qualify, prefer one that puts a number in a cell of its own.
    usual = max(common, key=lambda d: any(map(looks_numeric, split(body[-1], d))), default=SPACES)
    if not positions.names or not lines or _may_be_matrix([split(x, usual) for x in body]):
        return usual
    loose = [d for d in LOOSE if all(_is_link(split(x, d), positions) for x in body)]
    scores = {d: _score([split(x, d) for x in lines], positions) for d in (usual, *loose)}
    best = max(scores, key=scores.__getitem__)  # ties go to the first
    if best in DELIMITERS and scores[best] == scores.get(MIXED) and not positions.given:
        # Ambiguous: the 1 in "hub,a 1" may be a weight. It cannot be if "Core,Rack 1" and
        # "Core,Rack 2" both occur, because the same link would then be listed twice.
        narrow, wide = (len(split(body[-1], d)) for d in (best, MIXED))
        if narrow == 2 < wide and len({tuple(split(x, MIXED)[:2]) for x in lines}) == len(lines):
            split_columns, joined_columns = (
                ",".join(positions.columns[:width]) for width in (wide, narrow)
            )
            cause = f"spaces may also separate cells. If they do, give --columns {split_columns}"
            raise InputError(f"{cause}, otherwise --columns {joined_columns}", path)
    return best


def _tabs_only_align(lines: Sequence[str]) -> bool:
    """Whether tabs are only used for alignment, and so should be treated like spaces."""
    by_tab = {len(split(line.strip(), "\t")) for line in lines}
    by_blank = {len(line.split()) for line in lines}
    return len(by_blank) == 1 and (len(by_tab) > 1 or min(by_tab) > min(by_blank))


def _may_be_matrix(rows: list[list[str]]) -> bool:
    """Whether the rows may be a matrix, in which dashes and commas belong to the cells."""
    narrowest = min(map(len, rows))
    clean = (c for c in rows if c[0].isalnum() and " " not in c[1] and looks_numeric(c[1]))
    return narrowest > _MAX_LINK_CELLS or (narrowest > 2 and any(clean))


def _is_link(cells: list[str], positions: Positions) -> bool:
    """Whether the cells look like a link. Names may contain commas only if a number follows."""
    unsplit = any(map(_UNSPLIT.search, cells)) or (len(cells) == 2 and "," in "".join(cells))
    return len(cells) > 1 and not unsplit and positions.has_numbers_in_place(cells)


def _score(rows: list[list[str]], positions: Positions) -> tuple[bool, bool, int, int]:
    """Score how plausible a split is. Scores are compared lexicographically; higher is better."""
    pairs = [names for names in map(positions.names_in, rows) if len(names) > 1]
    as_many_as_given = positions.given and len(rows[-1]) == len(positions.columns)
    numbers_in_place = all(map(positions.has_numbers_in_place, below_titles(rows)))
    names_at_both_ends = len({a for a, _ in pairs} & {b for _, b in pairs})
    ends_of_one_kind = sum(a.isdigit() == b.isdigit() for a, b in pairs[-len(below_titles(rows)) :])
    return as_many_as_given, numbers_in_place, names_at_both_ends, ends_of_one_kind
