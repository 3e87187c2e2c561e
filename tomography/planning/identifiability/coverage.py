"""Identifiability: which links a set of monitors can tell apart."""

import copy
from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from linktomo.tomography import step_costs
from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.lips import lips
from linktomo.tomography.planning.identifiability.segments import (
    revealing_monitor,
    short_segments,
    spanning_segments,
)
from linktomo.tomography.planning.identifiability.zones import TooWide, noticing_segment
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span


class _ShortPass(NamedTuple):
    breadth: int  # how many nearby monitors are tried on each side of a missing link
    from_nodes: int  # smaller components skip the pass


# Short segments go first, as they are cheap to find and keep the span sparse. In a small component
# the full search is cheaper still. These sizes are judgements that bear only on speed.
SHORT_PASSES = (_ShortPass(breadth=3, from_nodes=26), _ShortPass(breadth=12, from_nodes=201))
MANY_SOURCES = 100  # past this, search only from monitors that can still add something
NODES_A_LINK = 4  # with over this many inner nodes for each undetermined link, search near those
LOCAL_FROM = 1000  # inner nodes; among fewer, a search through them all is quick anyway


class Coverage:
    """What can be measured when every node outside ``inner`` is a monitor.

    A link is identified if some combination of the allowed paths between monitors is that link
    alone. Only links at inner nodes are in question, since the others join two monitors. No segment
    leaves its connected group of inner nodes, so each group is measured by itself.

    Parameters
    ----------
    routing : Routing
        Which paths may be used.
    inner : set of int
        The nodes without a monitor.
    effort : Effort
        Is charged for the work, now and whenever a monitor is added.
    wanted : set of int, optional
        Work stops once these links are identified. By default, all usable ones.
    preferred : iterable of Route, optional
        Allowed routes between monitors, to try before any other.

    Attributes
    ----------
    missing : set of int
        The wanted links that are not identified.
    basis : list of Route
        Independent routes that identify the other wanted links at inner nodes.

    Raises
    ------
    Exhausted
        If the effort runs out.

    Examples
    --------
    Two links in a row are seen only as a sum, until the node between them is a monitor.

    >>> from linktomo.tomography.network import Network
    >>> coverage = Coverage(Routing(Network.sketch("ab bc")), {1}, Effort())
    >>> coverage.missing, coverage.with_monitors([1]).missing
    ({0, 1}, set())
    """

    def __init__(
        self,
        routing: Routing,
        inner: Set[int],
        effort: Effort,
        wanted: Set[int] | None = None,
        preferred: Iterable[Route] = (),
    ) -> None:
        self.routing, self.effort = routing, effort
        self.inner = set(inner)
        self.span = Span()
        self.basis = lips(preferred, self.span, effort)
        self._wanted = routing.usable if wanted is None else wanted
        self.missing: set[int] = set()  # wanted links that are not identified
        self._undetermined: set[int] = set()  # wanted or not; kept only among many inner nodes
        self._zones: dict[int, Set[int]] = {}  # for each free link that no segment can settle
        self._zones_pay = True
        for component in routing.components(inner):
            self._measure(component)
        if self.missing and len(inner) >= LOCAL_FROM:
            self._undetermined = routing.links_at(inner) - self.span.determined

    def add_monitor(self, node: int) -> None:
        if node not in self.inner:
            return
        self.inner.remove(node)
        if self.missing:
            direct = [
                Route(node, arc.neighbour, (arc.link,))
                for arc in self.routing.arcs[node]
                if arc.neighbour not in self.inner
            ]
            self.basis += lips(direct, self.span, self.effort)
            self._zones = {link: zone for link, zone in self._zones.items() if node not in zone}
            self._undetermined = self._undetermined - self.span.determined
            if not self._settle_locally(self.inner, self._undetermined):
                self._measure_from(node, self.inner)
            self.missing = self.missing - self.span.determined

    def with_monitors(self, nodes: Iterable[int]) -> "Coverage":
        """A copy with these monitors too."""
        twin = copy.copy(self)
        twin.inner, twin.span, twin.basis = self.inner.copy(), self.span.copy(), self.basis.copy()
        twin._zones = self._zones.copy()
        self.effort.spend(step_costs.COPYING_COVERAGE + twin.span.steps)
        for node in nodes:
            twin.add_monitor(node)
        return twin

    def _measure(self, component: Set[int]) -> None:
        links = self.routing.links_at(component)
        missing = (links & self._wanted) - self.span.determined
        self.effort.spend(step_costs.starting_component(len(links)))
        for breadth, from_nodes in SHORT_PASSES:
            if len(component) >= from_nodes and (missing := missing - self.span.determined):
                short = short_segments(self.routing, component, missing, breadth, self.effort)
                self.basis += lips(short, self.span, self.effort)
                is_open = not missing <= self.span.determined
                if is_open and self._settle_locally(component, links - self.span.determined):
                    break
        else:
            for source in self._sources(component, links):
                if not (missing := missing - self.span.determined):
                    break
                self._measure_from(source, component)
        self.missing |= missing - self.span.determined

    def _settle_locally(self, inner: Set[int], undetermined: Set[int]) -> bool:
        """Find every segment that adds to the span by searching near these links, if they are few.

        Returns whether it did so.
        """
        if not self._zones_pay or len(inner) < max(LOCAL_FROM, NODES_A_LINK * len(undetermined)):
            return False
        try:
            for link in sorted(undetermined):
                while self.span.is_free(link) and link not in self._zones:
                    solution = self.span.solution(link)
                    route, zone = noticing_segment(self.routing, inner, solution, self.effort)
                    if route:
                        self.basis += lips([route], self.span, self.effort)
                    else:
                        self._zones[link] = zone
        except TooWide:
            self._zones_pay = False
        return self._zones_pay

    def _sources(self, component: Set[int], links: Set[int]) -> Iterator[int]:
        monitors = self.routing.neighbours(component)
        if len(monitors) <= MANY_SOURCES:
            yield from monitors[:-1]  # every segment to the last has been seen from its other end
            return
        # A segment that adds to the span crosses an undetermined link.
        for link in sorted(links):
            while link not in self.span.determined:
                null = self.span.null_vector
                monitor = revealing_monitor(self.routing, link, component, self.effort, null)
                if monitor is None:
                    break
                yield monitor

    def _measure_from(self, source: int, inner: Set[int]) -> None:
        found = spanning_segments(self.routing, source, inner, self.effort, self.span.null_vector)
        self.basis += lips(found, self.span, self.effort)
