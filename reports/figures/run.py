"""Figures for print: a plan's map, and a run's map and charts."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from linktomo.base.atomic import FilePath, write_atomically
from linktomo.base.errors import InputError
from linktomo.base.wording import count, name_of_ends, one_line
from linktomo.reports.figures.charts import ALERTS, chart_figure, noise_figure
from linktomo.reports.figures.style import BLUE, GREY, INK, PAGE, print_style, save
from linktomo.reports.link_charts import link_charts
from linktomo.reports.network_map import NetworkMap, network_map
from linktomo.reports.node_positions import Positions
from linktomo.reports.pages.html import plan_page
from linktomo.reports.saved_run import SavedRun
from linktomo.storage.result import PASSED
from linktomo.tomography.plan import Plan

MAP_SUFFIXES = (".svg", ".pdf", ".png", ".html")


def draw_plan(plan: Plan, positions: Positions, geographic: bool, path: FilePath) -> None:
    """Draw the monitors and the links they identify, in the format that the suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in MAP_SUFFIXES:
        raise InputError(f"a map's name must end in one of {', '.join(MAP_SUFFIXES)}", path)
    drawing = network_map(plan, positions, geographic)
    caption = (
        f"{count(len(plan.monitors), 'monitor')} among {count(len(plan.nodes), 'node')}: "
        f"{sum(link.identifiable for link in plan.links):,} of {count(len(plan.links), 'link')} "
        f"identified by {count(len(plan.paths), 'path')}"
    )
    if suffix == ".html":
        write_atomically(plan_page(plan, drawing, caption), path)
        return
    with print_style():
        figure, links = _map(drawing, [link.identifiable for link in plan.links])
        links.set_color(BLUE)
        figure.suptitle(caption)
        save(figure, Path(path))


def write_figures(run: SavedRun, folder: Path) -> list[Path]:
    """Write each of a run's figures as SVG and as PDF, and return the files."""
    folder.mkdir(exist_ok=True)
    written = []
    with print_style():
        for name, figure in _figures(run):
            figure.suptitle(_source(run), fontsize=8)
            for suffix in ("svg", "pdf"):
                written.append(folder / f"{name}.{suffix}")
                save(figure, written[-1])
    return written


def _figures(run: SavedRun) -> Iterator[tuple[str, Figure]]:
    yield "map", _delay_map(run)
    labels = [node.label for node in run.map.nodes]
    link_names = [name_of_ends(labels[a], labels[b]) for a, b in run.map.links]
    for chart in link_charts(run.result.estimate, run.comparison):
        yield chart.name, chart_figure(chart, link_names)
    yield "noise", noise_figure(run.noise_ms)


def _source(run: SavedRun) -> str:
    """A title that names the data's source, since a figure may be used without its report."""
    provenance = run.result.provenance
    kind = "back end" if run.comparison.basis else "network"
    source = one_line(
        f"{Path(provenance.topology).name}: {provenance.backend} {kind}, {provenance.clock} clock"
    )
    if run.comparison.basis is None:
        return f"{source}\nLinks include the routers' forwarding time"
    verdict = run.comparison.verdict
    return source if verdict == PASSED else f"{source}\nVerdict: {verdict}"


def _map(
    drawing: NetworkMap,
    known: Sequence[bool],
    bounded: Sequence[bool] = (),
    verdicts: Sequence[str | None] = (),
) -> tuple[Figure, LineCollection]:
    """Draw a map. Also return the lines of the identified links, for the caller to colour."""
    figure = Figure((PAGE, 5.1))
    axes = figure.add_subplot(xlim=(0, drawing.width), ylim=(drawing.height, 0), aspect="equal")
    axes.set_axis_off()
    unit = 0.82 * PAGE * 72 / drawing.width  # points per map unit, reduced for a wide font
    points = np.array([(node.x, node.y) for node in drawing.nodes]).reshape(-1, 2)
    segments = points[np.array(drawing.links, int).reshape(-1, 2)]
    solid = np.array(known, bool)
    width = drawing.link_width * unit
    lines = LineCollection(list(segments[solid]), linewidths=width, zorder=2)
    axes.add_collection(lines)
    dashed = np.array(bounded or [False] * len(solid), bool)
    styles = [
        (dashed, {"label": "bounded", "color": INK, "ls": "--", "lw": max(width / 2, 0.4)}),
        (
            ~solid & ~dashed,
            {"label": "not identified", "color": GREY, "ls": ":", "lw": max(width, 1)},
        ),
    ]
    for verdict, (colour, _) in ALERTS.items():
        halo = {"label": verdict, "color": colour, "alpha": 0.4, "lw": width + 5, "zorder": 1}
        styles.append((np.array([given == verdict for given in verdicts], bool), halo))
    for chosen, style in styles:
        if chosen.any():
            axes.add_collection(LineCollection(list(segments[chosen]))).set(**style)
    monitors = np.array([node.monitor for node in drawing.nodes], bool)
    transit = np.array([node.transit for node in drawing.nodes], bool)
    size = (2 * drawing.node_radius * unit) ** 2
    for chosen, marker, fill, edge, label in (
        (monitors, "s", INK, "white", "monitor"),
        (~monitors & ~transit, "o", "white", INK, "other node"),
        (transit, "d", "#d5dae1", INK, "transit network"),
    ):
        if chosen.any():
            x, y = points[chosen].T
            axes.scatter(x, y, size, fill, marker=marker, ec=edge, lw=0.7, label=label, zorder=3)
    for node in drawing.nodes:
        if node.label_zoom == 1:
            text = axes.text(node.x + node.label_offset[0], node.y + node.label_offset[1], "")
            text.set(text=node.label, size=drawing.font_size * unit, ha="center", va="center")
            text.set(zorder=4, path_effects=[withStroke(linewidth=2, foreground="white")])
    figure.legend(
        loc="outside lower center", ncols=6, title=textwrap.fill(one_line(drawing.note), 110)
    )
    return figure, lines


def _delay_map(run: SavedRun) -> Figure:
    links = run.result.estimate.links
    known = [link.estimated_ms is not None for link in links]
    bounded = [link.bounds_ms is not None for link in links]
    verdicts = [truth.verdict for truth in run.comparison.links]
    figure, lines = _map(run.map, known, bounded, verdicts)
    if delays := [max(link.estimated_ms, 0) for link in links if link.estimated_ms is not None]:
        lines.set_array(delays)
        lines.set_cmap(ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 256))))
        # square root: short links stay distinct
        lines.set_norm(PowerNorm(0.5, 0, max(delays) or 1))
        figure.colorbar(lines, label="recovered delay (ms)", shrink=0.6, aspect=30, pad=0.01)
    return figure
