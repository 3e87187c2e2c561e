"""Formats a watch's state as a table for the terminal."""

from collections.abc import Mapping
from typing import Any

from linktomo.base.wording import count, name_of_ends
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
                f"{link['weight']:g}",
                "-" if link["sd_ms"] is None else f"{link['sd_ms']:.2f}",
            ]
        )
    headings, place = _HEADINGS, f"{state['backend']} back end, {state['clock']} clock"
    if state["backend"] == "real":  # a real network has no configured values
        kept = [i for i, heading in enumerate(_HEADINGS) if heading != "as set"]
        headings, *rows = ([row[i] for i in kept] for row in [_HEADINGS, *rows])
        place = "a real network"
    identified = sum(link["estimated_ms"] is not None for link in links)
    return Printout(
        TextTable.of_rows(headings, rows, notes=[_note(link) for link in links]),
        "",
        f"{count(len(state['monitors']), 'monitor')} and "
        f"{count(len(state['paths']), 'path')} identify {identified} of "
        f"{count(len(links), 'link')}; {place}",
    )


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
