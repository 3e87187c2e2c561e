"""An experiment's report: a page with its ranking and figures, which are also PNG and PDF files."""

import base64
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from linktomo.base.atomic import write_atomically
from linktomo.reports.experiment_errors import TrialError, source_sentence, summarise
from linktomo.reports.figures.experiment import error_figure
from linktomo.reports.figures.style import print_style, save
from linktomo.reports.pages.html import render_page
from linktomo.reports.text.table import TextTable
from linktomo.storage.run_folder import REPORT

_COLUMNS = {  # by key of the ranking: the heading and the format
    "rank": ("rank", ""),
    "method": ("method", ""),
    "estimator": ("estimator", ""),
    "monitors": ("monitors", ".3g"),
    "identified_pct": ("identified %", ".1f"),
    "error_ms": ("error ms", ".4f"),
    "margin_ms": ("± 95%", ".4f"),
    "estimated_pct": ("estimated %", ".1f"),
    "estimated_error_ms": ("error ms", ".4f"),
    "failed_trials": ("failed", ","),
}
LEGEND = """\
identified  links with an estimate that the measured paths determine; more ranks first
estimated   all links with an estimate, guesses included
error       the mean absolute error of those links; less breaks a tie"""


def ranking_tables(ranking: Sequence[Mapping[str, Any]]) -> dict[str, TextTable]:
    """A table for each back end and clock, by its title."""
    keys = [key for key in _COLUMNS if key in ranking[0]]
    tables = defaultdict(list)
    for row in ranking:
        cells = ["-" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in keys]
        tables[f"{row['backend']} back end, {row['clock']} clock"].append(cells)
    headings, names = [_COLUMNS[key][0] for key in keys], keys.index("monitors")
    return {title: TextTable.of_rows(headings, rows, names) for title, rows in tables.items()}


def write_experiment_report(
    folder: Path,
    title: str,
    errors: Sequence[TrialError],
    ranking: Sequence[Mapping[str, Any]],
    varied: Sequence[str],
    failures: Sequence[tuple[str, str]],
) -> None:
    """``varied`` are the keys with several values. Each failure has a name and a traceback."""
    keys = [key for key in varied if key != "estimator"]
    images = {}
    with print_style():
        for key in keys or ["estimator"]:
            figure, path = error_figure(errors, key, varied), folder / f"error-by-{key}.png"
            save(figure, path.with_suffix(".pdf"))
            save(figure, path, dpi=200)
            images[key] = figure.get_figwidth(), base64.b64encode(path.read_bytes()).decode()
    page = render_page(
        "experiment.html",
        [],
        {},
        title=title,
        source=source_sentence(errors),
        rankings=ranking_tables(ranking),
        legend=LEGEND,
        varied=varied,
        images=images,
        keys=[*keys, "estimator"],
        summaries=list(summarise(errors, [*keys, "estimator"]).items()),
        failures=failures,
    )
    write_atomically(page, folder / REPORT)
