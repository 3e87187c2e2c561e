"""The data for a run's per-link charts, shared by the HTML report and the printed figures."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from linktomo.reports.comparison import Comparison
from linktomo.reports.text.results import saw_loss
from linktomo.tomography.inference.estimate import Estimate

MAX_NAMED_ROWS = 45  # more link names than this do not fit on one page
# The error axis grows to show a tolerance only if that is below this multiple of the largest error.
# A larger tolerance would squeeze all the errors onto the zero line.
MAX_TOLERANCE_RATIO = 3
_DOTS = "A dot for each link, with its 95% interval."


@dataclass(frozen=True)
class Mark:
    """One link on a chart: a dot for its value (None if it only has bounds) and an interval bar."""

    link: int  # index in the plan's links
    place: float  # position on the other axis: the link's true value, or its rank
    value: float | None
    low: float
    high: float
    verdict: str | None = None
    ring: float | None = None  # ring and tick are extra markers; the chart gives their labels
    tick: float | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class LinkChart:
    name: str  # the id of its HTML element, and the name of its figure file
    # "truth": estimate against true value. "errors": error around zero. "rows": one row per link.
    form: Literal["truth", "errors", "rows"]
    title: str
    caption: str
    value_label: str
    place_label: str
    marks: tuple[Mark, ...]
    ring_label: str = ""
    tick_label: str = ""

    @property
    def named(self) -> bool:
        return self.form == "rows" and len(self.marks) <= MAX_NAMED_ROWS

    @property
    def extent(self) -> tuple[float, float]:
        """The range that the value axis must cover."""
        values = [0.0]
        for mark in self.marks:
            values += [mark.low, mark.high, mark.ring or 0, mark.tick or 0]
            values += [mark.place] if self.form == "truth" else []
        if self.form != "errors":
            return min(values), max(values)
        largest = max(map(abs, values))
        near = [t for m in self.marks if (t := m.tolerance or 0) < MAX_TOLERANCE_RATIO * largest]
        return -max([largest, *near]), max([largest, *near])


def link_charts(estimate: Estimate, comparison: Comparison) -> Iterator[LinkChart]:
    """Yield the delay chart, then the error, loss and bounds charts if they have data."""
    delays, losses, bounds = [], [], []
    for i, (link, truth) in enumerate(zip(estimate.links, comparison.links, strict=True)):
        if link.ci95_ms and link.loss_ci95_pct:
            delay = Mark(i, 0, link.estimated_ms, *link.ci95_ms, truth.verdict)
            loss = Mark(i, 0, link.loss_pct, *link.loss_ci95_pct, truth.verdict)
            delays.append(replace(delay, ring=truth.delay_ms, tick=truth.configured_ms))
            losses.append(replace(loss, ring=truth.loss_pct, tick=truth.configured_loss_pct))
        elif link.bounds_ms:
            total = link.known_sum.estimated_ms if link.known_sum else None
            bounds.append(Mark(i, 0, None, *link.bounds_ms, ring=truth.delay_ms, tick=total))
    if comparison.basis:
        compared = [replace(m, place=m.ring, ring=None) for m in delays if m.ring is not None]
        yield _against_truth(compared, comparison.basis)
        yield _errors(compared, comparison)
    else:
        yield _rows("delays", "delay", "ms", delays, None)
    if saw_loss(estimate) or any(mark.ring or mark.tick for mark in losses):
        yield _rows("loss", "loss", "%", losses, comparison.basis)
    if bounds:
        yield _bounds(bounds, comparison.basis)


def _against_truth(delays: list[Mark], basis: str) -> LinkChart:
    caption = f"{_DOTS} On the line, the two are equal."
    return LinkChart(
        name="delays",
        form="truth",
        title=f"Recovered against {basis} delay",
        caption=caption + (" A tick marks the configured delay." if basis == "true" else ""),
        value_label="recovered delay (ms)",
        place_label=f"{basis} delay (ms)",
        marks=tuple(delays),
        tick_label="configured",
    )


def _rows(name: str, what: str, unit: str, marks: list[Mark], basis: str | None) -> LinkChart:
    ring = f" A ring shows the {basis} {what}." if basis else ""
    tick = f" A tick marks the configured {what}." if basis == "true" else ""
    return LinkChart(
        name=name,
        form="rows",
        title=f"Each link's {what}",
        caption=_DOTS + ring + tick,
        value_label=f"{what} ({unit})",
        place_label=f"links, in order of recovered {what}",
        marks=_ranked(sorted(marks, key=lambda mark: -(mark.value or 0))),
        ring_label=basis or "",
        tick_label="configured",
    )


def _errors(delays: list[Mark], comparison: Comparison) -> LinkChart:
    errors = []
    for mark in sorted(delays, key=lambda mark: mark.place):
        value, low, high = (ms - mark.place for ms in (mark.value or 0, mark.low, mark.high))
        tolerance = comparison.links[mark.link].tolerance_ms
        errors.append(Mark(mark.link, 0, value, low, high, mark.verdict, tolerance=tolerance))
    return LinkChart(
        name="errors",
        form="errors",
        title="Error of each link",
        caption=f"Recovered minus {comparison.basis} delay, with its 95% interval. Green is within "
        "the link's tolerance.",
        value_label="error (ms)",
        place_label=f"links, in order of {comparison.basis} delay",
        marks=_ranked(errors),  # evenly spaced, so that intervals do not overlap
    )


def _bounds(marks: list[Mark], basis: str | None) -> LinkChart:
    caption = (
        "Probes crossed these links, but cannot separate them from their neighbours. A bar covers "
        "every delay consistent with the measurements. A tick marks the total delay of the "
        "shortest run of links that includes this one and whose sum is known."
    )
    return LinkChart(
        name="bounds",
        form="rows",
        title="What is known of the other links",
        caption=caption + (f" A ring shows the {basis} delay." if basis else ""),
        value_label="delay (ms)",
        place_label="links, in order of upper bound",
        marks=_ranked(sorted(marks, key=lambda mark: -mark.high)),
        ring_label=basis or "",
        tick_label="sum of its run",
    )


def _ranked(marks: list[Mark]) -> tuple[Mark, ...]:
    return tuple(replace(mark, place=rank) for rank, mark in enumerate(marks, 1))
