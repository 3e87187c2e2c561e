"""Each path's delay beside its baseline, from which a student can locate a changed link."""

from collections.abc import Sequence

from linktomo.storage.documents import Document
from linktomo.tomography.changes.estimator import Reading
from linktomo.tomography.plan import Plan


class PathDelays:
    def __init__(self, earlier: Sequence[Document] = ()) -> None:
        """``earlier`` are the last rows from before a restart, whose baselines still hold."""
        self._baselines = {tuple(row["nodes"]): row["baseline_ms"] for row in earlier}

    def rows(self, plan: Plan | None, reading: Reading | None) -> list[Document]:
        """A path's baseline is its first settled delay, and lasts while the path is in use."""
        if not (plan and reading):
            return []
        self._baselines = {path: self._baselines.get(path) for path in plan.paths}
        rows: list[Document] = []
        for measured in reading.paths:
            path, delay_ms = plan.paths[measured.path], measured.delay_ms
            if delay_ms is not None and measured.return_path is not None:
                delay_ms /= 2  # it was timed there and back
            if self._baselines[path] is None and not reading.learning:
                self._baselines[path] = delay_ms
            delays = {"baseline_ms": self._baselines[path], "delay_ms": delay_ms}
            loss_pct = 100 * (1 - measured.received / measured.sent)
            rows.append({"nodes": path, **delays, "loss_pct": loss_pct})
        return rows
