"""Writes rows of results as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.base.spreadsheet.tables import escape_cell

Row = Mapping[str, object]


def write_table(rows: Iterable[Row], path: FilePath) -> None:
    """Write the rows, escaping text so that a spreadsheet does not run it as a formula."""
    write_atomically(_lines(rows), path)


def _lines(rows: Iterable[Row]) -> Iterator[str]:
    text, writer = io.StringIO(), None
    for row in rows:
        if not writer:
            writer = csv.DictWriter(text, list(row), lineterminator="\n")
            writer.writeheader()
        writer.writerow({k: escape_cell(v) if isinstance(v, str) else v for k, v in row.items()})
        yield text.getvalue()
        text.truncate(text.seek(0))
