"""Each link's baseline delay, and the decision whether a change from it is worth reporting.

The delay detector finds steps, and starts afresh with each set of routes. The baselines outlive it.
Comparing each link's estimate with its baseline finds what the detector cannot: a change during a
reroute or while no watch ran, and a slow drift past the user's threshold.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from linktomo.tomography.changes.common import SMALLEST_MS, Change, Interval, interval_of
from linktomo.tomography.changes.estimator import WINDOW_ROUNDS, Finding, Reading

# An estimate needs this many rounds to become a baseline, and must differ from its baseline for as
# many to be a change. With fewer, it would report a part of a step before the detector found it.
_SETTLING_ROUNDS = 12


@dataclass
class _Link:
    baseline: Interval | None = None  # its delay since the last reported change
    reported_ms: float = 0.0  # the sum of the reported changes, until it is back to normal
    rounds: int = 0  # since the routes changed, or a change was reported
    rounds_away: int = 0  # in a row, in which its estimate differed from the baseline


class Baselines:
    def __init__(self, threshold_ms: float | None = None) -> None:
        """``threshold_ms`` is the smallest change of delay to report."""
        self._threshold_ms = threshold_ms
        self._links: defaultdict[int, _Link] = defaultdict(_Link)

    def export(self) -> list[dict[str, Any]]:
        """All that has been learnt, as plain numbers for ``restore``."""
        return [{"link": index} | asdict(link) for index, link in self._links.items()]

    def restore(self, exported: list[dict[str, Any]]) -> None:
        for row in exported:
            baseline = row["baseline"] and Interval(*row["baseline"])
            self._links[row["link"]] = _Link(baseline, row["reported_ms"])

    def routes_changed(self) -> None:
        for link in self._links.values():
            link.rounds = link.rounds_away = 0

    def add(self, reading: Reading) -> Reading:
        """Take a round's reading, and return it with the findings that are worth reporting."""
        findings = [
            self._report(finding) if finding.change.quantity == "delay" else finding
            for finding in reading.findings
            if finding.change.quantity != "delay" or self._is_worth_reporting(finding.change)
        ]
        for index, estimate in enumerate(reading.links):
            now = interval_of(estimate, "delay")
            if now and (finding := self._compare(index, now)):
                findings.append(self._report(finding))
        return reading._replace(findings=tuple(findings))

    def _compare(self, index: int, now: Interval) -> Finding | None:
        """Compare a link's estimate with its baseline, and keep the baseline up to date."""
        link = self._links[index]
        link.rounds += 1
        if not link.baseline:
            link.baseline = now if link.rounds >= _SETTLING_ROUNDS else None
            return None
        size, margin = now.value - link.baseline.value, now.margin + link.baseline.margin
        change = Change((index,), "delay", size, margin, link.rounds_away)
        # Twice the detector's bounds, since new paths have different calibration errors.
        away = abs(size) > 2 * (SMALLEST_MS + margin) and self._is_worth_reporting(change)
        link.rounds_away = link.rounds_away + 1 if away else 0
        if link.rounds_away >= _SETTLING_ROUNDS:
            return Finding(change, link.baseline)
        # Without a threshold, slow drift is normal, so the baseline follows it.
        if not (away or self._threshold_ms) and link.rounds > WINDOW_ROUNDS + _SETTLING_ROUNDS:
            link.baseline = now
        return None

    def _is_worth_reporting(self, change: Change) -> bool:
        link = self._links[change.links[0]]
        return abs(change.size) >= self._smallest_ms(link) or self._ends_alarm(link, change)

    def _ends_alarm(self, link: _Link, change: Change) -> bool:
        return (
            abs(link.reported_ms + change.size) < self._tolerance_ms(link) <= abs(link.reported_ms)
        )

    def _smallest_ms(self, link: _Link) -> float:
        return self._threshold_ms or SMALLEST_MS

    def _tolerance_ms(self, link: _Link) -> float:
        """How close to normal is normal. Under the threshold, so that an alarm does not flap."""
        return max(SMALLEST_MS, self._smallest_ms(link) / 2)

    def _report(self, finding: Finding) -> Finding:
        change = finding.change
        for link in (self._links[index] for index in change.links):
            ended = self._ends_alarm(link, change)
            link.reported_ms = 0.0 if ended else link.reported_ms + change.size
            link.baseline, link.rounds, link.rounds_away = None, 0, 0
        return finding._replace(tolerance=self._tolerance_ms(link))
