"""Reads one sheet of an Excel workbook (.xlsx), by the same rules as a CSV file."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_TOPOLOGY_BYTES, MAX_VALUES, check_limit
from linktomo.base.spreadsheet.sheet import CellSheet
from linktomo.base.wording import quote, some
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.matrix import read_table

_LINK_SHEET = re.compile(r"(links?|edges?)( ?list)?", re.IGNORECASE)
_DIGITS_SHOWN = 15  # Excel's precision, so that 0.1 + 0.2 reads as 0.3


def is_workbook(path: Path) -> bool:
    if not os.path.isfile(path):  # a pipe cannot be read twice
        return False
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK" or path.stat().st_size > MAX_TOPOLOGY_BYTES:
                return False
            return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_workbook(path: Path, options: Options) -> Draft:
    """Read the sheet called "links" or "edges", or else the first that is not empty."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles that it ignores
            title, others, rows = _read_sheet(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"this workbook is damaged: {error}", path) from None
    choice = f"sheet {quote(title)} was read, and not {some(others)}: to pick one, call it 'links'"
    try:
        draft = read_table(CellSheet(path, rows), options)
    except InputError as error:
        if others:
            raise InputError(f"{error}; {choice}") from None
        raise
    draft.origin += f", in sheet {quote(title)}"
    if others:
        draft.notes.insert(0, choice)
    return draft


def _read_sheet(path: Path) -> tuple[str, list[str], list[list[str]]]:
    """The chosen sheet's title, the titles of the others, and its rows."""
    has_formulas = _inspect(path)
    with path.open("rb") as file, closing(_open(file, values=True)) as book:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sorted(sheets, key=lambda sheet: not _LINK_SHEET.fullmatch(sheet.title)):
            rows, unset = [], set()
            for cells in _rows(sheet, path):
                rows.append([_text(cell) for cell in cells])
                if has_formulas:
                    unset |= {cell.coordinate for cell in cells if _is_unset(cell)}
            if unset:
                _check_computed(path, sheet.title, unset)
            if any(map(any, rows)):
                return sheet.title, [other.title for other in sheets if other is not sheet], rows
    raise InputError("the workbook is empty", path)


def _open(file: Any, values: bool) -> Any:
    """Open a workbook. Formula cells hold their cached result if `values`, else the formula."""
    import openpyxl

    return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _inspect(path: Path) -> bool:
    """Check the unpacked size against the limits. Return whether the workbook has formulas."""
    with zipfile.ZipFile(path) as archive:
        # Each part is read only up to its declared size, so this total is a true bound.
        if sum(part.file_size for part in archive.infolist()) > MAX_TOPOLOGY_BYTES:
            limit = f"the limit of {MAX_TOPOLOGY_BYTES >> 20} MiB"
            raise InputError(f"unpacked, the workbook is larger than {limit}", path)
        elements, has_formulas = 0, False
        for part in archive.infolist():
            with archive.open(part) as stream:
                content = stream.read(part.file_size).replace(b"\0", b"")  # it may be UTF-16
            if b"<!ENTITY" in content:
                cause = "XML entity declarations are refused: they can expand without limit"
                raise InputError(cause, path)
            elements += content.count(b"<") - content.count(b"</")
            has_formulas |= b"</f>" in content or b":f>" in content
    check_limit(elements, MAX_VALUES, "values", path)
    return has_formulas


def _rows(sheet: Any, path: Path) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs write wrong dimensions
    cells = 0
    for row in sheet.iter_rows():
        cells += max(1, len(row))
        check_limit(cells, MAX_VALUES, "cells", path)
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in (cell.number_format or ""):  # a cell that shows 2% holds 0.02
        return f"{100 * value:.{_DIGITS_SHOWN}g}%"
    return str(value) if isinstance(value, int) else f"{value:.{_DIGITS_SHOWN}g}"


def _is_unset(cell: Any) -> bool:
    """Whether a cell is present in the file but has no value, not even an empty string."""
    return cell.value is None and hasattr(cell, "row") and cell.data_type == "n"


def _check_computed(path: Path, title: str, unset: set[str]) -> None:
    """Reject formulas without a cached result, which would be read as missing values."""
    with path.open("rb") as file, closing(_open(file, values=False)) as book:
        for row in _rows(book[title], path):
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in unset:
                    raise InputError(
                        f"the formula in cell {cell.coordinate} was never computed: open the "
                        "workbook in a spreadsheet program, and save it",
                        path,
                        cell.row,
                    )
