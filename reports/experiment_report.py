"""Writes an experiment's report: a page with its figures, which are also saved as PNG and PDF."""

import base64
from collections.abc import Sequence
from pathlib import Path

from linktomo.base.atomic import write_atomically
from linktomo.reports.experiment_errors import read_errors, source_sentence, summarise
from linktomo.reports.figures.experiment import error_figure
from linktomo.reports.figures.style import print_style, save
from linktomo.reports.pages.html import render_page
from linktomo.storage.run_folder import REPORT

_MOST_ROWS = 1000  # of the page's table; results.csv has everything


def write_experiment_report(
    folder: Path, title: str, varied: Sequence[str], failures: Sequence[tuple[str, str]]
) -> Path:
    """``varied`` are the keys with several values. Each failure has a name and a traceback."""
    errors = read_errors(folder, varied)
    keys = [key for key in varied if key != "estimator"]
    images = {}
    with print_style():
        for key in (keys or ["estimator"]) if errors else ():
            figure, path = error_figure(errors, key, varied), folder / f"error-by-{key}.png"
            save(figure, path.with_suffix(".pdf"))
            save(figure, path, dpi=200)
            images[key] = figure.get_figwidth(), base64.b64encode(path.read_bytes()).decode()
    summaries = list(summarise(errors, [*keys, "estimator"]).items())
    page = render_page(
        "experiment.html",
        [],
        {},
        title=title,
        source=source_sentence(errors),
        images=images,
        keys=[*keys, "estimator"],
        summaries=summaries[:_MOST_ROWS],
        left_out=len(summaries[_MOST_ROWS:]),
        failures=failures,
    )
    write_atomically(page, folder / REPORT)
    return folder / REPORT
