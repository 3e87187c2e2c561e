"""What the planner may know of a topology: its graph and weights, and no delay."""

from dataclasses import dataclass
from fractions import Fraction

from linktomo.topologies.model import Topology

Path = tuple[str, ...]


@dataclass(frozen=True)
class Network:
    """Nodes, and links as (source, target, weight)."""

    nodes: tuple[str, ...]
    links: tuple[tuple[str, str, Fraction], ...]

    @classmethod
    def of(cls, topology: Topology) -> "Network":
        links = tuple((link.source, link.target, link.weight) for link in topology.links)
        return cls(topology.nodes, links)
