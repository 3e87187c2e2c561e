"""Each link's recent values, for the page's charts, in fixed-size ring buffers."""

import math
from threading import Lock

import numpy as np

SPANS_S = (120, 3600, 86_400)
COLUMNS = (
    "estimated_ms",
    "low_ms",
    "high_ms",
    "configured_ms",
    "loss_pct",
    "configured_loss_pct",
)
_POINTS = 400  # per time span: about as many as a chart can show


class History:
    """One ring buffer of time slots for each span. A slot keeps the last values that fell in it."""

    def __init__(self, links: int) -> None:
        self._times = np.full((len(SPANS_S), _POINTS), -np.inf)
        self._values = np.full((len(SPANS_S), _POINTS, links, len(COLUMNS)), np.nan, np.float32)
        self._lock = Lock()

    def add(self, time_s: float, rows: list[list[float | None]]) -> None:
        """A row of COLUMNS for each link."""
        values = np.array(rows, float)
        with self._lock:
            for ring, span_s in enumerate(SPANS_S):
                slot = int(time_s / span_s * _POINTS) % _POINTS
                self._times[ring, slot], self._values[ring, slot] = time_s, values

    def of(self, link: int, span_s: int) -> list[dict[str, float | None]]:
        ring = SPANS_S.index(span_s)
        with self._lock:
            times, values = self._times[ring].tolist(), self._values[ring, :, link].tolist()
        start_s = max(times) - span_s
        return [
            {"time_s": time_s}
            | {k: None if math.isnan(v) else round(v, 4) for k, v in zip(COLUMNS, row, strict=True)}
            for time_s, row in sorted(zip(times, values, strict=True), key=lambda point: point[0])
            if time_s > start_s
        ]
