"""Reads text files of unknown encoding: detects UTF-8, UTF-16, UTF-32 and Windows-1252."""

import codecs
import gzip
import io
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.base.limits import MAX_LINE_CHARACTERS, check_limit

# UTF-32 must be tested first: its little-endian byte-order mark (BOM) starts with UTF-16's.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_GZIP = b"\x1f\x8b"
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive: save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    _GZIP: "compressed: unpack it first",
    b"\xfd7zXZ": "compressed: unpack it first",
}
_NOT_TEXT = "this is not a text file: it holds zero bytes"
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xce-\xd1][\x80-\xbf]|[\xe2-\xe8][\x80-\xbf]{2}")
_CHUNK = 2**20


@dataclass(frozen=True)
class DiskBytes:
    """The first ``size`` bytes of an open file, for files too large to hold in memory."""

    file: BinaryIO
    size: int

    def open(self) -> BinaryIO:
        """Return a new stream at offset 0, independent of any other."""
        return io.BufferedReader(_Cursor(self))


class _Cursor(io.RawIOBase):
    def __init__(self, source: DiskBytes) -> None:
        self._source, self._position = source, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        wanted = min(len(buffer), self._source.size - self._position)
        data = os.pread(self._source.file.fileno(), wanted, self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@dataclass(frozen=True)
class TextFile:
    """A file's undecoded content, in memory or on disk, with its encoding and any warnings."""

    path: Path
    content: bytes | DiskBytes
    encoding: str
    notes: tuple[str, ...] = ()

    @property
    def data(self) -> bytes:
        return _open(self.content).read()

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(_open(self.content), self.encoding, newline="")

    def lines(self) -> Iterator[str]:
        """Yield each line with its ending. One that is over the length limit comes in pieces."""
        return iter(partial(self.open().readline, MAX_LINE_CHARACTERS), "")

    def text(self) -> str:
        return self.data.decode(self.encoding)

    def check_lines(self, limit: int) -> None:
        for end in (b"\n", b"\r"):
            lines = sum(chunk.count(end) for chunk in _chunks(_open(self.content)))
            check_limit(lines, limit, "lines", self.path)

    def without_ending(self, ending: str) -> "TextFile":
        """Return the file without its final characters, ``ending``."""
        mark = "".encode(self.encoding)  # some encodings prepend a BOM
        size = len(ending.encode(self.encoding)) - len(mark)
        if isinstance(self.content, bytes):
            return replace(self, content=self.content[: len(self.content) - size])
        return replace(self, content=replace(self.content, size=self.content.size - size))


def read_text(path: str | Path, max_bytes: int, encoding: str | None = None) -> TextFile:
    """Read a file or a pipe into memory. A byte-order mark overrides `encoding`."""
    path, data = Path(path), io.BytesIO()
    with _reading(path), path.open("rb") as file:
        _check_size(os.fstat(file.fileno()).st_size, max_bytes, path)
        _copy(file, data, max_bytes, path)
    return _as_text(path, data.getvalue(), encoding)


@contextmanager
def open_text(
    path: FilePath, max_bytes: int, encoding: str | None = None, gunzip: bool = False
) -> Iterator[TextFile]:
    """Like `read_text`, but leave the content on disk. A pipe is copied to a temporary file.

    With `gunzip`, so is the unpacked content of a gzip file.
    """
    path = Path(path)
    with ExitStack() as files:
        with _reading(path):
            file: BinaryIO = files.enter_context(path.open("rb"))
        if not path.is_file():
            pipe, file = file, files.enter_context(tempfile.TemporaryFile())
            _copy(pipe, file, max_bytes, path)
        if gunzip and os.pread(file.fileno(), 2, 0) == _GZIP:
            file.seek(0)
            packed = gzip.GzipFile(fileobj=file, mode="rb")
            file = files.enter_context(tempfile.TemporaryFile())
            try:
                _copy(cast(BinaryIO, packed), file, max_bytes, path)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise InputError("the compressed file is damaged or cut off", path) from None
        size = os.fstat(file.fileno()).st_size
        _check_size(size, max_bytes, path)
        yield _as_text(path, DiskBytes(file, size), encoding)


def _as_text(path: Path, content: bytes | DiskBytes, encoding: str | None) -> TextFile:
    data = _open(content).read(1000)  # enough for a BOM or an XML declaration
    for magic, what in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"this file is {what}", path)
    from_bom = next((name for mark, name in _BOMS.items() if data.startswith(mark)), None)
    # One --encoding serves all of a command's files, and some of them may be UTF-8.
    is_code_page = encoding and not from_bom and not encoding.lower().startswith("utf")
    beyond_ascii = is_code_page and not all(map(bytes.isascii, _chunks(_open(content))))
    if beyond_ascii and _decodes(content, "utf-8", path):
        return TextFile(path, content, "utf-8", (f"the file was read as UTF-8, not {encoding}",))
    known = from_bom or encoding or _utf16_without_bom(data)
    if known:
        candidates = [known]
    else:
        declared = _XML_ENCODING.match(data)
        candidates = [declared[1].decode()] if declared else []
        # The declaration was readable as ASCII, so ignore any claim that the file is UTF-16.
        candidates = [c for c in candidates if not c.lower().startswith("utf")]
        candidates += ["utf-8", "windows-1252"]
    for candidate in candidates:
        if _decodes(content, candidate, path):
            guessed = not known and candidate == "windows-1252" and candidate != candidates[0]
            if guessed and any(map(_UTF8_LETTER.search, _chunks(_open(content)))):
                break  # probably damaged UTF-8 or an Asian code page; names would be garbled
            note = "the file is not UTF-8, and was read as Windows-1252 (see --encoding)"
            return TextFile(path, content, candidate, (note,) if guessed else ())
    if b"\0" in data and not (from_bom or encoding):
        raise InputError(_NOT_TEXT, path)
    cause = f"this is not {candidates[0]} text: save it as UTF-8"
    hint = ". For a topology or --hosts, see --encoding"
    raise InputError(cause + hint, path, _first_bad_line(content, candidates[0]))


def _first_bad_line(content: bytes | DiskBytes, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in _chunks(_open(content)):
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path) from None


def _copy(source: BinaryIO, target: BinaryIO, max_bytes: int, path: Path) -> None:
    for chunk in _chunks(source):
        target.write(chunk)
        _check_size(target.tell(), max_bytes, path)  # a pipe's size is not known in advance
    target.flush()


def _check_size(size: int, max_bytes: int, path: Path) -> None:
    if size > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes >> 20} MiB", path)


def _open(content: bytes | DiskBytes) -> BinaryIO:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open()


def _chunks(stream: BinaryIO) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK):
        yield chunk


def _utf16_without_bom(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) <= 4 * min(even, odd) + min(len(data), 400) // 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decodes(content: bytes | DiskBytes, encoding: str, path: Path) -> bool:
    try:
        stream = io.TextIOWrapper(_open(content), encoding)
        while chunk := stream.read(_CHUNK):
            if "\0" in chunk:
                raise InputError(_NOT_TEXT, path)
    except UnicodeError:
        return False
    except LookupError:
        raise InputError(f"{encoding!r} is not a known text encoding", path) from None
    return True
