"""A plan: which nodes are monitors, and which paths they measure. It holds no delay."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from linktomo.tomography.network import LinkEnds, Network, Path


@dataclass(frozen=True)
class PlannedLink:
    source: str
    target: str
    weight: Fraction  # from source to target
    identifiable: bool
    noise_gain: float | None = None  # the estimate's standard error if every path's is 1
    reason: str | None = None  # why the link is not identifiable
    reverse_weight: Fraction | None = None  # from target to source, where that differs
    one_way: LinkEnds | None = None  # from and to, if traffic crosses it in one direction

    @property
    def weights(self) -> tuple[Fraction, Fraction]:
        """From source to target, and back."""
        return self.weight, self.weight if self.reverse_weight is None else self.reverse_weight


class BlindSpot(NamedTuple):
    """A link failure, and the links that still carry traffic but are no longer identifiable."""

    failed: LinkEnds
    links: tuple[LinkEnds, ...]


class NextMonitor(NamedTuple):
    """The node where one more monitor would identify the most extra links."""

    node: str
    links: tuple[LinkEnds, ...]  # those that it would add
    proven: bool  # false if time ran out before every node was tried


@dataclass(frozen=True)
class Plan:
    nodes: tuple[str, ...]
    monitors: tuple[str, ...]
    paths: tuple[Path, ...]
    links: tuple[PlannedLink, ...]  # in the topology's order
    lower_bound: int
    optimal: bool
    method: str
    # For each path, the share of five-tuples that take it. Only the planner sets it.
    hash_chances: tuple[float, ...] = field(default=(), compare=False, repr=False)
    # `best` stopped MP-MPS early, which might have placed fewer monitors. Not saved to plan files.
    mp_mps_cut_short: bool = field(default=False, compare=False, repr=False)
    transit: frozenset[str] = frozenset()  # the nodes that are LANs, and host no monitor
    # The options that the plan was made with: see make_plan.
    ecmp: str = "use"
    survive: str | None = None
    identify: tuple[LinkEnds, ...] | None = None
    bypass: tuple[LinkEnds, ...] = ()
    blind_spots: tuple[BlindSpot, ...] | None = None  # None unless they were looked for
    next_monitor: NextMonitor | None = None

    @property
    def network(self) -> Network:
        return Network.of(self)

    @cached_property
    def link_index(self) -> dict[tuple[str, str], int]:
        """Each link's place in ``links``, by its ends in either order."""
        forward = {(link.source, link.target): i for i, link in enumerate(self.links)}
        return forward | {(target, source): i for (source, target), i in forward.items()}

    def links_on(self, path: Path) -> list[int]:
        return [self.link_index[hop] for hop in pairwise(path)]
