"""Bounds and known sums for the links that probes cross, but do not identify."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from linktomo.tomography.inference import solver_warnings
from linktomo.tomography.inference.bounds import NoisySum, delay_bounds
from linktomo.tomography.inference.delay_fit import DelayFit
from linktomo.tomography.inference.equations import Equation
from linktomo.tomography.inference.estimate import Interval, KnownSum
from linktomo.tomography.inference.known_sums import shortest_known_chains
from linktomo.tomography.inference.path_statistics import Z95
from linktomo.tomography.network import Path
from linktomo.tomography.plan import Plan
from linktomo.tomography.span import Span


class PartialKnowledge(NamedTuple):
    bounds_ms: Mapping[int, Interval]  # by link
    known_sums: Mapping[int, KnownSum]
    warnings: tuple[str, ...]


def describe_unknown_links(
    plan: Plan, answered: Sequence[Equation], span: Span, fit: DelayFit
) -> PartialKnowledge:
    """``span`` and ``fit`` must come from the ``answered`` equations, which have a delay."""
    rows = [equation.row(plan) for equation in answered]
    unknown = set().union(*rows) - span.determined
    if not unknown:
        return PartialKnowledge({}, {}, ())
    trips = [trip for equation in answered for trip in _trips(plan, equation)]
    chain_of = shortest_known_chains(plan, trips, span, unknown)
    chains = list(dict.fromkeys(chain_of.values()))
    chain_rows = [Counter(plan.links_on(chain)) for chain in chains]
    known = {
        chain: KnownSum(chain, ms, (ms - Z95 * sd_ms, ms + Z95 * sd_ms))
        for chain, (_, ms, sd_ms) in zip(chains, _noisy_sums(fit, chain_rows), strict=True)
    }
    # The chains are implied by the rows, but can have narrower margins, and so tighten the bounds.
    bounds = delay_bounds(_noisy_sums(fit, _unknown_parts([*rows, *chain_rows], unknown)))
    return PartialKnowledge(
        bounds.by_link,
        {link: known[chain] for link, chain in chain_of.items()},
        tuple(solver_warnings.bound_warnings(plan, bounds)),
    )


def _trips(plan: Plan, equation: Equation) -> Iterator[Path]:
    """The nodes that a probe passed. A reply's path may be listed from either end."""
    outward, *replies = (plan.paths[leg] for leg in equation.legs)
    if not replies:
        yield outward
    for reply in replies:
        back = reply if reply[0] == outward[-1] else reply[::-1]
        if back[0] == outward[-1]:
            yield outward + back[1:]


def _unknown_parts(rows: Sequence[Mapping[int, int]], unknown: Set[int]) -> list[dict[int, int]]:
    """The distinct rows that are left when the determined links are taken out."""
    parts = (sorted(term for term in row.items() if term[0] in unknown) for row in rows)
    return [dict(part) for part in dict.fromkeys(map(tuple, parts)) if part]


def _noisy_sums(fit: DelayFit, rows: Sequence[Mapping[int, int]]) -> list[NoisySum]:
    values, variances = fit.sums(rows)
    columns = rows, (values.round(9) + 0.0).tolist(), (variances**0.5).tolist()
    return list(map(NoisySum._make, zip(*columns, strict=True)))
