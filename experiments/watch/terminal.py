"""Formats a watch's state, and a scenario's key and score, as tables for the terminal."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from linktomo.base.wording import count, name_of_ends, name_of_run
from linktomo.reports.text.table import Printout, TextTable

_HEADINGS = ["link", "from probes, ms", "±", "as set", "loss, %", "as set", "weight", "sd, ms"]


def links_table(state: Mapping[str, Any]) -> Printout:
    links = state["links"]
    rows = []
    for link in links:
        margin = link["ci95_ms"] and link["ci95_ms"][1] - link["estimated_ms"]
        delays = link["estimated_ms"], margin, link["configured_ms"]
        rows.append(
            [
                name_of_ends(link["source"], link["target"]),
                *("-" if ms is None else f"{ms:.2f}" for ms in delays),
                "-" if link["loss_pct"] is None else f"{link['loss_pct']:.1f}",
                f"{link['configured_loss_pct'] or 0:.1f}",
                f"{link['weight'] or 0:g}",
                "-" if link["sd_ms"] is None else f"{link['sd_ms']:.2f}",
            ]
        )
    place = f"{state['backend']} back end, {state['clock']} clock"
    left_out = ["as set", "weight"] if state.get("hidden") else []
    if state["backend"] == "real":  # a real network has no configured values
        left_out, place = ["as set"], "a real network"
    kept = [i for i, heading in enumerate(_HEADINGS) if heading not in left_out]
    headings, *rows = ([row[i] for i in kept] for row in [_HEADINGS, *rows])
    identified = sum(link["estimated_ms"] is not None for link in links)
    return Printout(
        TextTable.of_rows(headings, rows, notes=[_note(link) for link in links]),
        "",
        f"{count(len(state['monitors']), 'monitor')} and "
        f"{count(len(state['paths']), 'path')} identify {identified} of "
        f"{count(len(links), 'link')}; {place}",
    )


def paths_table(state: Mapping[str, Any]) -> Printout:
    """The paths that have changed come first, as on the page."""
    ranked = []
    for path in state["path_delays"]:
        before, now, loss_pct = path["baseline_ms"], path["delay_ms"], path["loss_pct"]
        change_ms = None if None in (before, now) else round(now - before, 1) + 0  # never -0.0
        delays = ["-" if ms is None else f"{ms:.2f}" for ms in (before, now)]
        change = "-" if change_ms is None else f"{change_ms:+.1f}"
        rank = -round(abs(change_ms or 0)), -loss_pct  # in whole ms, to ignore noise
        ranked.append((rank, [name_of_run(path["nodes"]), *delays, change, f"{loss_pct:.0f}"]))
    rows = [row for _, row in sorted(ranked)]
    return Printout(
        TextTable.of_rows(["path", "baseline, ms", "now, ms", "change", "lost, %"], rows),
        "",
        "The links are hidden. Name the one that changed, and then try `linktomo link --reveal`.",
    )


def key_table(events: Sequence[Mapping[str, Any]], notes: Sequence[str] = ()) -> TextTable:
    """The events of a scenario, in the form that score.json has."""
    rows = [
        [
            name_of_ends(event["source"], event["target"]),
            ", ".join(k if v is True else f"{k} {v:g}" for k, v in event["change"].items()),
            f"{event['at_s']:g}",
        ]
        for event in events
    ]
    return TextTable.of_rows(["link", "change", "at, s"], rows, text_columns=2, notes=notes)


def score_table(score: Mapping[str, Any]) -> Printout:
    events = score["events"]
    times = [event["found_after_s"] for event in events if event["found_after_s"] is not None]
    summary = f"{len(times)} of {count(len(events), 'change')} found"
    if times:
        summary += f" (median {median(times):.1f} s, slowest {max(times):.1f} s)"
    return Printout(
        key_table(events, [_outcome(event) for event in events]),
        *(f"false alarm at {f['time_s']:.1f} s: {f['text']}" for f in score["false_findings"]),
        "",
        f"{summary}, and {count(score['false_alarms'], 'false alarm')} in "
        f"{score['duration_s']:.0f} s{'' if score['completed'] else ' (stopped early)'}; "
        f"{score['backend']} back end, {score['clock']} clock",
    )


def _outcome(event: Mapping[str, Any]) -> str:
    if event["found_after_s"] is None:
        return "missed"
    named = len(event["finding"]["links"]) if event["finding"] else 1
    doubt = f", as one of {named} links" if named > 1 else ""
    return f"found by {event['found_by']} after {event['found_after_s']:.1f} s{doubt}"


def _note(link: Mapping[str, Any]) -> str:
    if not link["up"]:
        return "cut"
    notes = []
    if link["changed_ms"] is not None:
        notes.append(f"changed by {link['changed_ms']:+.1f} ms")
    if link["changed_loss_pct"] is not None:
        notes.append(f"loss changed by {link['changed_loss_pct']:+.0f}%")
    if link["reason"]:
        notes.append(f"not identified: {link['reason']}")
    return "; ".join(notes)
