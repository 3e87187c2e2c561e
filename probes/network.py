"""The interface through which any network is probed, be it a testbed or a real one."""

from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol, TypeVar

from linktomo.probes.flows import Flow, Sample, Trace
from linktomo.tomography.inference.observations import Calibration


class Pace(NamedTuple):
    """How fast a network may be probed."""

    gap_s: float  # between one probe and the next, over all monitors
    burst: int = 1  # a watch may send this many probes in the time of one gap
    # A batch ends in a wait for its last probe. In shorter batches that wait would dominate, and
    # with longer ones an interrupted run would lose more.
    batch_s: float = 1.0


class RoutingState(NamedTuple):
    """What determines the network's present routes. Links are numbered as in the plan."""

    version: int  # grows whenever routes start to change
    down: frozenset[int]
    weights: tuple[tuple[Fraction, Fraction], ...]  # from source to target, and back
    absent: frozenset[str] = frozenset()  # monitors that have lost their agent


class ProbedNetwork(Protocol):
    """A network that can be probed from its monitors."""

    @property
    def pace(self) -> Pace: ...

    def known_overhead(self) -> Calibration | None:
        """The share of a probe's delay that is no link's.

        None means that it must be measured, with the calibration targets of ``Flow``.
        """
        return None

    def start_search(self) -> None:
        """New five-tuples are about to be looked for, and those so far will not be used again."""
        return None

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        """Find the path of each flow, or None where it could not be seen all the way."""

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        """Send a timed probe for each entry of ``flows``, in order and ``gap_s`` apart."""

    def routes(self) -> RoutingState:
        """The routes in force. If their version has grown, flows may have left their paths."""

    def confirm(self, nodes: Collection[str] | None = None) -> None:
        """Bring ``routes`` up to date for the flows in use, or for those through these nodes.

        A network that is told of every change at once has nothing to do.
        """
        return None

    def take_notes(self) -> list[str]:
        """What the user should know of the network, since the last call."""
        return []


T = TypeVar("T")

_SLICE_S = 1.0  # of sending; the longest that a user's change waits


class RoutesChanged(Exception):
    """The latest probes may have left their paths."""


class SteadyRoutes(ProbedNetwork):
    """Wraps a network, and raises ``RoutesChanged`` as soon as its routes change.

    That keeps probes from the old routes apart from those on the new ones.
    """

    def __init__(self, network: ProbedNetwork, pause: Callable[[], None] = lambda: None) -> None:
        """``pause`` is called whenever no probe is in flight."""
        self._network, self._routes, self._pause = network, network.routes(), pause

    @property
    def pace(self) -> Pace:
        return self._network.pace

    def known_overhead(self) -> Calibration | None:
        return self._network.known_overhead()

    def routes(self) -> RoutingState:
        return self._routes

    def start_search(self) -> None:
        self._network.start_search()

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        return list(self._in_slices(self._network.trace, flows, gap_s, round_trip))

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        return list(self._in_slices(self._network.probe, flows, gap_s, round_trip))

    def confirm(self, nodes: Collection[str] | None = None) -> None:
        self._network.confirm(nodes)
        self._check_routes()

    def _in_slices(
        self,
        send: Callable[[Sequence[Flow], float, bool], list[T]],
        flows: Sequence[Flow],
        gap_s: float,
        round_trip: bool,
    ) -> Iterator[T]:
        size = 2 * max(int(_SLICE_S / gap_s / 2), 1)  # even, so a probe stays with its reverse
        for start in range(0, max(len(flows), 1), size):
            self._pause()
            self._check_routes()
            yield from send(flows[start : start + size], gap_s, round_trip)
            self._check_routes()

    def _check_routes(self) -> None:
        if self._network.routes().version != self._routes.version:
            raise RoutesChanged
