"""What the solver finds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from linktomo.tomography.inference.export import LinkRow, flat_row, graph_of

if TYPE_CHECKING:
    import networkx as nx

Interval = tuple[float, float]


@dataclass(frozen=True)
class KnownSum:
    """A run of links whose total delay the probes determine."""

    nodes: tuple[str, ...]  # from one end of the run to the other
    estimated_ms: float
    ci95_ms: Interval


@dataclass(frozen=True)
class LinkEstimate:
    """One link's delay and loss. A value is None where the probes do not determine it."""

    source: str
    target: str
    estimated_ms: float | None
    ci95_ms: Interval | None
    loss_pct: float | None
    loss_ci95_pct: Interval | None
    reason: str | None  # why there is no estimate
    # These two are only for a link that has no estimate, though a probe got across it.
    bounds_ms: Interval | None = None  # the least and the most that its delay can be
    known_sum: KnownSum | None = None  # the shortest run through it whose sum is known


@dataclass(frozen=True)
class PathSummary:
    """The probes of one path, or of one pair of outward and return paths."""

    path: int
    return_path: int | None
    sent: int
    received: int
    delay_ms: float | None
    spread_ms: float | None  # a robust standard deviation of one probe
    residual_ms: float | None  # measured less fitted; zero unless paths are redundant
    set_aside: int = 0  # of those received: they met a stall, and their delays are not used


@dataclass(frozen=True)
class Estimate:
    """Every link's delay and loss, and the measurements that they came from."""

    links: tuple[LinkEstimate, ...]  # in the plan's order
    paths: tuple[PathSummary, ...]
    statistic: str
    warnings: tuple[str, ...]

    def to_rows(self) -> list[LinkRow]:
        """A dictionary for each link, ready for ``pandas.DataFrame`` or ``csv.DictWriter``.

        Returns
        -------
        list of dict
            The link's fields. An interval such as ``ci95_ms`` takes two columns, ``ci95_ms_low``
            and ``ci95_ms_high``. What is not known is None.

        Examples
        --------
        >>> link = LinkEstimate("a", "b", 2.0, (1.9, 2.1), 0.0, (0.0, 3.0), None)
        >>> [row] = Estimate((link,), (), "robust", ()).to_rows()
        >>> row["source"], row["estimated_ms"], row["ci95_ms_high"]
        ('a', 2.0, 2.1)
        """
        return [flat_row(link) for link in self.links]

    def to_networkx(self) -> "nx.Graph":
        """The network as a graph, whose edges carry the cells of ``to_rows``.

        Returns
        -------
        networkx.Graph
            Cells that are None are left out, but for ``estimated_ms``. Shortest paths by that
            weight therefore avoid the links whose delay is unknown.

        Examples
        --------
        >>> link = LinkEstimate("a", "b", 2.0, (1.9, 2.1), 0.0, (0.0, 3.0), None)
        >>> Estimate((link,), (), "robust", ()).to_networkx().edges["b", "a"]["estimated_ms"]
        2.0
        """
        return graph_of(self.to_rows())
