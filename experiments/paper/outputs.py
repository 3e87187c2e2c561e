"""Turns the trials' outcomes into the paper's figures and tables, as CSV files and images."""

import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

from linktomo.experiments.paper.settings import FIGURES, ISPS
from linktomo.experiments.sweep.journal import Outcome
from linktomo.reports.figures.paper import Panel, draw_curves, draw_table
from linktomo.storage.table_file import write_table

Outcomes = Mapping[str, Sequence[Outcome]]  # by generator or ISP
Row = dict[str, object]

METHODS = {"random": "RMP-MPS", "mp_mps": "MP-MPS", "mip": "MIP", "best": "best"}
TRIAL_COLUMNS = ("seed", "nodes", "links", "mmp", "mp_mps", "mip", "best", "lower_bound")


def write_outputs(outcomes: Outcomes, folder: Path) -> list[Row]:
    """Write every figure and table that the outcomes allow, and return the summary's rows."""
    figures: dict[int, tuple[str, Sequence[str]]] = dict(FIGURES)
    isps = [f"AS{isp}" for isp in ISPS if f"AS{isp}" in outcomes]
    if isps:
        figures[6] = ("real topologies", isps)
        _write_tables({name: outcomes[name][0] for name in isps}, folder)
    for number, (subject, names) in figures.items():
        panels = [_panel(name, outcomes[name]) for name in names]
        points: list[Row] = [
            {"topology": panel.name, "method": method, "monitors": k, "probability": chance}
            for panel in panels
            for method, curve in panel.curves.items()
            for k, chance in enumerate(curve)
        ]
        write_table(points, folder / f"figure{number}.csv")
        draw_curves(panels, f"Figure {number}: {subject}", folder / f"figure{number}")
    names = [name for _, group in figures.values() for name in group]
    trials: list[Row] = [
        {"topology": name, **{column: outcome.get(column) for column in TRIAL_COLUMNS}}
        for name in names
        for outcome in outcomes[name]
    ]
    write_table(trials, folder / "trials.csv")
    summary = [_summary(name, outcomes[name]) for name in names]
    write_table(summary, folder / "summary.csv")
    return summary


def _needed(outcomes: Sequence[Outcome], method: str) -> list[int]:
    """How many monitors the method needed, on each topology or random placement."""
    if method == "random":
        return [count for outcome in outcomes for count in outcome[method]]
    return [outcome[method] for outcome in outcomes if method in outcome]


def _panel(name: str, outcomes: Sequence[Outcome]) -> Panel:
    counts = range(outcomes[0]["nodes"] + 1)
    curves = {
        label: [sum(n <= k for n in needed) / len(needed) for k in counts]
        for method, label in METHODS.items()
        if (needed := _needed(outcomes, method))
    }
    return Panel(name, curves)


def _summary(name: str, outcomes: Sequence[Outcome]) -> Row:
    means = {
        method: round(statistics.fmean(needed), 2)
        if (needed := _needed(outcomes, method))
        else None
        for method in ("mmp", *METHODS, "lower_bound")
    }
    saved = 1 - sum(_needed(outcomes, "best")) / sum(_needed(outcomes, "mp_mps"))
    finished = _needed(outcomes, "mip_finished")
    return {
        "topology": name,
        "networks": len(outcomes),
        **means,
        "best_saves_pct": round(100 * saved, 1),
        "best_proven": sum(outcome["best"] == outcome["lower_bound"] for outcome in outcomes),
        "mip_finished": sum(finished) if finished else None,
    }


def _write_tables(isps: Mapping[str, Outcome], folder: Path) -> None:
    sizes: list[Row] = [
        {"topology": name, "nodes": o["nodes"], "links": o["links"], "usable_links": o["usable"]}
        for name, o in isps.items()
    ]
    hops: list[Row] = [
        {"topology": name, "average_hops": round(o["hops"], 2)} for name, o in isps.items()
    ]
    times: list[Row] = [
        {"topology": name, "seconds": round(o["seconds"], 3)} for name, o in isps.items()
    ]
    write_table(sizes, folder / "table1.csv")
    write_table(hops, folder / "table2.csv")
    write_table(times, folder / "table2_seconds.csv")  # separate, as times vary by run
    draw_table(sizes, "Table I: real topologies", folder / "table1")
    both = [a | b for a, b in zip(hops, times, strict=True)]
    draw_table(both, "Table II: path length and running time of MP-MPS", folder / "table2")
