"""Each path's delay beside its baseline, from which a student can locate a changed link."""

from linktomo.storage.documents import Document
from linktomo.tomography.changes.estimator import Reading
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan


class PathDelays:
    def __init__(self) -> None:
        self._baselines: dict[Path, float | None] = {}

    def rows(self, plan: Plan | None, reading: Reading | None) -> list[Document]:
        """A path's baseline is its first settled delay, and lasts while the path is in use."""
        if not (plan and reading):
            return []
        rows = []
        for measured in reading.paths:
            path, delay_ms = plan.paths[measured.path], measured.delay_ms
            if delay_ms is not None and measured.return_path is not None:
                delay_ms /= 2  # it was timed there and back
            baseline_ms = self._baselines.get(path)
            rows.append(
                {
                    "nodes": path,
                    "baseline_ms": baseline_ms or (None if reading.learning else delay_ms),
                    "delay_ms": delay_ms,
                    "loss_pct": 100 * (1 - measured.received / measured.sent),
                }
            )
        self._baselines = {row["nodes"]: row["baseline_ms"] for row in rows}
        return rows
