"""Finds the changes that no detector saw: those made while routes changed, or a link was hidden.

Samples never pass from old routes to new ones. Only finished estimates are compared.
"""

from linktomo.tomography.changes.estimator import WINDOW_ROUNDS, Finding, Reading
from linktomo.tomography.changes.rounds import Change
from linktomo.tomography.inference.estimate import LinkEstimate

# Once soon, and once more when the very first probes have left the window.
_FIRST_LOOK, _LAST_LOOK = 16, WINDOW_ROUNDS + 16
_SMALLEST_MS = 1.0  # twice the detector's: other paths bring other errors of calibration


class RerouteComparison:
    def __init__(self) -> None:
        self._latest: dict[int, LinkEstimate] = {}
        self._to_compare: dict[int, LinkEstimate] = {}
        self._rounds = 0

    def routes_changed(self) -> None:
        self._to_compare = self._latest | self._to_compare
        self._rounds = 0

    def add(self, reading: Reading) -> Reading:
        """The reading, with any finding that the comparison adds."""
        self._rounds += 1
        known = {i: link for i, link in enumerate(reading.links) if link.ci95_ms}
        if self._rounds >= _FIRST_LOOK:
            self._latest |= known
        findings = list(reading.findings)
        self._forget({link for finding in findings for link in finding.change.links})
        if self._rounds in (_FIRST_LOOK, _LAST_LOOK):
            for index in sorted(known.keys() & self._to_compare.keys()):
                before = self._to_compare[index]
                (old, old_margin), (new, new_margin) = _delay(before), _delay(known[index])
                margin = old_margin + new_margin
                if abs(new - old) > _SMALLEST_MS + 2 * margin:
                    change = Change((index,), "delay", new - old, margin, self._rounds)
                    findings.append(Finding(change, before))
                    del self._to_compare[index]
        if self._rounds == _LAST_LOOK:
            self._forget(set(known))
        return reading._replace(findings=tuple(findings))

    def _forget(self, links: set[int]) -> None:
        for link in links:
            self._to_compare.pop(link, None)
            self._latest.pop(link, None)


def _delay(link: LinkEstimate) -> tuple[float, float]:
    low, high = link.ci95_ms or (0, 0)
    return (low + high) / 2, (high - low) / 2
