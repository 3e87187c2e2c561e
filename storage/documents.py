"""Reads and writes versioned JSON files, and validates them against type annotations."""

import dataclasses
import json
import sys
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.base.errors import InputError

MAX_BYTES = 128 * 2**20  # parsing JSON takes several times the file's size in memory

Document = dict[str, Any]
T = TypeVar("T")

_SCALAR_NAMES = {
    str: "text",
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    NoneType: "null",
}


def write_document(document: Document, path: FilePath) -> None:
    write_atomically(json.dumps(document, indent=1, allow_nan=False) + "\n", path)


def read_document(path: FilePath, newest: int) -> Document:
    """Read a JSON object whose format version is at most ``newest`` (1 if it gives none)."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES >> 20} MiB", path)
    try:
        document = json.loads(data.decode(json.detect_encoding(data)))
    except UnicodeDecodeError as error:  # guessing a code page could garble the names
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError("is not Unicode, as JSON must be; save it as UTF-8", path, line) from None
    except json.JSONDecodeError as error:
        raise InputError(f"is not JSON: {error.msg}", path, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("is not JSON that can be read", path) from None
    if not isinstance(document, dict):
        raise InputError("should hold a JSON object", path)
    version = decode(int, document.get("format_version", 1), path, "format_version")
    check_version(version, newest, path)
    return document


def check_version(version: int, newest: int, path: FilePath) -> None:
    if version > newest:
        raise InputError(
            f"has format version {version}, and this linktomo reads up to {newest}: "
            "upgrade linktomo",
            path,
        )
    if version < 1:
        raise InputError(f"there is no format version {version}", path)


def decode(kind: type[T], value: object, path: FilePath, place: str = "") -> T:
    """Convert parsed JSON to the type ``kind``. An error names the invalid field."""
    try:
        return cast(T, _decode(kind, value, place))
    except _Mismatch as mismatch:
        raise InputError(str(mismatch), path) from None


class _Mismatch(Exception):
    pass


def _decode(kind: Any, value: object, place: str) -> Any:
    origin, parts = (None, ()) if kind in _SCALAR_NAMES else (get_origin(kind), get_args(kind))
    if origin in (Union, UnionType):
        if type(value) in parts and not isinstance(value, float):
            return value
        return _decode(float if float in parts else parts[0], value, place)
    if origin is tuple:
        if not isinstance(value, list):
            raise _mismatch(place, "a list", value)
        if parts[-1] is not ... and len(value) != len(parts):
            raise _mismatch(place, f"a list of {len(parts)}", value)
        return tuple(_decode(parts[0], item, f"{place}[{i}]") for i, item in enumerate(value))
    if kind in _SCALAR_NAMES:
        if kind is float and type(value) in (int, float):
            if abs(cast(float, value)) <= sys.float_info.max:
                return value
        elif type(value) is kind:
            return value
        raise _mismatch(place, _SCALAR_NAMES[kind], value)
    if not isinstance(value, dict):
        raise _mismatch(place, "an object", value)
    if origin is Mapping:
        return {key: _decode(parts[1], item, f"{place}.{key}") for key, item in value.items()}
    members = {}
    for name, hint, required in _fields(kind):
        inner = f"{place}.{name}".lstrip(".")
        if name in value:
            members[name] = _decode(hint, value[name], inner)
        elif required:
            raise _Mismatch(f"the field {inner} is missing")
    return kind(**members)


@cache
def _fields(record: Any) -> list[tuple[str, Any, bool]]:
    """The name and type of each field of a dataclass or named tuple, and whether it is required."""
    if dataclasses.is_dataclass(record):
        missing = dataclasses.MISSING
        optional = {
            field.name
            for field in dataclasses.fields(record)
            if field.default is not missing or field.default_factory is not missing
        }
    else:
        optional = set(record._field_defaults)
    return [(name, hint, name not in optional) for name, hint in get_type_hints(record).items()]


def _mismatch(place: str, expected: str, value: object) -> _Mismatch:
    containers: dict[type, str] = {list: "this list", dict: "an object"}
    found = containers.get(type(value)) or json.dumps(value)[:40]
    return _Mismatch(f"{place} should be {expected}, not {found}")
