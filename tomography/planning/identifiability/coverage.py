"""The rank test: which links a set of monitors identifies."""

import copy
from collections.abc import Iterable, Iterator, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.planning.identifiability.lips import lips
from linktomo.tomography.planning.identifiability.segments import (
    monitor_adding_rank,
    short_segments,
    spanning_segments,
)
from linktomo.tomography.planning.identifiability.zones import TooWide, detecting_segment
from linktomo.tomography.routing.graph import Route
from linktomo.tomography.routing.usable_paths import Routing
from linktomo.tomography.span import Span

# Short segments are tried first: they are fast to find and keep the span sparse. Each pass is
# (monitors tried on each side of a link, least component size at which it beats the full search).
SHORT_PASSES = ((3, 26), (12, 201))
MANY_SOURCES = 100  # past this, search only from monitors that can still raise the rank
NODES_PER_LINK = 4  # search locally if there are this many inner nodes per undetermined link
LOCAL_FROM = 1000  # inner nodes; with fewer, a full search is fast anyway


class Coverage:
    """The links that are identified when every node outside ``inner`` is a monitor.

    A link is identified if its unit vector is a linear combination of allowed paths between
    monitors. A link between two monitors is measured directly, so only links at inner nodes are
    tested. No segment leaves its connected component of inner nodes, so each is tested separately.

    Work stops once the ``wanted`` links (by default, all usable ones) are identified. ``preferred``
    routes between monitors are tried first. Afterwards ``missing`` holds the wanted links that are
    not identified, and ``basis`` independent routes that identify the others at inner nodes.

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
        self._undetermined: set[int] = set()  # all unidentified links; only for a local search
        self._zones: dict[int, Set[int]] = {}  # zones proving a free link has no new segment
        self._use_zones = True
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
            if not self._search_locally(self.inner, self._undetermined):
                self._measure_from(node, self.inner)
            self.missing = self.missing - self.span.determined

    def with_monitors(self, nodes: Iterable[int]) -> "Coverage":
        """A copy with these monitors too."""
        clone = copy.copy(self)
        clone.inner, clone.span, clone.basis = (
            self.inner.copy(),
            self.span.copy(),
            self.basis.copy(),
        )
        clone._zones = self._zones.copy()
        self.effort.spend(50 + clone.span.steps)
        for node in nodes:
            clone.add_monitor(node)
        return clone

    def _measure(self, component: Set[int]) -> None:
        links = self.routing.links_at(component)
        missing = (links & self._wanted) - self.span.determined
        self.effort.spend(60 + 3 * len(links))  # a few sets of the links are built
        for breadth, from_nodes in SHORT_PASSES:
            if len(component) >= from_nodes and (missing := missing - self.span.determined):
                short = short_segments(self.routing, component, missing, breadth, self.effort)
                self.basis += lips(short, self.span, self.effort)
                is_open = not missing <= self.span.determined
                if is_open and self._search_locally(component, links - self.span.determined):
                    break
        else:
            for source in self._sources(component, links):
                if not (missing := missing - self.span.determined):
                    break
                self._measure_from(source, component)
        self.missing |= missing - self.span.determined

    def _search_locally(self, inner: Set[int], undetermined: Set[int]) -> bool:
        """Find all segments that raise the rank by searching only near the undetermined links.

        Returns False if there are too many such links, or the local search proved too slow.
        """
        if not self._use_zones or len(inner) < max(LOCAL_FROM, NODES_PER_LINK * len(undetermined)):
            return False
        try:
            for link in sorted(undetermined):
                while self.span.is_free(link) and link not in self._zones:
                    solution = self.span.solution(link)
                    route, zone = detecting_segment(self.routing, inner, solution, self.effort)
                    if route:
                        self.basis += lips([route], self.span, self.effort)
                    else:
                        self._zones[link] = zone
        except TooWide:
            self._use_zones = False
        return self._use_zones

    def _sources(self, component: Set[int], links: Set[int]) -> Iterator[int]:
        monitors = self.routing.neighbours(component)
        if len(monitors) <= MANY_SOURCES:
            yield from monitors[:-1]  # the last one's segments are found from their other ends
            return
        # Any segment that raises the rank crosses an undetermined link.
        for link in sorted(links):
            while link not in self.span.determined:
                null = self.span.null_vector
                monitor = monitor_adding_rank(self.routing, link, component, self.effort, null)
                if monitor is None:
                    break
                yield monitor

    def _measure_from(self, source: int, inner: Set[int]) -> None:
        found = spanning_segments(self.routing, source, inner, self.effort, self.span.null_vector)
        self.basis += lips(found, self.span, self.effort)
