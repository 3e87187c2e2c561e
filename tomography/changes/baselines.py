"""Each link's baseline delay and wander, and the decision whether a change is worth reporting.

The delay detector finds steps, and starts afresh with each set of routes. The baselines outlive it.
Comparing each link's estimate with its baseline finds what the detector cannot: a change during a
reroute or while no watch ran, and a slow drift past the user's threshold.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from linktomo.tomography.changes.common import (
    MIN_LOG_RATIO,
    SMALLEST_MS,
    Change,
    Interval,
    interval_of,
)
from linktomo.tomography.changes.estimator import WINDOW_ROUNDS, Finding, Reading

# An estimate needs this many rounds to become a baseline, and must differ from its baseline for as
# many to be a change. With fewer, it would report a part of a step before the detector found it.
_SETTLING_ROUNDS = 12
# A change must stand out from the wander as clearly as from noise: by 5.7 standard deviations.
_WANDER_SDS = (2 * MIN_LOG_RATIO) ** 0.5
_WANDER_ROUNDS = 1000  # its moving average spans this many: fewer would forget it in a calm spell
_LOSS_MARGINS = 1.5  # at least 4 standard errors: a restart tests every link in many rounds


@dataclass
class _Link:
    baseline: Interval | None = None  # its delay since the last reported change
    settling: int = _SETTLING_ROUNDS  # rounds left in which the baseline is still being learnt
    rounds_away: int = 0  # in a row, in which its estimate differed from the baseline
    reported_ms: float = 0.0  # the sum of the reported changes, until it is back to normal
    wander: float = 0.0  # a variance, in ms²
    wander_rounds: int = 0
    loss: Interval | None = None  # its latest estimate, to compare with after a restart

    def add_wander(self, variance: float) -> None:
        """A moving average. Round n has weight n at first, as early values rest on few probes."""
        self.wander_rounds = min(self.wander_rounds + 1, _WANDER_ROUNDS)
        self.wander += (variance - self.wander) * 2 / (self.wander_rounds + 1)


class Baselines:
    def __init__(self, threshold_ms: float | None = None) -> None:
        """``threshold_ms`` is the smallest change to report. By default, the wander decides."""
        self._threshold_ms = threshold_ms
        # The detector must find all steps down to this size.
        self.smallest_step_ms = (
            SMALLEST_MS if threshold_ms is None else min(threshold_ms, SMALLEST_MS)
        )
        self._links: defaultdict[int, _Link] = defaultdict(_Link)
        self._rounds = 0  # since the routes changed
        self._unchecked_loss: set[int] = set()  # the links whose loss is from before a restart

    def export(self) -> list[dict[str, Any]]:
        """All that has been learnt, as plain numbers for ``restore``."""
        return [{"link": index, "learnt": asdict(link)} for index, link in self._links.items()]

    def restore(self, exported: list[dict[str, Any]]) -> None:
        for row in exported:
            link = self._links[row["link"]] = _Link(**row["learnt"])
            link.baseline = link.baseline and Interval(*link.baseline)
            link.loss = link.loss and Interval(*link.loss)
        self._unchecked_loss = {index for index, link in self._links.items() if link.loss}
        self.routes_changed()

    def routes_changed(self) -> None:
        self._rounds = 0
        for link in self._links.values():
            link.settling, link.rounds_away = 0 if link.baseline else _SETTLING_ROUNDS, 0

    def add(self, reading: Reading) -> Reading:
        """Take a round's reading, and return it with the findings that are worth reporting."""
        self._rounds += 1
        findings = []
        for finding in reading.findings:
            if finding.change.quantity == "loss":
                findings.append(finding)
                self._unchecked_loss -= set(finding.change.links)
            elif self._is_worth_reporting(finding.change):
                findings.append(self._report(finding))
        for index, estimate in enumerate(reading.links):
            if (now := interval_of(estimate, "delay")) and (drift := self._compare(index, now)):
                findings.append(self._report(drift))
                self._links[index].baseline = now
            if (now := interval_of(estimate, "loss")) and (step := self._compare_loss(index, now)):
                findings.append(step)
        for index, variance in reading.wander.items():
            self._links[index].add_wander(variance)
        return reading._replace(findings=tuple(findings))

    def _compare(self, index: int, now: Interval) -> Finding | None:
        """Compare a link's estimate with its baseline, and keep the baseline up to date."""
        link = self._links[index]
        if link.settling or not link.baseline:
            link.baseline, link.settling = now, max(link.settling - 1, 0)
            return None
        size, margin = now.value - link.baseline.value, now.margin + link.baseline.margin
        change = Change((index,), "delay", size, margin, link.rounds_away)
        # Twice the detector's bounds, since new paths have different calibration errors.
        away = abs(size) > 2 * (SMALLEST_MS + margin) and self._is_worth_reporting(change)
        link.rounds_away = link.rounds_away + 1 if away else 0
        if link.rounds_away >= _SETTLING_ROUNDS:
            return Finding(change, link.baseline)
        # Without a threshold, slow drift is normal. The baseline follows, once the window is full.
        if self._threshold_ms is None and not away and self._rounds > WINDOW_ROUNDS:
            link.baseline = now
        return None

    def _compare_loss(self, index: int, now: Interval) -> Finding | None:
        """Compare a link's loss with that before a restart, until the window of probes is full."""
        link = self._links[index]
        if not (index in self._unchecked_loss and (before := link.loss)):
            link.loss = now
            return None
        size, margin = now.value - before.value, now.margin + before.margin
        away = self._rounds >= _SETTLING_ROUNDS and abs(size) > _LOSS_MARGINS * margin
        if away or self._rounds > WINDOW_ROUNDS:
            self._unchecked_loss.remove(index)
            link.loss = now
        if not away:
            return None
        size *= 100 / (100 - min(now.value, before.value))  # as a share of what was delivered
        return Finding(Change((index,), "loss", size, margin, self._rounds), before)

    def _is_worth_reporting(self, change: Change) -> bool:
        link = self._links[change.links[0]]
        return abs(change.size) >= self._smallest_ms(link) or self._is_return(link, change)

    def _is_return(self, link: _Link, change: Change) -> bool:
        """Whether the change takes a link that was reported as changed back to normal."""
        before, after = abs(link.reported_ms), abs(link.reported_ms + change.size)
        return after < min(self._tolerance_ms(link), before / 2)

    def _smallest_ms(self, link: _Link) -> float:
        learnt = max(_WANDER_SDS * link.wander**0.5, SMALLEST_MS)
        return float(learnt if self._threshold_ms is None else self._threshold_ms)

    def _tolerance_ms(self, link: _Link) -> float:
        """How close to normal is normal. It is below the threshold, so that alarms do not flap."""
        return max(self._smallest_ms(link) / 2, self.smallest_step_ms)

    def _report(self, finding: Finding) -> Finding:
        change = finding.change
        for link in (self._links[index] for index in change.links):
            returned = self._is_return(link, change)
            link.reported_ms = 0.0 if returned else link.reported_ms + change.size
            link.baseline, link.settling, link.rounds_away = None, _SETTLING_ROUNDS, 0
        return finding._replace(tolerance=self._tolerance_ms(link))
