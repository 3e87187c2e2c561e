"""An experiment's errors, read from its results.csv and averaged over the seeds."""

import csv
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.spreadsheet.tables import unescape_cell
from linktomo.tomography.inference.path_statistics import student95

RESULTS = "results.csv"
_ALWAYS_READ = ("seed", "estimator", "backend", "clock", "monitor_count", "failure")


class TrialError(NamedTuple):
    """How one estimator did in one trial."""

    values: Mapping[str, str]  # by column of results.csv
    links: int
    estimated_ms: list[float]  # the absolute error of each link with an estimate, guesses included
    identified_ms: list[float]  # the same, only for the links that the measured paths determine


class Summary(NamedTuple):
    error_ms: float | None  # the mean absolute error of the estimated links; None without any
    margin_ms: float | None  # half of its 95% confidence interval; None with a single seed
    estimated_pct: float  # of the links
    seeds: int


def read_errors(folder: Path, varied: Sequence[str]) -> list[TrialError]:
    errors = []
    with (folder / RESULTS).open(encoding="utf-8", newline="") as file:
        for _, group in groupby(csv.DictReader(file), itemgetter("trial", "estimator")):
            rows = list(group)
            values = {key: unescape_cell(rows[0][key]) for key in (*_ALWAYS_READ, *varied)}
            error = TrialError(values, len(rows), [], [])
            for row in filter(itemgetter("estimated_ms"), rows):
                error_ms = abs(float(row["estimated_ms"]) - float(row["true_ms"]))
                error.estimated_ms.append(error_ms)
                if row["identifiable"] == "True":
                    error.identified_ms.append(error_ms)
            errors.append(error)
    return errors


def grouped(
    errors: Iterable[TrialError], by: Sequence[str]
) -> dict[tuple[str, ...], list[TrialError]]:
    """By their values for these keys, in the order in which those first appear."""
    groups = defaultdict(list)
    for error in errors:
        groups[tuple(error.values[key] for key in by)].append(error)
    return groups


def summarise(errors: Iterable[TrialError], by: Sequence[str]) -> dict[tuple[str, ...], Summary]:
    """A summary for each combination of these keys' values, over all the other keys."""
    return {values: _summary(group) for values, group in grouped(errors, by).items()}


def _summary(errors: Sequence[TrialError], guesses: bool = True) -> Summary:
    # Links of one trial share its probes, so only the seeds are independent samples.
    seeds: dict[str, list[float]] = defaultdict(list)
    for error in errors:
        seeds[error.values["seed"]] += error.estimated_ms if guesses else error.identified_ms
    means = [statistics.fmean(errors_ms) for errors_ms in seeds.values() if errors_ms]
    margin_ms = None
    if (count := len(means)) > 1:
        margin_ms = float(student95(count - 1)) * statistics.stdev(means) / count**0.5
    share = sum(map(len, seeds.values())) / sum(error.links for error in errors)
    return Summary(statistics.fmean(means) if means else None, margin_ms, 100 * share, len(seeds))


def ranking(errors: Sequence[TrialError], varied: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each method and estimator, with the best first on each back end and clock.

    Mean errors over different links cannot be compared. So guesses do not count, and neither does
    leaving hard links out: the most links identified ranks first, and then the least error.
    """
    by = ["backend", "clock", *(["method"] if "method" in varied else []), "estimator"]
    ranked = []
    for rivals in grouped(errors, ["backend", "clock"]).values():
        rows = [
            dict(zip(by, names, strict=True)) | _scores(trials)
            for names, trials in grouped(rivals, by).items()
        ]
        rows.sort(key=_merit)
        merits = [_merit(row) for row in rows]
        ranked += [{"rank": 1 + merits.index(_merit(row)), **row} for row in rows]
    return ranked


def _scores(trials: Sequence[TrialError]) -> dict[str, Any]:
    identified, estimated = _summary(trials, guesses=False), _summary(trials)
    monitors = [int(trial.values["monitor_count"]) for trial in trials]
    return {
        "monitors": statistics.fmean([n for n in monitors if n] or [0]),  # 0: a trial had no plan
        "identified_pct": identified.estimated_pct,
        "error_ms": identified.error_ms,
        "margin_ms": identified.margin_ms,
        "estimated_pct": estimated.estimated_pct,
        "estimated_error_ms": estimated.error_ms,
        "failed_trials": sum(bool(trial.values["failure"]) for trial in trials),
    }


def _merit(row: Mapping[str, Any]) -> tuple[float, float]:
    """Less is better. Errors that are printed alike, to four decimals, share a rank."""
    return -row["identified_pct"], round(row["error_ms"] or 0, 4)


def source_sentence(errors: Iterable[TrialError]) -> str:
    """What the probes came from. Every figure carries this, so that it travels with a copy."""
    return "; ".join(
        "simulated: no packets were sent"
        if backend == "simulated"
        else f"real packets: {backend} back end, {clock} clock"
        for backend, clock in grouped(errors, ["backend", "clock"])
    )
