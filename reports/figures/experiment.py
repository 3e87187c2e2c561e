"""Draws an experiment's error against one of its varied keys."""

import math
from collections.abc import Iterable, Mapping, Sequence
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
_CHARACTER, _LINE = 0.068, 0.14  # inches: a character's usual width, and a line's height
_Y_AXIS, _LEGEND_MARK = 0.6, 0.55  # inches across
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
    shows_share = any(len(error.estimated_ms) < error.links for error in errors)
    names = [", ".join(line) for line in lines]
    titles = [list(map(" ".join, zip(panel_keys, values, strict=True))) for values in panels]

    # The figure grows with its text, so that no name is cut off or covers another.
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows, legend_entry = math.ceil(len(panels) / columns), _LEGEND_MARK + _width(names)
    needed = max(*map(_width, titles), 0 if _are_numbers(places) else _LINE * len(places))
    usual = PAGE if columns > 1 or len(places) > 8 else COLUMN
    width = max(usual, legend_entry, columns * (_Y_AXIS + needed))
    panel_width, legend_columns = width / columns - _Y_AXIS, int(width / legend_entry)
    upright = not _are_numbers(places) and len(places) * (_width(places) + _LINE) > panel_width
    height = 2.3 + 0.9 * shows_share + _LINE * len(panel_keys) + upright * _width(places)
    figure = Figure((width, rows * height + 0.17 * math.ceil(len(lines) / legend_columns)))

    heights = [2, 1] if shows_share else [1]
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=rows * heights)
    for number, panel in enumerate(panels.values()):
        row, column = len(heights) * (number // columns), number % columns
        first = figure.axes[0] if number else None
        stack = [figure.add_subplot(grid[row, column], sharex=first, sharey=first)]
        stack[0].set_title("\n".join(titles[number]), size=8)
        if shows_share:
            stack[0].tick_params(labelbottom=False)
            stack.append(figure.add_subplot(grid[row + 1, column], sharex=stack[0], ylim=(-5, 105)))
        for line, trials in grouped(panel, line_keys).items():
            points = {value: found for (value,), found in summarise(trials, [key]).items()}
            # Lines that are not joined stand side by side, so that their bars do not overlap.
            shift = 0.6 * ((list(lines).index(line) + 0.5) / len(lines) - 0.5)
            _draw_line(stack, points, places, shift, ", ".join(line), *lines[line])
        stack[-1].set_xlabel(f"{key} ({_UNITS[key]})" if key in _UNITS else key)
        if _are_numbers(places):
            _label_numbers(stack[-1], list(places.values()), panel_width)
        else:
            stack[-1].set_xticks(range(len(places)), list(places), rotation=90 if upright else 0)
            stack[-1].set_xlim(-0.5, len(places) - 0.5)
        if column == 0:
            for axes, label in zip(stack, _Y_LABELS, strict=False):
                axes.set_ylabel(label)
    _scale_errors(figure.axes[0], summarise(errors, [*panel_keys, *line_keys, key]).values())
    figure.suptitle(note, size=7, color=INK, wrap=True)
    if line_keys:
        handles = figure.axes[0].get_lines()
        figure.legend(handles, names, loc="outside lower center", ncols=legend_columns)
    return figure


def _places(values: Sequence[str]) -> dict[str, float]:
    """Where each value lies on the axis: at its number if all are numbers, or else in turn."""
    if _are_numbers(values):
        return {value: float(value) for value in sorted(values, key=float)}
    return {value: place for place, value in enumerate(values)}


def _are_numbers(values: Iterable[str]) -> bool:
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
    joined = _are_numbers(places)
    values = [value for value in places if value in points]
    x = np.array([places[value] for value in values]) + (0 if joined else shift)
    error, margin, share, _ = np.array([points[value] for value in values], float).T
    low, high = np.maximum(error - margin, 0), error + margin
    if joined:
        stack[0].fill_between(x, low, high, color=colour, alpha=0.15, lw=0)
    else:
        stack[0].vlines(x, low, high, color=colour, lw=0.8)
    for axes, y in zip(stack, (error, share), strict=False):
        style = marker + ("-" if joined else "")
        axes.plot(x, y, style, color=colour, mfc="none", ms=4, lw=1, label=label, clip_on=False)
        axes.grid(color="#e6e9ee", lw=0.5)


def _width(texts: Iterable[str]) -> float:
    return _CHARACTER * max(map(len, texts), default=0)


def _label_numbers(axes: Axes, values: Sequence[float], inches: float) -> None:
    """A tick at each value, except where its label would touch the one before."""
    at = np.array(values)
    if at[0] > 0 and at[-1] >= 10 * at[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
        at = np.log(at)
    labels, shown = [f"{value:g}" for value in values], [0]
    for i in range(1, len(at)):
        if (at[i] - at[shown[-1]]) * inches >= np.ptp(at) * (_width(labels) + _CHARACTER):
            shown.append(i)
    axes.set_xticks([values[i] for i in shown], [labels[i] for i in shown])


def _scale_errors(axes: Axes, summaries: Iterable[Summary]) -> None:
    """Logarithmic if the errors span an order of magnitude, and otherwise from zero."""
    errors = [found.error_ms for found in summaries if found.error_ms is not None]
    if errors and 0 < 10 * min(errors) < max(errors):
        axes.set_yscale("log")
        axes.set_ylim(bottom=min(errors) / 2)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        axes.set_ylim(bottom=0)
