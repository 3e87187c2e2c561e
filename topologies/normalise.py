"""Turns a reader's Draft into a Topology: unique names, merged links, weights and delays."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from fractions import Fraction

from linktomo.base.spreadsheet.quantities import exact_text
from linktomo.base.wording import count, quote, some
from linktomo.topologies.draft import Draft, Entry, Listing, Options
from linktomo.topologies.geography import KM_PER_MS, great_circle_km, on_earth
from linktomo.topologies.merging import merge
from linktomo.topologies.model import UNIFORM, Link, Replay, Topology

# 100 Gbit/s. With the routers' usual default of 100 Mbit/s, most links would cost 1.
DEFAULT_REFERENCE_MBIT = Fraction(100_000)
# Random delays are 1 to 20 ms: 200 to 4,000 km of fibre, typical of backbone links.
_SEEDED_US = range(1_000, 20_001)
_ZERO, _ONE = Fraction(0), Fraction(1)


def normalise(draft: Draft, options: Options) -> Topology:
    """Name the nodes, merge the entries into links, and give each link its weights and delay."""
    if not draft.labels:
        raise draft.error("the network has no nodes")
    if draft.geographic and not on_earth(draft.positions.values()):
        draft.geographic = False
        draft.notes.append("the coordinates are not longitudes and latitudes: they give no delays")
    names = _distinct_names(draft)
    _note_lookalikes(draft)
    # Choose weights before merging, because they decide which parallel link is kept.
    weight_source = _choose_weights(draft, options)
    entries = merge(draft, names, options.symmetric)
    delays, delay_source = _delays(draft, entries, names, options.seed)
    if options.weights == "delay":
        for entry, delay in zip(entries, delays, strict=True):
            entry.weight = Fraction(repr(delay))
    weights = _weights_both_ways(draft, entries)
    links = tuple(
        Link(
            source=names[entry.source],
            target=names[entry.target],
            weight=forward,
            delay_ms=delay,
            jitter_ms=entry.jitter_ms or 0.0,
            loss_pct=entry.loss_pct or 0.0,
            rate_mbit=entry.rate_mbit,
            cross_mbit=entry.cross_mbit or 0.0,
            reverse_weight=None if back == forward else back,
            skew_ms=entry.skew_ms,
            parallels=entry.parallels or 1,
            jitter_shape=entry.jitter_shape or UNIFORM,
            loss_burst=entry.loss_burst,
            replay=Replay(entry.replay) if entry.replay else None,
        )
        for entry, (forward, back), delay in zip(entries, weights, delays, strict=True)
    )
    nodes = tuple(names.values())
    sizes = component_sizes(nodes, links)
    if len(sizes) > 1:
        alone = f" ({sizes.count(1):,} of a single node)" if 1 in sizes else ""
        draft.notes.append(f"the network has {len(sizes):,} components{alone}: each is planned")
    positions = {
        name: draft.positions[key] for key, name in names.items() if key in draft.positions
    }
    return Topology(
        draft.name,
        nodes,
        links,
        weight_source,
        delay_source,
        positions,
        draft.geographic and bool(positions),
        tuple(dict.fromkeys(draft.notes)),
        draft.origin,
        transit=frozenset(names[key] for key in draft.transit),
        addresses={names[key]: found for key, found in draft.addresses.items()},
        subnets={names[key]: found for key, found in draft.subnets.items()},
    )


def component_sizes(nodes: Sequence[str], links: Sequence[Link]) -> list[int]:
    neighbours: dict[str, list[str]] = {node: [] for node in nodes}
    for link in links:
        neighbours[link.source].append(link.target)
        neighbours[link.target].append(link.source)
    sizes = []
    while neighbours:
        size, (_, frontier) = 1, neighbours.popitem()
        while frontier:
            if (node := frontier.pop()) in neighbours:
                size += 1
                frontier += neighbours.pop(node)
        sizes.append(size)
    return sizes


def _distinct_names(draft: Draft) -> dict[Hashable, str]:
    uses = Counter(draft.labels.values())
    taken = set(uses)
    names, renamed = dict(draft.labels), []
    for key, label in draft.labels.items():
        if uses[label] > 1:
            name = f"{label}#{str(key).strip()}"
            while name in taken:
                name += f"#{len(taken)}"
            taken.add(name)
            names[key] = name
            renamed.append(name)
    if renamed:
        draft.notes.append(
            f"{len(renamed):,} nodes have a repeated label, and stay distinct by their ids: "
            + some(renamed, 2)
        )
    return names


def _note_lookalikes(draft: Draft) -> None:
    """Warn of names that differ only in case or spacing, since one is probably a typo."""
    if draft.listing is not Listing.EITHER:  # other inputs list their nodes, or are generated
        return
    spellings: dict[str, str] = {}
    for label in draft.labels.values():
        folded = unicodedata.normalize("NFKC", " ".join(label.split())).casefold()
        if spellings.setdefault(folded, label) != label:
            pair = f"{quote(spellings[folded])} and {quote(label)}"
            draft.notes.append(f"{pair} look alike, and are kept as two nodes")
            return


def _choose_weights(draft: Draft, options: Options) -> str:
    """Set or clear each entry's weight. Return a description of where the weights come from."""
    if options.weights == "capacity":
        return _weights_from_capacity(draft, options.reference_mbit)
    if options.weights == "file" and any(entry.weight is not None for entry in draft.entries):
        return "the input"
    for entry in draft.entries:
        entry.weight = None
    return "the delays" if options.weights == "delay" else "unit costs"


