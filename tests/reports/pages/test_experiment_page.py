"""An experiment's summaries, figures and page, from a table of made-up results."""

import html
import itertools
import random
import re
import statistics

import pytest
from scipy import stats

from linktomo.reports.experiment_errors import ranking, read_errors, summarise
from linktomo.reports.experiment_report import write_experiment_report
from linktomo.reports.figures.experiment import error_figure
from linktomo.reports.figures.style import print_style
from linktomo.storage.table_file import write_table

HOSTILE = "=<b>$\\x$.py:estimate"
VARIED = ["probes", "estimator"]


@pytest.fixture
def rows(tmp_path):
    """Four links a trial. The second estimator leaves the last one unknown."""
    rng, trials = random.Random(0), itertools.product([100, 10], range(5))
    rows = [
        {
            "trial": trial,
            "seed": seed,
            "probes": probes,
            "estimator": estimator,
            "backend": "simulated",
            "clock": "simulated",
            "true_ms": 5,
            "estimated_ms": None if (link, estimator) == (3, HOSTILE) else rng.gauss(5, 1 / probes),
            "identifiable": True,
            "monitor_count": 2,
            "failure": None,
        }
        for trial, (probes, seed) in enumerate(trials)
        for estimator in ("least-squares", HOSTILE)
        for link in range(4)
    ]
    write_table(rows, tmp_path / "results.csv")
    return rows


def test_a_band_is_students_interval_over_the_seeds(rows, tmp_path):
    summary = summarise(read_errors(tmp_path, VARIED), VARIED)["10", HOSTILE]
    own = [r for r in rows if (r["probes"], r["estimator"]) == (10, HOSTILE) and r["estimated_ms"]]
    means = [
        statistics.fmean(abs(r["estimated_ms"] - 5) for r in own if r["seed"] == seed)
        for seed in range(5)
    ]
    interval = stats.ttest_1samp(means, 0).confidence_interval()
    assert summary.error_ms - summary.margin_ms == pytest.approx(interval.low, abs=1e-4)
    assert summary.error_ms + summary.margin_ms == pytest.approx(interval.high, abs=1e-4)
    assert summary.estimated_pct == 75


def test_a_figure_has_a_line_for_each_estimator_and_says_that_it_is_simulated(rows, tmp_path):
    with print_style():
        figure = error_figure(read_errors(tmp_path, VARIED), "probes", VARIED)
    errors, shares = figure.axes
    assert [line.get_label() for line in errors.lines] == ["least-squares", HOSTILE]
    assert list(errors.lines[0].get_xdata()) == [10, 100]
    assert [line.get_ydata()[0] for line in shares.lines] == [100, 75]
    assert "simulated" in figure.get_suptitle()


def test_errors_that_are_printed_alike_share_a_rank(rows, tmp_path):
    estimates = {"a": 5.01721, "b": 5.01723, "c": 5.0174}
    table = [rows[0] | {"estimator": name, "estimated_ms": ms} for name, ms in estimates.items()]
    write_table(table, tmp_path / "results.csv")
    assert [row["rank"] for row in ranking(read_errors(tmp_path, []), [])] == [1, 1, 3]


LONG = "students/firstname_lastname_{}.py:estimate"


@pytest.mark.parametrize(
    "values",
    [
        {"estimator": [LONG.format(n) for n in range(60)]},
        {"loss": [0, 1, 50], "estimator": [LONG.format(n) for n in range(2)]},
        {
            "monitors": ["at1.at," * 9 + end for end in "ab"],
            "plan": ["plans/" * 9 + n for n in "ab"],
        },
    ],
)
def test_no_text_is_cut_off_or_covers_other_text(rows, tmp_path, values):
    table = [
        rows[0] | {"trial": trial} | dict(zip(values, chosen, strict=True)) | unknown
        for trial, chosen in enumerate(itertools.product(*values.values()))
        for unknown in ({}, {"estimated_ms": None})
    ]
    write_table(table, tmp_path / "results.csv")
    varied = list(values)
    with print_style():
        figure = error_figure(read_errors(tmp_path, varied), varied[0], varied)
        figure.draw_without_rendering()
    texts = [text for legend in figure.legends for text in legend.texts]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels()]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    assert [name for name, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []
    pairs = itertools.combinations(boxes, 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.overlaps(other)] == []


@pytest.mark.slow
def test_the_page_has_the_ranking_and_keeps_names_and_tracebacks_as_text(rows, tmp_path):
    errors = read_errors(tmp_path, VARIED)
    failures = [(HOSTILE, "in <module>")]
    write_experiment_report(tmp_path, "<i>", errors, ranking(errors, VARIED), VARIED, failures)
    page = (tmp_path / "report.html").read_text()
    cells = re.findall(r"<td.*?>(.*?)</td>", page.partition('id="ranking"')[2])
    assert cells[:4] == ["1", "least-squares", "2", "100.0"]
    assert cells[9:13] == ["2", html.escape(HOSTILE), "2", "75.0"]
    assert "<b>" not in page
    assert "<i>" not in page
    assert "in &lt;module&gt;" in page
    assert (tmp_path / "error-by-probes.pdf").read_bytes().startswith(b"%PDF")
