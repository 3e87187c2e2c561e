"""Writes rows of results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.base.spreadsheet.tables import escape_cell

Row = Mapping[str, object]


def write_table(rows: Sequence[Row], path: FilePath) -> None:
    """Write the rows, escaping text so that a spreadsheet does not run it as a formula."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: escape_cell(v) if isinstance(v, str) else v for k, v in row.items()})
    write_atomically(text.getvalue(), path)
