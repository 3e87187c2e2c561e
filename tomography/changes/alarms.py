"""Tracks which links are currently changed: an alarm lasts from a finding until it is undone."""

from dataclasses import asdict, dataclass
from typing import Any

from linktomo.tomography.changes.common import Interval, interval_of
from linktomo.tomography.changes.estimator import Finding
from linktomo.tomography.inference.estimate import LinkEstimate


@dataclass
class _Alarm:
    normal: Interval | None  # the estimate before the first finding
    tolerance: float = 0.0  # see ``Finding``
    found: float = 0.0  # the sum of the findings
    receding: bool = False  # the latest finding was back towards normal
    undone: bool = False  # estimates are back to normal, though there was no finding


class Alarms:
    def __init__(self) -> None:
        self._active: dict[tuple[int, str], _Alarm] = {}

    def export(self) -> list[dict[str, Any]]:
        """The active alarms, as plain values for ``restore``."""
        return [
            {"link": link, "quantity": quantity, "alarm": asdict(alarm)}
            for (link, quantity), alarm in self._active.items()
        ]

    def restore(self, exported: list[dict[str, Any]]) -> None:
        for row in exported:
            alarm = self._active[row["link"], row["quantity"]] = _Alarm(**row["alarm"])
            alarm.normal = alarm.normal and Interval(*alarm.normal)

    def add(self, finding: Finding) -> None:
        change = finding.change
        for link in change.links:
            normal = finding.before if len(change.links) == 1 else None
            alarm = self._active.setdefault((link, change.quantity), _Alarm(normal))
            alarm.receding = alarm.found * change.size < 0
            alarm.found += change.size
            alarm.tolerance, alarm.undone = finding.tolerance, False
            if alarm.receding and abs(alarm.found) < alarm.tolerance + change.margin:
                del self._active[link, change.quantity]

    def size(self, link: int, quantity: str, estimate: LinkEstimate | None) -> float | None:
        """How far the link is from normal, or None if it has no active alarm.

        A finding uses few probes, so the link's current estimate is preferred where there is one.
        """
        if not (alarm := self._active.get((link, quantity))) or alarm.undone:
            return None
        now = interval_of(estimate, quantity) if estimate else None
        if not (now and alarm.normal):
            return min(alarm.found, 100.0) if quantity == "loss" else alarm.found
        size, margin = now.value - alarm.normal.value, now.margin + alarm.normal.margin
        if alarm.receding and abs(size) < alarm.tolerance + min(margin, abs(alarm.found)) / 2:
            del self._active[link, quantity]
            return None
        alarm.undone = abs(size) < alarm.tolerance and margin < abs(alarm.found) / 2
        return None if alarm.undone else size
