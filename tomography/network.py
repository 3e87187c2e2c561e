"""The planner's view of a topology: its graph and routing weights, without any delay."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

from linktomo.base.wording import HasEnds

Path = tuple[str, ...]
LinkEnds = tuple[str, str]


class WeightedLink(HasEnds, Protocol):
    @property
    def weights(self) -> tuple[Fraction, Fraction]: ...


class WeightedGraph(Protocol):
    """A topology or a plan, seen without any delay that it may hold."""

    @property
    def nodes(self) -> tuple[str, ...]: ...

    @property
    def links(self) -> Sequence[WeightedLink]: ...

    @property
    def transit(self) -> frozenset[str]: ...


class NetworkLink(NamedTuple):
    source: str
    target: str
    weight: Fraction  # from source to target
    reverse_weight: Fraction | None = None  # from target to source, where that differs

    @classmethod
    def weighing(cls, link: HasEnds, weights: tuple[Fraction, Fraction]) -> "NetworkLink":
        """A link with the same ends as ``link``, and these (forward, reverse) weights."""
        there, back = weights
        return cls(
            link.source, link.target, there, None if back is there or back == there else back
        )

    @property
    def weights(self) -> tuple[Fraction, Fraction]:
        """From source to target, and back."""
        return self.weight, self.weight if self.reverse_weight is None else self.reverse_weight


@dataclass(frozen=True)
class Network:
    """Named nodes, and links with a routing weight for each direction.

    A ``transit`` node is a LAN that joins several routers. It hosts no monitor, and leaving it
    costs 0. Every other weight is positive.
    """

    nodes: tuple[str, ...]
    links: tuple[NetworkLink, ...]
    transit: frozenset[str] = frozenset()

    @classmethod
    def of(cls, graph: WeightedGraph) -> "Network":
        links = tuple(NetworkLink.weighing(link, link.weights) for link in graph.links)
        return cls(graph.nodes, links, graph.transit)

    @classmethod
    def sketch(cls, links: str) -> "Network":
        """A small network for examples. Each node is a letter, and each link has weight 1.

        >>> Network.sketch("ab bc").nodes
        ('a', 'b', 'c')
        """
        nodes = tuple(sorted(set(links) - {" "}))
        return cls(nodes, tuple(NetworkLink(k[0], k[1], Fraction(1)) for k in links.split()))

    def ends_of(self, links: Iterable[int]) -> tuple[LinkEnds, ...]:
        """The end nodes' names of the links with these indices, in the network's order."""
        return tuple((self.links[i].source, self.links[i].target) for i in sorted(links))
