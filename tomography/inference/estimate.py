"""The solver's result, and its export as the rows of a table or as a NetworkX graph."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Union, get_args, get_origin, get_type_hints

from linktomo.base.wording import name_of_run

if TYPE_CHECKING:
    import networkx as nx

Interval = tuple[float, float]
LinkRow = dict[str, Any]

_fields: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


@dataclass(frozen=True)
class KnownSum:
    """A chain of links whose total delay the probes determine."""

    nodes: tuple[str, ...]  # from one end of the chain to the other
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
    known_sum: KnownSum | None = None  # the shortest chain through it whose sum is known
    # The standard deviation of one crossing's delay, outliers included. Probes cannot separate it
    # from the variation of the switches and hosts, so it includes a share of theirs.
    sd_ms: float | None = None
    sd_ci95_ms: Interval | None = None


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

    @property
    def set_aside(self) -> int:
        """The number of probes whose delay was discarded because the machine stalled."""
        return sum(path.set_aside for path in self.paths)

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
            Cells that are None are left out, except ``estimated_ms``. Shortest paths by that
            weight therefore avoid the links whose delay is unknown.

        Examples
        --------
        >>> link = LinkEstimate("a", "b", 2.0, (1.9, 2.1), 0.0, (0.0, 3.0), None)
        >>> Estimate((link,), (), "robust", ()).to_networkx().edges["b", "a"]["estimated_ms"]
        2.0
        """
        return graph_of(self.to_rows())


def flat_row(*records: object) -> LinkRow:
    """Every field of some dataclasses, as cells that each hold one plain value.

    The declared types decide the columns, so all rows have the same ones, whatever is None. An
    interval ``x`` becomes ``x_low`` and ``x_high``, a record's field ``x.y`` becomes ``x_y``, and a
    sequence of nodes becomes its name.
    """
    return dict(cell for record in records for cell in _cells("", type(record), record))


def graph_of(rows: Iterable[LinkRow], monitors: Iterable[str] | None = None) -> "nx.Graph":
    """An edge for each row, with the row's other cells as attributes."""
    import networkx as nx

    graph = nx.Graph()
    for row in rows:
        # File formats such as GraphML cannot hold None. But a delay that is unknown must stay
        # None: NetworkX's shortest paths then avoid the link, and would take a missing one as 1.
        cells = {
            key: cell for key, cell in row.items() if cell is not None or key == "estimated_ms"
        }
        graph.add_edge(cells.pop("source"), cells.pop("target"), **cells)
    if monitors is not None:
        nx.set_node_attributes(graph, False, "monitor")
        graph.add_nodes_from(monitors, monitor=True)
    return graph


def _cells(name: str, kind: Any, value: Any) -> Iterator[tuple[str, object]]:
    if get_origin(kind) in (Union, UnionType):
        kind = next(part for part in get_args(kind) if part is not NoneType)
    if is_dataclass(kind):
        for field, field_kind in _fields(kind).items():
            inner = None if value is None else getattr(value, field)
            yield from _cells(f"{name}_{field}".lstrip("_"), field_kind, inner)
    elif kind == tuple[float, float]:
        yield from zip((f"{name}_low", f"{name}_high"), value or (None, None), strict=True)
    elif kind == tuple[str, ...]:
        yield name, None if value is None else name_of_run(value)
    else:
        yield name, value
