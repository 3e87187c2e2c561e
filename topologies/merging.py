"""Merges all the entries between two nodes (both directions, and parallel links) into one."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

from linktomo.base.wording import count, quote
from linktomo.topologies.draft import Draft, Entry, Listing

# Only the weight and the delay are kept for each direction.
_AVERAGED = ("length_km", "jitter_ms", "loss_pct", "rate_mbit", "cross_mbit", "loss_burst")
_NAMED = ("jitter_shape", "replay")  # these have no mean


def merge(draft: Draft, names: Mapping[Hashable, str], symmetric: str | None) -> list[Entry]:
    """Return one entry per pair of nodes, in the order and direction of first appearance."""
    pairs: dict[tuple[Hashable, Hashable], list[Entry | None]] = {}
    loops = parallel = 0
    for entry in draft.entries:
        ends = entry.source, entry.target
        for end in ends:
            if end not in names:
                raise draft.error(
                    f"a link ends at {quote(str(end))}, which is not a node", entry.line
                )
        if entry.source == entry.target:
            loops += 1
            continue
        if draft.transit.issuperset(ends):
            raise draft.error("a link joins two transit networks: make them one", entry.line)
        backward = ends[::-1] in pairs
        ways = pairs.setdefault(ends[::-1] if backward else ends, [None, None])
        way = int(backward and draft.listing is not Listing.LINKS)
        existing = ways[way]
        # In a list of arcs, a parallel link shows up in both directions: count it once.
        parallel += existing is not None and way == 0
        if existing is None or _cost(entry) < _cost(existing):
            ways[way] = entry
        if existing and existing.parallels and entry.parallels and existing.weight == entry.weight:
            existing.parallels = entry.parallels = existing.parallels + entry.parallels

    if loops:
        draft.notes.append(f"{count(loops, 'self-loop')} dropped")
    both = [(forward, back) for forward, back in pairs.values() if forward and back]
    parallel = parallel or len(draft.entries) - loops - len(pairs) - len(both)
    if parallel:
        draft.notes.append(f"{count(parallel, 'parallel link')} merged, at the lowest weight")
    twice = sum(not _differ(a.weight, b.weight) and not _skew_ms(a, b) for a, b in both)
    if draft.listing is Listing.EITHER and twice:
        draft.notes.append(f"{count(twice, 'link')} listed in both directions, and taken once")
    if draft.listing is Listing.ARCS and len(both) < len(pairs):
        one_way = count(len(pairs) - len(both), "link")
        draft.notes.append(f"{one_way} listed in one direction only, and taken to run both ways")
    for forward, back in both:
        # Leaving a transit network costs 0, so only the weight into it matters.
        if forward.source in draft.transit:
            forward.weight = back.weight
        elif back.source in draft.transit:
            back.weight = forward.weight
    _report_differences(draft, both, symmetric)
    return [
        _join(forward, back, symmetric) if back else forward
        for forward, back in pairs.values()
        if forward
    ]


def _cost(entry: Entry) -> tuple[object, ...]:
    values = entry.weight, entry.delay_ms, entry.length_km
    return tuple(math.inf if value is None else value for value in values)


def _differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other


def _skew_ms(forward: Entry, back: Entry) -> float:
    if forward.delay_ms is None or back.delay_ms is None:
        return 0.0
    return (forward.delay_ms - back.delay_ms) / 2


def _report_differences(
    draft: Draft, both: list[tuple[Entry, Entry]], symmetric: str | None
) -> None:
    def links_that_differ_in(name: str) -> int:
        return sum(_differ(getattr(forward, name), getattr(back, name)) for forward, back in both)

    if number := links_that_differ_in("weight"):
        taken = f"the {symmetric} was taken" if symmetric else "each keeps both (see --symmetric)"
        draft.notes.append(f"weights differ by direction on {count(number, 'link')}: {taken}")
    if number := links_that_differ_in("delay_ms"):
        links = count(number, "link")
        draft.notes.append(f"delays differ by direction on {links}: delay_ms is their mean")
    for name in (*_AVERAGED, *_NAMED):
        if number := links_that_differ_in(name):
            links = count(number, "link")
            taken = "first" if name in _NAMED else "mean"
            draft.notes.append(f"{name} differs by direction on {links}: the {taken} was taken")


def _join(forward: Entry, back: Entry, symmetric: str | None) -> Entry:
    """Combine two directions into one entry. A value given for only one applies to both."""
    joined = replace(forward, skew_ms=_skew_ms(forward, back))
    joined.parallels = max(forward.parallels or 1, back.parallels or 1)
    for name in ("delay_ms", *_AVERAGED, *_NAMED):
        one, other = getattr(forward, name), getattr(back, name)
        if one is None:
            setattr(joined, name, other)
        elif _differ(one, other) and name not in _NAMED:
            setattr(joined, name, (one + other) / 2)
    if forward.weight is None:
        joined.weight = back.weight
    elif back.weight is not None and symmetric:
        weights = forward.weight, back.weight
        mean = (forward.weight + back.weight) / 2
        joined.weight = {"min": min(weights), "max": max(weights), "mean": mean}[symmetric]
    elif _differ(forward.weight, back.weight):
        joined.reverse_weight = back.weight
    return joined