def _weights_from_capacity(draft: Draft, reference: Fraction | None) -> str:
    capacities = [e.capacity_mbit or Fraction(repr(e.rate_mbit or 0)) for e in draft.entries]
    known = list(filter(None, capacities))
    if not known:
        raise draft.error("--weights capacity needs link capacities, and the input has none")
    slowest, reference = min(known), reference or max(DEFAULT_REFERENCE_MBIT, *known)
    if unknown := len(capacities) - len(known):
        draft.notes.append(
            f"{count(unknown, 'link')} without a capacity, taken to be as slow as the slowest, "
            f"{float(slowest):g} Mbit/s"
        )
    if faster := sum(capacity > reference for capacity in known):
        draft.notes.append(f"{count(faster, 'link')} faster than the reference, and given cost 1")
    for entry, capacity in zip(draft.entries, capacities, strict=True):
        entry.weight = Fraction(max(1, reference // (capacity or slowest)))  # as routers do
    return f"a reference bandwidth of {float(reference) / 1000:g} Gbit/s over each capacity"


def _weights_both_ways(draft: Draft, entries: list[Entry]) -> list[tuple[Fraction, Fraction]]:
    """Each link's forward and reverse weight: 0 out of a transit network, otherwise positive."""
    if 0 < (missing := sum(entry.weight is None for entry in entries)) < len(entries):
        draft.notes.append(f"{count(missing, 'link')} without a weight, given 1")
    smallest = _ONE
    if zeros := sum(entry.weight == 0 or entry.reverse_weight == 0 for entry in entries):
        given = (weight for entry in entries for weight in (entry.weight, entry.reverse_weight))
        smallest = min(filter(None, given), default=_ONE)
        draft.notes.append(f"{count(zeros, 'zero weight')} raised to {exact_text(smallest)}")
    weights = []
    for entry in entries:
        forward = _ONE if entry.weight is None else entry.weight or smallest
        back = forward if entry.reverse_weight is None else entry.reverse_weight or smallest
        if entry.source in draft.transit:
            forward = _ZERO
        if entry.target in draft.transit:
            back = _ZERO
        weights.append((forward, back))
    return weights


def _delays(
    draft: Draft, entries: list[Entry], names: dict[Hashable, str], seed: int
) -> tuple[list[float], str]:
    delays = []
    sources: Counter[str] = Counter()
    places = draft.positions if draft.geographic else {}
    for entry in entries:
        if entry.delay_ms is not None:
            delay, source = entry.delay_ms, "the input"
        elif entry.length_km is not None:
            delay, source = _fibre_ms(entry.length_km), f"link length at {KM_PER_MS} km/ms"
        elif entry.source in places and entry.target in places:
            length = great_circle_km(places[entry.source], places[entry.target])
            delay, source = _fibre_ms(length), f"coordinates at {KM_PER_MS} km/ms"
        else:
            delay = _seeded_ms(seed, names[entry.source], names[entry.target])
            source = f"seed {seed}"
        delays.append(delay)
        sources[source] += 1
    if len(sources) < 2:
        return delays, next(iter(sources), "the input")
    mix = " and ".join(f"{source} ({count(n, 'link')})" for source, n in sources.most_common())
    draft.notes.append(f"some delays are missing, so they come from {mix}")
    return delays, mix


def _fibre_ms(length_km: float) -> float:
    return round(length_km / KM_PER_MS, 6)


def _seeded_ms(seed: int, one: str, other: str) -> float:
    """A pseudo-random delay, hashed from the link's ends so that row order does not matter."""
    digest = hashlib.sha256("\0".join([str(seed), *sorted((one, other))]).encode()).digest()
    return _SEEDED_US[int.from_bytes(digest[:8], "big") % len(_SEEDED_US)] / 1000
