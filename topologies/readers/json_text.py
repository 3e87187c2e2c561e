"""Parses JSON with size limits. Numbers are kept as text, so that weights stay exact."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_DEPTH, MAX_VALUES, check_depth, check_limit
from linktomo.base.text import TextFile

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_ESCAPE = re.compile(r"\\.")
_STRING_OR_BRACKET = re.compile(r'"[^"]*"?|[\[\]{}]')
_OBJECT_START = re.compile(r"^[ \t]*(\{)", re.MULTILINE)


def parse_json(file: TextFile) -> Any:
    """Parse a file that holds a single JSON document."""
    text = file.text()
    _check_values(text, file.path)
    _check_nesting(_without_escapes(text), 0, file.path)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _invalid(error, file.path) from None


def json_objects(text: str, path: Path) -> Iterator[Any]:
    """Yield each JSON object that starts a line, skipping text between them, such as prompts."""
    _check_values(text, path)
    plain, end = _without_escapes(text), 0
    while start := _OBJECT_START.search(text, end):
        _check_nesting(plain, start.start(1), path)
        try:
            document, end = _DECODER.raw_decode(text, start.start(1))
        except json.JSONDecodeError as error:
            raise _invalid(error, path) from None
        yield document


def _invalid(error: json.JSONDecodeError, path: Path) -> InputError:
    return InputError(f"this is not valid JSON: {error.msg}", path, error.lineno)


def _check_values(text: str, path: Path) -> None:
    check_limit(text.count(",") + text.count("[") + text.count("{"), MAX_VALUES, "values", path)


def _without_escapes(text: str) -> str:
    """Blank out escapes, keeping the length, so that every quote opens or closes a string."""
    return _ESCAPE.sub("__", text)


def _check_nesting(text: str, start: int, path: Path) -> None:
    depth = 0
    for number, token in enumerate(_STRING_OR_BRACKET.finditer(text, start)):
        depth += (token[0] in "[{") - (token[0] in "]}")
        check_depth(depth, MAX_DEPTH, path)
        if depth <= 0 or number > 4 * MAX_VALUES:  # the document has ended, or is not JSON
            break
