"""Captured Ethernet frames as a pcap file with nanosecond times, for Wireshark or tcpdump."""

import struct
from collections.abc import Iterable
from pathlib import Path

_NANOSECOND_MAGIC, _ETHERNET = 0xA1B23C4D, 1


class PcapWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._file.write(struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, 65535, _ETHERNET))

    def __enter__(self) -> "PcapWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, frames: Iterable[tuple[int, bytes]]) -> None:
        for at_ns, frame in frames:
            self._file.write(struct.pack("<IIII", *divmod(at_ns, 10**9), len(frame), len(frame)))
            self._file.write(frame)
        self._file.flush()
