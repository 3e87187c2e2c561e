"""What the user has asked of a watch, apart from the network to measure."""

from dataclasses import dataclass
from pathlib import Path

from linktomo.experiments.watch.database_file import DatabaseFile
from linktomo.experiments.watch.scenario import Scenario


@dataclass(frozen=True)
class WatchSettings:
    port: int = 0  # for the page; 0 takes any free one
    out: Path | None = None  # the folder for what the watch writes
    scenario: Scenario | None = None  # needs a testbed, and ``out`` for its score
    hide: bool = False
    threshold_ms: float | None = None  # the smallest change of delay to report; None: learn it
    database: DatabaseFile | None = None  # of a real network
