"""Tracks which links are currently changed: an alarm lasts from a detection until it is undone."""

from dataclasses import dataclass

from linktomo.tomography.changes.delay_detector import SMALLEST_MS
from linktomo.tomography.changes.estimator import Finding
from linktomo.tomography.inference.estimate import LinkEstimate

# A link counts as restored once it is this close to its baseline, in ms or per cent.
_SMALLEST = {"delay": SMALLEST_MS, "loss": 2.0}


@dataclass
class _Alarm:
    baseline: tuple[float, float] | None  # the estimate before the first finding, and its margin
    found: float  # the sum of the detected changes
    receding: bool = False  # the latest change was back towards the baseline
    undone: bool = False  # estimates are back at the baseline, though no change was detected


class Alarms:
    def __init__(self) -> None:
        self._active: dict[tuple[int, str], _Alarm] = {}

    def add(self, finding: Finding) -> None:
        change = finding.change
        for link in change.links:
            baseline = _value(finding.before, change.quantity) if len(change.links) == 1 else None
            alarm = self._active.setdefault((link, change.quantity), _Alarm(baseline, 0.0))
            alarm.receding = alarm.found * change.size < 0
            alarm.found, alarm.undone = alarm.found + change.size, False
            if alarm.receding and abs(alarm.found) < _SMALLEST[change.quantity] + change.margin:
                del self._active[link, change.quantity]

    def size(self, link: int, quantity: str, estimate: LinkEstimate | None) -> float | None:
        """How far the link is from its baseline, or None if it has no active alarm.

        A detection uses few probes, so the link's current estimate is preferred where there is one.
        """
        if not (alarm := self._active.get((link, quantity))) or alarm.undone:
            return None
        now = _value(estimate, quantity) if estimate else None
        if not (now and alarm.baseline):
            return min(alarm.found, 100.0) if quantity == "loss" else alarm.found
        size, margin = now[0] - alarm.baseline[0], now[1] + alarm.baseline[1]
        if alarm.receding and abs(size) < _SMALLEST[quantity] + min(margin, abs(alarm.found)) / 2:
            del self._active[link, quantity]
            return None
        alarm.undone = abs(size) < _SMALLEST[quantity] and margin < abs(alarm.found) / 2
        return None if alarm.undone else size


def _value(link: LinkEstimate, quantity: str) -> tuple[float, float] | None:
    value, interval = link.estimated_ms, link.ci95_ms
    if quantity == "loss":
        value, interval = link.loss_pct, link.loss_ci95_pct
    return (value, (interval[1] - interval[0]) / 2) if value is not None and interval else None
