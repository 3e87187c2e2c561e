"""Records of links as plain rows for a table, and as a NetworkX graph."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Any, Union, get_args, get_origin, get_type_hints

from linktomo.base.wording import name_of_run

if TYPE_CHECKING:
    import networkx as nx

LinkRow = dict[str, Any]

_fields: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def flat_row(*records: object) -> LinkRow:
    """Every field of some dataclasses, as cells that each hold one plain value.

    The declared types settle the columns, so all rows have the same ones, whatever is None. An
    interval ``x`` becomes ``x_low`` and ``x_high``, a record's field ``x.y`` becomes ``x_y``, and a
    run of nodes becomes its name.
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
