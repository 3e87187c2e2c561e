"""Draws the figures and tables that reproduce the paper's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from linktomo.reports.figures.style import BLUE, RED, save

# The MIP and `best` often coincide, so one is a wide pale band and the other a line on top of it.
STYLES: dict[str, dict[str, Any]] = {
    "RMP-MPS": {"color": "#6b7480", "linestyle": ":"},
    "MP-MPS": {"color": RED, "linestyle": "--"},
    "MIP": {"color": "#f0c04a", "linewidth": 5},
    "best": {"color": BLUE},
}


@dataclass(frozen=True)
class Panel:
    name: str
    curves: Mapping[str, Sequence[float]]  # per method, P(success) with 0, 1, … monitors


def draw_curves(panels: Sequence[Panel], title: str, stem: Path) -> None:
    columns = min(4, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(8, 2.8 * columns), 0.8 + 2.8 * rows), layout="constrained")
    for i, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, i + 1)
        certain = []
        for method, curve in panel.curves.items():
            axes.step(range(len(curve)), curve, where="post", label=method, **STYLES[method])
            if set(curve) == {0, 1} and method != "RMP-MPS":
                certain.append(f"{method} {curve.index(1)}")
        first = min(curve.count(0) for curve in panel.curves.values())
        axes.set_xlim(first - 2, max(map(len, panel.curves.values())) - 0.5)
        axes.set_title(f"{panel.name}: {', '.join(certain)}" if certain else panel.name, size=10)
        axes.set_xlabel("monitors")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.25)
        if i % columns == 0:
            axes.set_ylabel("probability of full identifiability")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(title)
    _save(figure, stem)


def draw_table(rows: Sequence[Mapping[str, object]], title: str, stem: Path) -> None:
    """Draw the table transposed, as it is in the paper."""
    cells = [[key.replace("_", " "), *(str(row[key]) for row in rows)] for key in rows[0]]
    figure = Figure(figsize=(9, 0.5 + 0.3 * len(cells)), layout="constrained")
    axes = figure.add_subplot()
    axes.axis("off")
    widths = [1.5] + [1.0] * len(rows)
    axes.table(cells, cellLoc="center", colWidths=widths, bbox=Bbox.unit())
    figure.suptitle(title)
    _save(figure, stem)


def _save(figure: Figure, stem: Path) -> None:
    for suffix in (".png", ".pdf"):
        save(figure, stem.with_suffix(suffix), dpi=120)
