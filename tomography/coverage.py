"""Identifiability: which links a set of monitors can tell apart."""

import copy
from collections.abc import Iterable, Iterator, Set

from linktomo.tomography.effort import Effort
from linktomo.tomography.lips import lips
from linktomo.tomography.routing import Route, Routing
from linktomo.tomography.segments import revealing_monitor, short_segments, spanning_segments
from linktomo.tomography.span import Span

# Short segments go first, as they are cheap to find and keep the span sparse: this many for each
# link still missing, in components of over this many nodes.
SHORT_FIRST = ((3, 25), (12, 200))
MANY_SOURCES = 100  # past this, search only from monitors that can still add something


class Coverage:
    """What can be measured when every node outside ``inner`` is a monitor.

    Only links at inner nodes are in question: the others join two monitors. Work stops once the
    ``wanted`` links (by default, all) are identified. ``preferred`` routes are tried first.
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
        for component in routing.components(inner):
            self._measure(component)

    def add_monitor(self, node: int) -> None:
        self.inner.remove(node)
        if self.missing:
            direct = [
                (node, hop, (link,))
                for hop, link, _ in self.routing.arcs[node]
                if hop not in self.inner
            ]
            self.basis += lips(direct, self.span, self.effort)
            self._measure_from(node, self.inner)
            self.missing = self.missing - self.span.determined

    def with_monitors(self, nodes: Iterable[int]) -> "Coverage":
        """A copy with these monitors too."""
        twin = copy.copy(self)
        twin.inner, twin.span, twin.basis = self.inner.copy(), self.span.copy(), self.basis.copy()
        self.effort.spend(50 + twin.span.steps)
        for node in nodes:
            twin.add_monitor(node)
        return twin

    def _measure(self, component: Set[int]) -> None:
        links = self.routing.links_at(component)
        missing = (links & self._wanted) - self.span.determined
        self.effort.spend(60 + 3 * len(links))
        for breadth, size in SHORT_FIRST:
            if len(component) > size and (missing := missing - self.span.determined):
                short = short_segments(self.routing, component, missing, breadth, self.effort)
                self.basis += lips(short, self.span, self.effort)
        for source in self._sources(component, links):
            if not (missing := missing - self.span.determined):
                break
            self._measure_from(source, component)
        self.missing |= missing - self.span.determined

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
