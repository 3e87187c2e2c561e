"""Unpacks the guest's kernel on the host, which takes an emulated processor ten times as long."""

import hashlib
import lzma
import os
import struct
import subprocess
import tempfile
import zlib
from pathlib import Path

from linktomo.testbed import tools

# From "The Linux/x86 Boot Protocol", in the kernel's documentation.
_SETUP_SECTORS_AT, _MAGIC_AT, _PAYLOAD_AT = 0x1F1, 0x202, 0x248
_SECTOR_BYTES = 512
_SIZE_TRAILER_BYTES = 4  # the build appends the unpacked size to the payload
# QEMU boots an unpacked kernel by its PVH entry point, which an ELF note of this type gives.
_PVH_NOTE = struct.pack("<I", 18) + b"Xen\0"


def fastest_to_boot(packed: Path) -> Path:
    """An unpacked copy beside ``packed``, or ``packed`` itself where there can be none.

    The copy is named after the contents of the original, so it is never out of date.
    """
    data = packed.read_bytes()
    copy = packed.with_name(f"vmlinux-{hashlib.sha256(data).hexdigest()[:16]}")
    if copy.exists():
        return copy
    if not os.access(packed.parent, os.W_OK) or _PVH_NOTE not in (kernel := _unpacked(data)):
        return packed
    try:
        with tempfile.TemporaryDirectory(dir=packed.parent) as scratch:
            whole = Path(scratch) / "vmlinux"  # so that no other run sees half a file
            whole.touch(0o644)  # others may never write to the cache
            whole.write_bytes(kernel)
            whole.rename(copy)
    except OSError:  # a full disk costs only time
        return packed
    return copy


def _unpacked(image: bytes) -> bytes:
    """The ELF file inside an x86 kernel image. Empty for any other file, or other compression."""
    if not image.startswith(b"HdrS", _MAGIC_AT):
        return b""
    try:
        offset, length = struct.unpack_from("<II", image, _PAYLOAD_AT)
        start = (image[_SETUP_SECTORS_AT] + 1) * _SECTOR_BYTES + offset
        payload = image[start : start + length]
        if payload.startswith(b"\x1f\x8b"):  # gzip's own trailer is the size
            return zlib.decompress(payload, wbits=zlib.MAX_WBITS + 16)
        payload = payload[:-_SIZE_TRAILER_BYTES]
        if payload.startswith(b"\xfd7zXZ"):
            return lzma.decompress(payload)
        if payload.startswith(b"\x28\xb5\x2f\xfd") and (zstd := tools.find("zstd")):
            command = [zstd, "--decompress", "--stdout"]
            return subprocess.run(command, input=payload, capture_output=True, check=True).stdout
    except (struct.error, zlib.error, lzma.LZMAError, subprocess.CalledProcessError):
        pass  # booting it as it is will say what is wrong
    return b""
