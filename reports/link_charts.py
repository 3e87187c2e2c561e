"""The charts of a run's links, ready to draw. The page and the printed figures both draw these."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from linktomo.reports.comparison import Comparison
from linktomo.reports.text.results import saw_loss
from linktomo.tomography.inference.estimate import Estimate

MOST_NAMED_ROWS = 45  # more names than this do not fit beside a chart of one page
# A tolerance widens the axis only up to this many times the errors, or it would flatten them.
TOLERANCE_REACH = 3
_DOTS = "A dot for each link, with its 95% interval."


@dataclass(frozen=True)
class Mark:
    """One link on a chart: a dot and a bar. Bounds have no dot."""

    link: int  # its place in the plan
    place: float  # along the other axis: its truth, or its rank
    value: float | None
    low: float
    high: float
    verdict: str | None = None
    ring: float | None = None  # two more values to show beside it, which the chart names
    tick: float | None = None
    tolerance: float | None = None


@dataclass(frozen=True)
class LinkChart:
    name: str  # of its element on the page, and of its figure's file
    # "truth": values against their truth. "errors": values about zero. "rows": a row for each link.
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
        return self.form == "rows" and len(self.marks) <= MOST_NAMED_ROWS

    @property
    def extent(self) -> tuple[float, float]:
        """The values that the axis must hold."""
        values = [0.0]
        for mark in self.marks:
            values += [mark.low, mark.high, mark.ring or 0, mark.tick or 0]
            values += [mark.place] if self.form == "truth" else []
        if self.form != "errors":
            return min(values), max(values)
        reach = max(map(abs, values))
        near = [t for m in self.marks if (t := m.tolerance or 0) < TOLERANCE_REACH * reach]
        return -max([reach, *near]), max([reach, *near])


def link_charts(estimate: Estimate, comparison: Comparison) -> Iterator[LinkChart]:
    """Delays; errors, if the truth is known; and loss and bounds, if there are any."""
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
        caption=f"Recovered less {comparison.basis} delay, with its 95% interval. Green is within "
        "the link's tolerance.",
        value_label="error (ms)",
        place_label=f"links, in order of {comparison.basis} delay",
        marks=_ranked(errors),  # evenly apart, so that no interval hides another
    )


def _bounds(marks: list[Mark], basis: str | None) -> LinkChart:
    caption = (
        "Probes crossed these links, but cannot tell them from their neighbours. A bar holds every "
        "delay that agrees with the measurements. A tick marks the sum of the shortest run of "
        "links, this one among them, whose sum is known."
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
