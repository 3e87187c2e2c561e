"""Which links stand changed, by the probes' account: from a finding until one that undoes it."""

from dataclasses import dataclass

from linktomo.tomography.changes.delay import SMALLEST_MS
from linktomo.tomography.changes.estimator import Finding
from linktomo.tomography.inference.estimate import LinkEstimate

# Nearer to its usual value than this, in ms or in per cent, a link counts as restored.
_SMALLEST = {"delay": SMALLEST_MS, "loss": 2.0}


@dataclass
class _Alarm:
    usual: tuple[float, float] | None  # the estimate before the first finding, and its margin
    found: float  # the findings' sizes, added up
    receding: bool = False  # the latest finding led back towards the usual
    undone: bool = False  # by the estimates; the finding that says so may come later, or never


class Alarms:
    def __init__(self) -> None:
        self._standing: dict[tuple[int, str], _Alarm] = {}

    def add(self, finding: Finding) -> None:
        change = finding.change
        for link in change.links:
            usual = _value(finding.before, change.quantity) if len(change.links) == 1 else None
            alarm = self._standing.setdefault((link, change.quantity), _Alarm(usual, 0.0))
            alarm.receding = alarm.found * change.size < 0
            alarm.found, alarm.undone = alarm.found + change.size, False
            if alarm.receding and abs(alarm.found) < _SMALLEST[change.quantity] + change.margin:
                del self._standing[link, change.quantity]

    def size(self, link: int, quantity: str, estimate: LinkEstimate | None) -> float | None:
        """How far the link is from its usual value, or None if no alarm stands.

        A finding rests on few probes, so where the link has an estimate, that refines its size.
        """
        if not (alarm := self._standing.get((link, quantity))) or alarm.undone:
            return None
        now = _value(estimate, quantity) if estimate else None
        if not (now and alarm.usual):
            return min(alarm.found, 100.0) if quantity == "loss" else alarm.found
        size, margin = now[0] - alarm.usual[0], now[1] + alarm.usual[1]
        if alarm.receding and abs(size) < _SMALLEST[quantity] + min(margin, abs(alarm.found)) / 2:
            del self._standing[link, quantity]
            return None
        alarm.undone = abs(size) < _SMALLEST[quantity] and margin < abs(alarm.found) / 2
        return None if alarm.undone else size


def _value(link: LinkEstimate, quantity: str) -> tuple[float, float] | None:
    value, interval = link.estimated_ms, link.ci95_ms
    if quantity == "loss":
        value, interval = link.loss_pct, link.loss_ci95_pct
    return (value, (interval[1] - interval[0]) / 2) if value is not None and interval else None
