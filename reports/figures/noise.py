"""Draws the noise study's figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from linktomo.base.wording import one_line
from linktomo.reports.figures.style import BLUE, INK, PAGE, print_style, save
from linktomo.reports.text.noise import Findings, Variant

_MARKERS = "os^Dv"
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
_COMPARISONS = {
    "statistics": {name: Variant(statistic=name) for name in ("robust", "min", "median", "mean")},
    "timestamps": {f"{name} timestamps": Variant(timestamps=name) for name in ("kernel", "user")},
    "redundancy": {f"{name} plan": Variant(plan=name) for name in ("minimal", "redundant")},
}


def write_noise_figures(findings: Findings, folder: Path) -> None:
    with print_style():
        figures = {
            "floor": _floor(findings.floor),
            "paths": _paths(findings),
            "errors": _errors(findings),
            "peers": _peers(findings.peers),
        } | {name: _comparison(findings, variants) for name, variants in _COMPARISONS.items()}
        for name, figure in figures.items():
            figure.suptitle(one_line(findings.source))
            for suffix in ("png", "pdf"):
                save(figure, folder / f"{name}.{suffix}")


def _floor(series: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure(figsize=(PAGE, 3))
    axes = figure.subplots()
    for name, delays in series.items():
        axes.ecdf(delays, label=name)
    axes.set(
        xscale="log", xlabel="delay of a probe that crosses no link, ms", ylabel="share of probes"
    )
    axes.xaxis.set_major_formatter(_PLAIN)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _peers(series: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure(figsize=(PAGE, 2.4))
    axes = figure.subplots()
    _boxes(axes, list(series.values()), horizontal=True)
    axes.set_yticks(range(len(series)), list(series))
    axes.set(xlabel="round trip on one path, ms (quartiles; whiskers at 5 and 95%)")
    return figure


def _paths(findings: Findings) -> Figure:
    figure = Figure(figsize=(PAGE, 3))
    axes = figure.subplots()
    paths = sorted(findings.paths, key=lambda path: len(path[0]))
    _boxes(
        axes, [np.subtract(delays, min(delays)).tolist() for _, delays in paths], horizontal=False
    )
    hops = [len(path) - 1 for path, _ in paths]
    axes.set_xticks([hops.index(n) for n in sorted(set(hops))], map(str, sorted(set(hops))))
    axes.set(
        xlabel="each path, by its number of links (quartiles; whiskers at 5 and 95%)",
        ylabel="delay above the path's minimum, ms",
    )
    return figure


def _boxes(axes: Axes, series: Sequence[Sequence[float]], horizontal: bool) -> None:
    low, first, middle, third, high = np.array(
        [np.percentile(s, [5, 25, 50, 75, 95]) for s in series]
    ).T
    places = np.arange(len(series))
    lines = axes.hlines if horizontal else axes.vlines
    lines(places, low, high, colors=BLUE, linewidth=0.7)
    lines(places, first, third, colors=BLUE, linewidth=min(12, 280 / len(series)), alpha=0.6)
    axes.plot(*((middle, places) if horizontal else (places, middle)), ".", color=INK, markersize=4)
    axes.margins(*((0.05, 0.25) if horizontal else (0.02, 0.05)))


def _errors(findings: Findings) -> Figure:
    figure = Figure(figsize=(PAGE, 3))
    error, coverage = figure.subplots(1, 2, sharex=True)
    rows = findings.accuracy[Variant()]
    for jitter_ms, marker in zip(_jitters(findings), _MARKERS, strict=False):
        own = [row for row in rows if row.jitter_ms == jitter_ms]
        counts = [row.probes_a_path for row in own]
        label = f"jitter {jitter_ms:g} ms"
        error.plot(counts, [row.mean_error_ms for row in own], marker=marker, label=label)
        coverage.plot(counts, [row.covered_pct for row in own], marker=marker)
    _logarithmic(error, "probes per path")
    error.set(ylabel="mean link error, ms")
    coverage.axhline(95, color=INK, linewidth=0.6, linestyle="--")
    coverage.set(
        xlabel="probes per path",
        ylabel="coverage of the 95% intervals, %",
        ylim=(0, 104),
    )
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _comparison(findings: Findings, variants: Mapping[str, Variant]) -> Figure:
    """Plot error against total probes, so that a redundant plan is charged for its extra paths."""
    figure = Figure(figsize=(PAGE, 3))
    jitters = _jitters(findings)
    panels = figure.subplots(1, len(jitters), sharey=True)
    for axes, jitter_ms in zip(panels, jitters, strict=True):
        for (label, variant), marker in zip(variants.items(), _MARKERS, strict=False):
            own = [row for row in findings.accuracy[variant] if row.jitter_ms == jitter_ms]
            points = [row.probes_in_all for row in own], [row.mean_error_ms for row in own]
            axes.plot(*points, marker=marker, markersize=4, label=label)
        axes.set_title(f"jitter {jitter_ms:g} ms")
        _logarithmic(axes, "total probes")
    panels[0].set(ylabel="mean link error, ms")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _jitters(findings: Findings) -> list[float]:
    return sorted({row.jitter_ms for row in findings.accuracy[Variant()]})


def _logarithmic(axes: Axes, x_label: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=x_label)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(_PLAIN)
        axis.set_minor_formatter(NullFormatter())
