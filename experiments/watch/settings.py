"""What the user has asked of a watch, apart from the network to measure."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class WatchSettings:
    port: int = 0  # for the page; 0 takes any free one
    out: Path | None = None  # the folder for what the watch writes
