"""Reads a table, from text or from a workbook's cells, as an adjacency matrix or an edge list."""

from collections.abc import Iterable
from pathlib import Path

from linktomo.base.spreadsheet.sheet import CellSheet, Sheet
from linktomo.base.text import TextFile
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.edge_table import open_edge_table, read_edge_table
from linktomo.topologies.readers.matrix import matrix_shape, read_matrix


def read_table(file: TextFile, options: Options) -> Draft:
    return _read_sheet(open_edge_table(file, options), options)


def read_cells(path: Path, rows: Iterable[Iterable[str]], options: Options) -> Draft:
    """Read a workbook's rows, starting from row 1. An empty cell is ""."""
    return _read_sheet(CellSheet(path, rows), options)


def _read_sheet(sheet: Sheet, options: Options) -> Draft:
    shape = None if options.columns else matrix_shape(sheet)
    return read_matrix(sheet, shape) if shape else read_edge_table(sheet, options)
