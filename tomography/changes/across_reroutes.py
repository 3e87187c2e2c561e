"""Finds delay changes that happened during a reroute, or while a link was not identifiable.

The detectors restart with each set of routes, and so miss these. Here each link's estimate from
before the reroute is compared with its estimate after it.
"""

from linktomo.tomography.changes.common import Change
from linktomo.tomography.changes.estimator import WINDOW_ROUNDS, Finding, Reading
from linktomo.tomography.inference.estimate import LinkEstimate

# Compare soon after the reroute, and again once its first probes have left the window.
_FIRST_COMPARISON, _LAST_COMPARISON = 16, WINDOW_ROUNDS + 16
_SMALLEST_MS = 1.0  # twice the detector's, since new paths have different calibration errors


class RerouteComparison:
    def __init__(self) -> None:
        self._latest: dict[int, LinkEstimate] = {}
        self._to_compare: dict[int, LinkEstimate] = {}
        self._rounds = 0

    def routes_changed(self) -> None:
        self._to_compare = self._latest | self._to_compare
        self._rounds = 0

    def add(self, reading: Reading) -> Reading:
        """Take a round's reading, and return it with any changes found by the comparison."""
        self._rounds += 1
        known = {i: link for i, link in enumerate(reading.links) if link.ci95_ms}
        if self._rounds >= _FIRST_COMPARISON:
            self._latest |= known
        findings = list(reading.findings)
        self._forget({link for finding in findings for link in finding.change.links})
        if self._rounds in (_FIRST_COMPARISON, _LAST_COMPARISON):
            for index in sorted(known.keys() & self._to_compare.keys()):
                before = self._to_compare[index]
                (old, old_margin), (new, new_margin) = _delay(before), _delay(known[index])
                margin = old_margin + new_margin
                if abs(new - old) > _SMALLEST_MS + 2 * margin:
                    change = Change((index,), "delay", new - old, margin, self._rounds)
                    findings.append(Finding(change, before))
                    del self._to_compare[index]
        if self._rounds == _LAST_COMPARISON:
            self._forget(set(known))
        return reading._replace(findings=tuple(findings))

    def _forget(self, links: set[int]) -> None:
        for link in links:
            self._to_compare.pop(link, None)
            self._latest.pop(link, None)


def _delay(link: LinkEstimate) -> tuple[float, float]:
    low, high = link.ci95_ms or (0, 0)
    return (low + high) / 2, (high - low) / 2
