"""Formats a plan as text: its links, its monitors and a summary."""

import statistics
import textwrap
from collections.abc import Iterator, Sequence

from linktomo.base.wording import count, link_name, name_of_ends, one_line
from linktomo.reports.text.table import FoldedText, Printout, TableColumn, TextTable
from linktomo.tomography.network import LinkEnds
from linktomo.tomography.plan import NextMonitor, Plan, PlannedLink

MAX_LISTED = 200  # longer lists of monitors or links are truncated
NOISIEST = 20  # links shown from a truncated list
MAX_PER_CELL = 8  # links named in one table cell
WIDTH = 100  # characters per line of wrapped text


def plan_text(plan: Plan) -> Printout:
    return Printout(
        *_link_table(plan), *_blind_spot_table(plan), _monitor_list(plan), "", _summary(plan)
    )


def _link_table(plan: Plan) -> list[str | TextTable]:
    """List the links, or only the chosen ones if the plan was made for chosen links.

    If there are too many identifiable links, show only the noisiest. Unidentifiable links are
    always listed.
    """
    wanted = _chosen(plan) if plan.identify else plan.links
    known = [link for link in wanted if link.identifiable]
    title = []
    if len(known) > MAX_LISTED:
        title = [
            f"The {NOISIEST} noisiest of {len(known):,} identifiable links (--json lists all):"
        ]
        known = sorted(known, key=lambda link: -(link.noise_gain or 0))[:NOISIEST]
    links = known + [link for link in wanted if not link.identifiable]
    if not links:
        return []
    gains = [f"{link.noise_gain or 0:.2f}" if link.identifiable else "" for link in links]
    notes = ["" if link.identifiable else f"unidentifiable: {link.reason or ''}" for link in links]
    names = TableColumn("link", [link_name(link) for link in links], is_text=True)
    return [*title, TextTable([names, TableColumn("noise gain", gains)], notes), ""]


def _blind_spot_table(plan: Plan) -> list[str | TextTable]:
    if not plan.blind_spots:
        return []
    rows = [(name_of_ends(*spot.failed), _some_links(spot.links)) for spot in plan.blind_spots]
    headings = "if this link fails", "the monitors cannot identify"
    return [TextTable.of_rows(headings, rows, text_columns=2), ""]


def _monitor_list(plan: Plan) -> str:
    names = [one_line(name) for name in plan.monitors[:MAX_LISTED]]
    if len(plan.monitors) > MAX_LISTED:
        names.append(f"and {len(plan.monitors) - MAX_LISTED:,} more (--json lists all)")
    separator = "; " if any("," in name for name in names) else ", "
    listing = f"Monitors: {separator.join(names) or 'none'}"
    return FoldedText(textwrap.fill(listing, WIDTH, subsequent_indent="  ", break_on_hyphens=False))


def _summary(plan: Plan) -> str:
    gains = [link.noise_gain or 0 for link in plan.links if link.identifiable]
    proof = "proven optimal" if plan.optimal else "not proven optimal"
    lines = [
        f"{count(len(plan.monitors), 'monitor')} among {count(len(plan.nodes), 'node')} "
        f"({plan.method}): {proof}, lower bound {plan.lower_bound:,}.",
        f"{len(gains):,} of {count(len(plan.links), 'link')} identifiable from "
        f"{count(len(plan.paths), 'path')}.",
    ]
    if gains:
        hops = statistics.fmean(len(path) - 1 for path in plan.paths)
        lines.append(
            f"Paths average {hops:.1f} hops. Noise gain: median {statistics.median(gains):.2f}, "
            f"worst {max(gains):.2f}."
        )
    return "\n".join(
        [*lines, *_option_lines(plan), *advice_lines(plan.next_monitor, bool(plan.survive))]
    )


def _option_lines(plan: Plan) -> Iterator[str]:
    if plan.identify:
        known = sum(link.identifiable for link in _chosen(plan))
        yield f"Planned for {count(len(plan.identify), 'chosen link')}: {known:,} identifiable."
    if plan.ecmp == "avoid":
        yield "Every path is a unique shortest path, so ECMP hashing cannot affect the plan."
    if one_way := sum(link.one_way is not None for link in plan.links):
        yield f"Traffic crosses {count(one_way, 'link')} one way only."
    if plan.blind_spots is not None:
        kind = "chosen link" if plan.identify else "other link"
        failing = (
            f"{len(plan.blind_spots):,} of {len(plan.links):,}" if plan.blind_spots else "none"
        )
        yield f"Single link failures that leave some {kind} unidentifiable: {failing}."


def advice_lines(advice: NextMonitor | None, survives: bool = False) -> Iterator[str]:
    if advice:
        gain = count(len(advice.links), "more link") + (" despite failures" if survives else "")
        rank = "the most" if advice.proven else "the most of the nodes tried in time"
        yield f"One more monitor, at {one_line(advice.node)}, would identify {gain}: {rank}."


def _chosen(plan: Plan) -> list[PlannedLink]:
    return [plan.links[plan.link_index[ends]] for ends in plan.identify or ()]


def _some_links(links: Sequence[LinkEnds]) -> str:
    names = "; ".join(name_of_ends(*ends) for ends in links[:MAX_PER_CELL])
    more = len(links) - MAX_PER_CELL
    return f"{names}; and {more:,} more" if more > 0 else names
