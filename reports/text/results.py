"""Formats estimates and results as text tables and summary sentences."""

import math
from collections.abc import Sequence

from linktomo.base.wording import count, link_name, name_of_run
from linktomo.reports.text.table import Printout, TableColumn, TextTable, VerdictText
from linktomo.storage.result import INCONCLUSIVE, UNCHECKED, LinkCheck, Result
from linktomo.tomography.inference.estimate import Estimate, Interval, LinkEstimate

SCOPE = "Values hold for the time of the run. A link's sd includes variation in switches and hosts."


def estimate_table(estimate: Estimate) -> Printout:
    columns = estimate_columns(estimate)
    notes = [link.reason or "" for link in estimate.links]
    return Printout(
        _table(estimate, columns, notes),
        *_bounds_parts(estimate),
        "",
        SCOPE,
        coverage_sentence(estimate),
    )


def result_table(result: Result) -> Printout:
    estimate, provenance = result.estimate, result.provenance
    notes = list(map(_note, estimate.links, result.checks))
    return Printout(
        _table(estimate, result_columns(result), notes),
        *_bounds_parts(estimate),
        "",
        SCOPE,
        coverage_sentence(estimate),
        VerdictText(
            f"{result.verdict.upper()}: {error_sentence(result)}; "
            f"{provenance.backend} back end, {provenance.clock} clock."
        ),
        *(f"  {problem}" for problem in result.problems),
    )


def result_columns(result: Result) -> list[TableColumn]:
    """The result table's columns. Loss and serialisation appear only if they are not all zero."""
    estimate, checks = result.estimate, result.checks
    places = decimals(estimate)
    columns = [TableColumn("configured ms", [f"{c.configured_ms:.{places}f}" for c in checks])]
    if any(check.serialisation_ms for check in checks):
        columns.append(
            TableColumn("serialisation ms", [f"{c.serialisation_ms:.{places}f}" for c in checks])
        )
    has_ground_truth = any(check.true_ms is not None for check in checks)
    if has_ground_truth:
        columns.append(TableColumn("true ms", [_number(check.true_ms, places) for check in checks]))
    columns += _delay_columns(estimate)
    columns.append(
        TableColumn("error ms", [_number(check.error_ms, places, "+") for check in checks])
    )
    if len({check.tolerance_ms for check in checks} - {None}) > 1:
        columns.append(
            TableColumn("tolerance ms", [_number(c.tolerance_ms, places) for c in checks])
        )
    if saw_loss(estimate) or any(check.configured_loss_pct for check in checks):
        columns.append(
            TableColumn("configured loss %", [f"{c.configured_loss_pct:.2f}" for c in checks])
        )
        if has_ground_truth:
            columns.append(
                TableColumn("true loss %", [_number(c.true_loss_pct, 2) for c in checks])
            )
        columns += _loss_columns(estimate)
    sd_columns = _sd_columns(estimate)
    if any(check.true_sd_ms is not None for check in checks):
        columns.append(TableColumn("true sd ms", [_number(c.true_sd_ms, 3) for c in checks]))
        sd_columns = [column._replace(with_previous=True) for column in sd_columns]
    return columns + sd_columns


def coverage_sentence(estimate: Estimate) -> str:
    known = sum(link.estimated_ms is not None for link in estimate.links)
    sent = sum(path.sent for path in estimate.paths)
    lost = sent - sum(path.received for path in estimate.paths)
    stalls = f"{estimate.set_aside:,} set aside after stalls; " if estimate.set_aside else ""
    return (
        f"{known:,} of {count(len(estimate.links), 'link')} identified from "
        f"{count(sent, 'probe')} on {count(len(estimate.paths), 'path')} "
        f"({lost:,} lost; {stalls}{estimate.statistic} statistic)."
    )


