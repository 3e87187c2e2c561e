"""Draws a run's link and noise charts with Matplotlib."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linktomo.reports.figures.style import (
    AMBER,
    BLUE,
    COLUMN,
    GREY,
    INK,
    PAGE,
    PALE_BLUE,
    PALE_GREEN,
    RED,
)
from linktomo.reports.link_charts import LinkChart, Mark
from linktomo.storage.result import FAILED, INCONCLUSIVE, UNCHECKED

ROW_INCHES = 0.14  # fits a label in 7-point type
# The colour and marker of highlighted verdicts. The marker is for black-and-white printing.
ALERTS = {UNCHECKED: (AMBER, "v"), INCONCLUSIVE: (AMBER, "^"), FAILED: (RED, "s")}


def chart_figure(chart: LinkChart, link_names: Sequence[str]) -> Figure:
    if chart.named:
        figure = Figure((PAGE, 1.2 + ROW_INCHES * len(chart.marks)))
    else:
        figure = Figure((COLUMN, 3.3 if chart.form == "truth" else 2.9))
    axes = figure.add_subplot()
    low, high = chart.extent
    pad = 0.04 * (high - low) or 0.001
    limits = low - pad, high + pad
    if chart.form == "rows":
        axes.set(xlabel=chart.value_label, xlim=limits, ylim=(len(chart.marks) + 0.7, 0.3))
        _label_rows(axes, chart, link_names)
    else:
        axes.set(xlabel=chart.place_label, ylabel=chart.value_label, ylim=limits)
    if chart.form == "truth":
        axes.axline((0, 0), slope=1, color=GREY, lw=0.7, label="exact")
    elif chart.form == "errors":
        axes.locator_params("x", integer=True)
        axes.axhline(0, color=GREY, lw=0.7)
        if chart.marks:
            reach = np.array([mark.tolerance or 0 for mark in chart.marks])
            edges = np.arange(len(reach) + 1) + 0.5
            band = axes.stairs(reach, edges, baseline=-reach, fill=True, color=PALE_GREEN)
            band.set(zorder=0, label="tolerance")
    _draw_marks(axes, chart)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handletextpad=0.4)
    return figure


def _label_rows(axes: Axes, chart: LinkChart, link_names: Sequence[str]) -> None:
    if chart.named:
        names = [link_names[mark.link] for mark in chart.marks]
        axes.set_yticks([mark.place for mark in chart.marks], names, fontsize=7)
        axes.grid(color="#e6e9ee", lw=0.5)
        axes.set_axisbelow(True)
    else:
        axes.set_ylabel(chart.place_label)


def _draw_marks(axes: Axes, chart: LinkChart) -> None:
    size = 3 if chart.named else 2

    def bars(marks: Sequence[Mark], **style: object) -> None:
        draw = axes.hlines if chart.form == "rows" else axes.vlines
        places, lows, highs = np.array([(m.place, m.low, m.high) for m in marks]).T
        draw(places, lows, highs).set(**style)

    def points(marks: Sequence[Mark], field: str, **style: object) -> None:
        if pairs := [(m.place, getattr(m, field)) for m in marks if getattr(m, field) is not None]:
            places, values = np.array(pairs).T
            x, y = (values, places) if chart.form == "rows" else (places, values)
            axes.plot(x, y, ls="")[0].set(**style)

    if bounded := [mark for mark in chart.marks if mark.value is None]:
        width = 6 if chart.named else max(120 / len(bounded), 0.3)  # in points; fills the height
        bars(bounded, color=PALE_BLUE, lw=width, label="bounds")
    across = "|" if chart.form == "rows" else "_"
    points(chart.marks, "tick", marker=across, ms=2.5 * size, color=INK, label=chart.tick_label)
    ring = {"marker": "o", "ms": size + 1.5, "mfc": "none", "mec": INK, "mew": 0.5}
    points(chart.marks, "ring", label=chart.ring_label, **ring)
    estimated = [mark for mark in chart.marks if mark.value is not None]
    groups = [("link, 95% interval", BLUE, "o", [m for m in estimated if m.verdict not in ALERTS])]
    for verdict, (colour, marker) in ALERTS.items():
        groups.append((verdict, colour, marker, [m for m in estimated if m.verdict == verdict]))
    for label, colour, marker, marks in groups:
        if marks:
            bars(marks, color=colour, lw=0.6)
            points(marks, "value", marker=marker, ms=size, color=colour, label=label)


def noise_figure(noise_ms: Sequence[Sequence[float] | None]) -> Figure:
    figure = Figure((COLUMN, 2.7))
    axes = figure.add_subplot(xlabel="path", ylabel="probe delay minus path delay (ms)")
    rows = [(i, *noise) for i, noise in enumerate(noise_ms) if noise]
    place, lowest, low, high, highest = np.array(rows).reshape(-1, 5).T
    axes.bar(place, highest - lowest, 0.8, lowest, color=PALE_BLUE, label="90% of probes")
    axes.bar(place, high - low, 0.8, low, color=BLUE, label="middle half")
    axes.use_sticky_edges = False
    axes.locator_params("x", integer=True)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
