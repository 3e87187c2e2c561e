"""Tables that come as cells."""

from pathlib import Path

from linktomo.base.spreadsheet.sheet import CellSheet
from linktomo.topologies.draft import Options
from linktomo.topologies.readers.matrix import read_table


def test_cells_are_read_as_text_is():
    cells = [[], ["", "From", "To", "Cost"], ["", "a, b", " c ", "1.250"]]
    [entry] = read_table(CellSheet(Path("book"), cells), Options()).entries
    assert (entry.source, entry.target, entry.weight, entry.line) == ("a, b", "c", 1.25, 3)
