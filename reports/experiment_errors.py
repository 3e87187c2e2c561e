"""An experiment's errors, read from its results.csv and averaged over the seeds."""

import csv
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from linktomo.base.spreadsheet.tables import unescape_cell
from linktomo.tomography.inference.path_statistics import student95

RESULTS = "results.csv"
_ALWAYS_READ = ("seed", "estimator", "backend", "clock")


@dataclass
class TrialError:
    """How one estimator did in one trial."""

    values: Mapping[str, str]  # the trial's value for each key
    links: int = 0
    estimated: int = 0  # links with both an estimate and a ground truth
    total_ms: float = 0.0  # of those links' absolute errors


class Summary(NamedTuple):
    error_ms: float | None  # the mean absolute error of the estimated links; None without any
    margin_ms: float | None  # half of its 95% confidence interval; None with a single seed
    estimated_pct: float  # of the links
    seeds: int


def read_errors(folder: Path, varied: Sequence[str], guesses: bool = True) -> list[TrialError]:
    """Without ``guesses``, a link counts only if the measured paths determine it."""
    errors: dict[tuple[str, str], TrialError] = {}
    with (folder / RESULTS).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            if (key := (row["trial"], row["estimator"])) not in errors:
                values = {name: unescape_cell(row[name]) for name in (*_ALWAYS_READ, *varied)}
                errors[key] = TrialError(values)
            error = errors[key]
            error.links += 1
            if (
                row["estimated_ms"]
                and row["true_ms"]
                and (guesses or row["identifiable"] == "True")
            ):
                error.estimated += 1
                error.total_ms += abs(float(row["estimated_ms"]) - float(row["true_ms"]))
    return list(errors.values())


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


def _summary(errors: Sequence[TrialError]) -> Summary:
    # Links of one trial share its probes, so only the seeds are independent samples.
    seeds = grouped(errors, ["seed"]).values()
    means = [
        sum(error.total_ms for error in seed) / estimated
        for seed in seeds
        if (estimated := sum(error.estimated for error in seed))
    ]
    margin_ms = None
    if (count := len(means)) > 1:
        margin_ms = float(student95(count - 1)) * statistics.stdev(means) / count**0.5
    share = sum(error.estimated for error in errors) / sum(error.links for error in errors)
    return Summary(statistics.fmean(means) if means else None, margin_ms, 100 * share, len(seeds))


def ranking(folder: Path, varied: Sequence[str]) -> list[dict[str, Any]]:
    """A row for each method and estimator, with the best first on each back end and clock.

    Mean errors over different links cannot be compared. So guesses do not count, and neither does
    leaving hard links out: the most links identified ranks first, and then the least error.
    """
    by = ["backend", "clock", *{"method"}.intersection(varied), "estimator"]
    errors = read_errors(folder, [*by, "monitor_count", "failure"], guesses=False)
    identified, estimated = summarise(errors, by), summarise(read_errors(folder, by), by)

    def merit(key: tuple[str, ...]) -> tuple[object, ...]:
        # Errors that are printed alike, to four decimals, share a rank.
        return key[:2], -identified[key].estimated_pct, round(identified[key].error_ms or 0, 4)

    merits, rows = sorted(map(merit, identified)), []
    for key, trials in sorted(grouped(errors, by).items(), key=lambda item: merit(item[0])):
        rivals = [other for other in merits if other[0] == key[:2]]
        rows.append(
            {
                "rank": 1 + rivals.index(merit(key)),
                **dict(zip(by, key, strict=True)),
                "monitors": statistics.fmean(int(t.values["monitor_count"]) for t in trials),
                "identified_pct": identified[key].estimated_pct,
                "error_ms": identified[key].error_ms,
                "margin_ms": identified[key].margin_ms,
                "estimated_pct": estimated[key].estimated_pct,
                "estimated_error_ms": estimated[key].error_ms,
                "failed_trials": sum(bool(trial.values["failure"]) for trial in trials),
            }
        )
    return rows


def source_sentence(errors: Iterable[TrialError]) -> str:
    """What the probes came from. Every figure carries this, so that it travels with a copy."""
    return "; ".join(
        "simulated: no packets were sent"
        if backend == "simulated"
        else f"real packets: {backend} back end, {clock} clock"
        for backend, clock in grouped(errors, ["backend", "clock"])
    )
