"""Each path's delay beside its baseline, from which a student can locate a changed link."""

from linktomo.storage.documents import Document
from linktomo.tomography.changes.estimator import Reading
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan


class PathDelays:
    def __init__(self) -> None:
        self._baselines: dict[Path, float] = {}

    def rows(self, plan: Plan | None, reading: Reading | None) -> list[Document]:
        """A path's baseline is its first settled delay, and lasts while the path is in use."""
        if not (plan and reading):
            return []
        self._baselines = {p: self._baselines[p] for p in plan.paths if p in self._baselines}
        rows: list[Document] = []
        for measured in reading.paths:
            path, delay_ms = plan.paths[measured.path], measured.delay_ms
            if delay_ms is not None and measured.return_path is not None:
                delay_ms /= 2  # it was timed there and back
            if delay_ms is not None and not reading.learning:
                self._baselines.setdefault(path, delay_ms)
            delays = {"baseline_ms": self._baselines.get(path), "delay_ms": delay_ms}
            loss_pct = 100 * (1 - measured.received / measured.sent)
            rows.append({"nodes": path, **delays, "loss_pct": loss_pct})
        return rows
