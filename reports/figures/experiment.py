"""Draws an experiment's error against one of its varied keys."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linktomo.reports.experiment_errors import (
    Summary,
    TrialError,
    grouped,
    source_sentence,
    summarise,
)
from linktomo.reports.figures.style import AMBER, BLUE, COLUMN, INK, PAGE, RED

# These keys get a line for each value. Simulated and real trials must never be averaged together.
LINE_KEYS = ("estimator", "method", "backend", "clock")
_MOST_PANELS = 9  # with more, the other keys are averaged over
_Y_LABELS = "mean absolute error (ms)", "estimated (%)"
_UNITS = {
    "budget": "monitors",
    "jitter": "ms",
    "loss": "%",
    "rate": "Mbit/s",
    "cross_traffic": "Mbit/s",
    "width": "ms",
}
# Five colours and seven markers make 35 pairs. The markers also serve black-and-white printing.
_COLOURS, _MARKERS = (BLUE, RED, AMBER, INK, "#2a9d6f"), "os^Dv<>"


def error_figure(errors: Sequence[TrialError], key: str, varied: Sequence[str]) -> Figure:
    """A line for each method, and a panel for each combination of the other keys' values.

    Where some links have no estimate, each panel also shows the share that has: a method can have
    a small error only because it leaves the hard links out.
    """
    others = [other for other in varied if other != key]
    line_keys = [other for other in others if other in LINE_KEYS]
    panel_keys = [other for other in others if other not in LINE_KEYS]
    note = source_sentence(errors)
    if len(grouped(errors, panel_keys)) > _MOST_PANELS:
        note, panel_keys = f"{note}; averaged over {', '.join(panel_keys)}", []
    panels = grouped(errors, panel_keys)
    looks = zip(cycle(_COLOURS), cycle(_MARKERS))
    lines = dict(zip(grouped(errors, line_keys), looks, strict=False))
    places = _places([value for (value,) in grouped(errors, [key])])
    shows_share = any(error.estimated < error.links for error in errors)

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows, wide = math.ceil(len(panels) / columns), columns > 1 or len(places) > 8
    legend_columns = 3 if wide else 2
    slanted_labels = 0 if _are_numbers(list(places)) else 0.03 * max(map(len, places))  # inches
    height = rows * (2.3 + 0.9 * shows_share + slanted_labels)
    height += 0.17 * math.ceil(len(lines) / legend_columns)
    figure = Figure((PAGE if wide else COLUMN, height))
    heights = [2, 1] if shows_share else [1]
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=rows * heights)
    for number, (values, panel) in enumerate(panels.items()):
        row, column = len(heights) * (number // columns), number % columns
        first = figure.axes[0] if number else None
        stack = [figure.add_subplot(grid[row, column], sharex=first, sharey=first)]
        stack[0].set_title(", ".join(map(" ".join, zip(panel_keys, values, strict=True))), size=8)
        if shows_share:
            stack[0].tick_params(labelbottom=False)
            stack.append(figure.add_subplot(grid[row + 1, column], sharex=stack[0], ylim=(-5, 105)))
        for line, trials in grouped(panel, line_keys).items():
            points = {value: found for (value,), found in summarise(trials, [key]).items()}
            # Lines that are not joined stand side by side, so that their bars do not overlap.
            shift = 0.6 * ((list(lines).index(line) + 0.5) / len(lines) - 0.5)
            _draw_line(stack, points, places, shift, ", ".join(line), *lines[line])
        _label_places(stack[-1], key, places)
        if column == 0:
            for axes, label in zip(stack, _Y_LABELS, strict=False):
                axes.set_ylabel(label)
    _scale_errors(figure.axes[0], summarise(errors, [*panel_keys, *line_keys, key]))
    figure.suptitle(note, size=7, color=INK, wrap=True)
    if line_keys:
        drawn = {str(line.get_label()): line for axes in figure.axes for line in axes.get_lines()}
        named = [", ".join(line) for line in lines]
        handles = [drawn[name] for name in named]
        figure.legend(handles, named, loc="outside lower center", ncols=legend_columns)
    return figure


def _places(values: Sequence[str]) -> dict[str, float]:
    """Where each value lies on the axis: at its number if all are numbers, or else in turn."""
    if _are_numbers(values):
        return {value: float(value) for value in sorted(values, key=float)}
    return {value: place for place, value in enumerate(values)}


def _are_numbers(values: Sequence[str]) -> bool:
    try:
        return all(math.isfinite(float(value)) for value in values)
    except ValueError:
        return False


def _draw_line(
    stack: Sequence[Axes],
    points: Mapping[str, Summary],
    places: Mapping[str, float],
    shift: float,
    label: str,
    colour: str,
    marker: str,
) -> None:
    joined = _are_numbers(list(places))
    x = np.array(
        [place + shift * (not joined) for value, place in places.items() if value in points]
    )
    error, margin, share, _ = np.array([points[v] for v in places if v in points], float).T
    low, high = np.maximum(error - margin, 0), error + margin
    if joined:
        stack[0].fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
    else:
        stack[0].vlines(x, low, high, color=colour, lw=0.8)
    for axes, y in zip(stack, (error, share), strict=False):
        style = "-" if joined else ""
        axes.plot(x, y, marker + style, color=colour, mfc="none", ms=4, lw=1, label=label)
        axes.grid(color="#e6e9ee", lw=0.5)


def _label_places(axes: Axes, key: str, places: Mapping[str, float]) -> None:
    axes.set_xlabel(f"{key} ({_UNITS[key]})" if key in _UNITS else key)
    at = list(places.values())
    if not _are_numbers(list(places)):
        axes.set_xlim(-0.5, len(at) - 0.5)
        axes.set_xticks(at, list(places), rotation=30, ha="right", rotation_mode="anchor")
        return
    if at[0] > 0 and at[-1] >= 10 * at[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
    step = math.ceil(len(at) / 8)  # more labels would overlap
    axes.set_xticks(at[::step], [f"{place:g}" for place in at[::step]])


def _scale_errors(axes: Axes, summaries: Mapping[tuple[str, ...], Summary]) -> None:
    """Logarithmic if the errors span an order of magnitude, and otherwise from zero."""
    errors = [found.error_ms for found in summaries.values() if found.error_ms is not None]
    if errors and 0 < 10 * min(errors) < max(errors):
        axes.set(yscale="log", ylim=(min(errors) / 2, 2 * max(errors)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        axes.set_ylim(bottom=0)
