"""Chooses one area of one process, and the newest copy of each of its LSAs."""

from collections.abc import Sequence

from linktomo.base.wording import count, quote
from linktomo.topologies.draft import Draft, Options
from linktomo.topologies.readers.ospf.lsa import Area, Lsa, area_number

_AREAS_NAMED = 12  # the most areas listed in a message


def choose_area(lsas: Sequence[Lsa], options: Options, draft: Draft) -> Area:
    """Choose among the areas that match the options: the backbone, or else the largest.

    An area with a single router has no link, so it comes last.
    """
    routers: dict[Area, set[str]] = {}
    for lsa in lsas:
        if lsa.is_router:
            routers.setdefault(lsa.area, set()).add(lsa.lsa_id)
    several_processes = len({_process_name(area) for area in routers}) > 1

    def described(areas: list[Area]) -> str:
        names = [
            (f"--process {_process_name(area)} " if several_processes else "")
            + f"--area {area.number} ({count(len(routers[area]), 'router')})"
            for area in areas[:_AREAS_NAMED]
        ]
        more = f", and {len(areas) - len(names):,} more" if len(areas) > len(names) else ""
        return ", ".join(names) + more

    wanted = _wanted(list(routers), options, draft)
    if not wanted:
        several_processes |= options.process is not None
        raise draft.error(f"there is no such area or process, only {described(list(routers))}")
    sizes = {area: len(routers[area]) for area in wanted}
    chosen = max(wanted, key=lambda area: (sizes[area] > 1, area.number == 0, sizes[area]))
    if others := [area for area in routers if area != chosen]:
        process = f" of process {_process_name(chosen)}" if several_processes else ""
        draft.notes.append(
            f"area {chosen.number}{process} was read. To read another, give {described(others)}"
        )
    return chosen


def lsas_of(area: Area, lsas: Sequence[Lsa], draft: Draft) -> list[Lsa]:
    """The LSAs of an area. If an LSA appears several times, keep the newest copy."""
    own = [lsa for lsa in lsas if lsa.area == area]
    if all(lsa.is_router for lsa in own):
        own += _networks_of_other_process(area, lsas, draft)
    newest: dict[tuple[bool, str, str], Lsa] = {}
    undecided = set()
    for lsa in own:
        key = lsa.is_router, lsa.lsa_id, "" if lsa.is_router else lsa.advertiser
        existing = newest.setdefault(key, lsa)
        if existing is lsa or lsa.recency < existing.recency:
            continue
        if lsa.recency == existing.recency and _content(lsa) != _content(existing):
            undecided.add(key)
        # Copies with equal sequence numbers differ only if one was truncated, so keep the longer.
        # BIRD prints no sequence numbers, so there the last copy wins.
        if lsa.recency > existing.recency or not lsa.sequence or _size(lsa) > _size(existing):
            newest[key] = lsa
    if undecided:
        draft.notes.append(
            f"{count(len(undecided), 'LSA')} came in copies that differ, though none is marked as "
            "newer: is this one dump of one network?"
        )
    return list(newest.values())


def _process_name(area: Area) -> str:
    """The process's name, as given to --process."""
    return "/".join(filter(None, [area.process, area.vrf])) or "default"


def _wanted(areas: list[Area], options: Options, draft: Draft) -> list[Area]:
    if (process := options.process) is not None:
        named = [area for area in areas if _process_name(area) == process]
        areas = named or [area for area in areas if process in (area.process, area.vrf)]
    if options.area is None:
        return areas
    try:
        number = area_number(options.area)
    except ValueError:
        cause = f"--area {quote(options.area)} is neither a number nor dotted, as 0.0.0.1 is"
        raise draft.error(cause) from None
    return [area for area in areas if area.number == number]


def _networks_of_other_process(area: Area, lsas: Sequence[Lsa], draft: Draft) -> list[Lsa]:
    """Find the area's network LSAs under a different process id.

    Process ids are local to a router, so dumps from two routers may differ in them. This cannot
    create a false link, because a link to a LAN needs both LSAs to list it.
    """
    with_routers = {lsa.area for lsa in lsas if lsa.is_router}
    found = [
        lsa
        for lsa in lsas
        if lsa.area not in with_routers and lsa.area._replace(process=area.process) == area
    ]
    if found:
        draft.notes.append(
            f"the router LSAs are of process {_process_name(area)} and the network LSAs of "
            f"process {_process_name(found[0].area)}: they were taken as one"
        )
    return found


def _content(lsa: Lsa) -> object:
    return [(link.kind, link.link_id, link.cost) for link in lsa.links], lsa.members


def _size(lsa: Lsa) -> int:
    return len(lsa.links) + len(lsa.members)