def error_sentence(result: Result) -> str:
    least_ms = min((c.tolerance_ms for c in result.checks if c.tolerance_ms), default=math.inf)
    lowest = f"{least_ms:.3g} to " if least_ms < result.tolerance_ms else ""
    tolerance = f"tolerance {lowest}{result.tolerance_ms:.3g} ms"
    if unchecked := sum(check.verdict == UNCHECKED for check in result.checks):
        tolerance += f", {count(unchecked, 'link')} unchecked"
    errors = [abs(check.error_ms) for check in result.checks if check.error_ms is not None]
    if not errors:
        return f"no link could be compared, {tolerance}"
    places = decimals(result.estimate)
    mean, worst = sum(errors) / len(errors), max(errors)
    return f"mean error {mean:.{places}f} ms, worst {worst:.{places}f} ms, {tolerance}"


def decimals(estimate: Estimate) -> int:
    """Decimal places for milliseconds: 3, or 4 if most intervals are narrower than 10 µs."""
    widths = [link.ci95_ms[1] - link.ci95_ms[0] for link in estimate.links if link.ci95_ms]
    return 4 if 2 * sum(width < 0.01 for width in widths) > len(widths) else 3


def saw_loss(estimate: Estimate) -> bool:
    return any(path.received < path.sent for path in estimate.paths)


def _note(link: LinkEstimate, check: LinkCheck) -> str:
    if check.passed is not False and check.verdict not in (INCONCLUSIVE, UNCHECKED):
        return link.reason or ""
    verdict = "FAILED" if check.passed is False else str(check.verdict).upper()
    return VerdictText(": ".join(filter(None, [verdict, link.reason])))


def _delay_columns(estimate: Estimate) -> list[TableColumn]:
    places = decimals(estimate)
    return [
        TableColumn(
            "recovered ms", [_number(link.estimated_ms, places) for link in estimate.links]
        ),
        _interval_column([link.ci95_ms for link in estimate.links], places),
    ]


def _loss_columns(estimate: Estimate) -> list[TableColumn]:
    return [
        TableColumn("loss %", [_number(link.loss_pct, 2) for link in estimate.links]),
        _interval_column([link.loss_ci95_pct for link in estimate.links], 2),
    ]


def _sd_columns(estimate: Estimate) -> list[TableColumn]:
    if all(link.sd_ms is None for link in estimate.links):
        return []
    return [
        TableColumn("sd ms", [_number(link.sd_ms, 3) for link in estimate.links]),
        _interval_column([link.sd_ci95_ms for link in estimate.links], 3),
    ]


def estimate_columns(estimate: Estimate) -> list[TableColumn]:
    losses = _loss_columns(estimate) if saw_loss(estimate) else []
    return _delay_columns(estimate) + losses + _sd_columns(estimate)


def bounds_columns(estimate: Estimate) -> list[TableColumn]:
    """The columns of the table of links that have bounds but no estimate."""
    places = decimals(estimate)
    links = [link for link in estimate.links if link.bounds_ms and link.known_sum]
    sums = [link.known_sum for link in links if link.known_sum]
    return [
        TableColumn("link", [link_name(link) for link in links], is_text=True),
        TableColumn("bounds ms", [_interval(link.bounds_ms, places) for link in links]),
        TableColumn(
            "shortest known run", [name_of_run(known.nodes) for known in sums], is_text=True
        ),
        TableColumn("its sum ms", [_number(known.estimated_ms, places) for known in sums]),
        _interval_column([known.ci95_ms for known in sums], places),
    ]


def _bounds_parts(estimate: Estimate) -> list[str | TextTable]:
    columns = bounds_columns(estimate)
    if not columns[0].cells:
        return []
    return ["", "Links that were crossed, but not identified:", TextTable(columns)]


def _number(value: float | None, places: int, sign: str = "") -> str:
    return "-" if value is None else f"{round(value, places) + 0.0:{sign}.{places}f}"


def _interval(interval: Interval | None, places: int) -> str:
    return " to ".join(_number(end, places) for end in interval) if interval else "-"


def _interval_column(intervals: Sequence[Interval | None], places: int) -> TableColumn:
    cells = [_interval(interval, places) for interval in intervals]
    return TableColumn("95% interval", cells, with_previous=True)


def _table(estimate: Estimate, columns: Sequence[TableColumn], notes: Sequence[str]) -> TextTable:
    names = TableColumn("link", [link_name(link) for link in estimate.links], is_text=True)
    return TextTable([names, *columns], notes)
