"""A running testbed, as jobs see it. It is the same on every back end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

from linktomo.base.errors import MachineError
from linktomo.probes.agent.messages import FULL_TTL
from linktomo.probes.flows import Flow, Sample, Trace
from linktomo.probes.network import Pace, ProbedNetwork, RoutingState
from linktomo.testbed.backends import ROUTINGS, Backend
from linktomo.testbed.ground_truth import GroundTruth, port_events
from linktomo.testbed.launch import Worker, launch
from linktomo.testbed.layout import PROBE_FRAME_BYTES, Layout, check_limits, frame_ms
from linktomo.testbed.messages import BatchRecord, Setup
from linktomo.testbed.stalls import StalledTimes, stalled_s
from linktomo.topologies.model import Link

# Between probes: long enough that a switch has dealt with one before the next comes.
_GAP_S = {"virtual": 0.002, "real": 0.004}
# On a rate-limited link, probes then take at most a third of the time, and seldom queue.
_GAP_IN_FRAMES = 3
# A watch's round spends much of its time waiting for the last probe, so more probes come cheaply,
# and on a busy machine one of three is likely to be on time.
_BURST = 3


class Testbed(ProbedNetwork):
    """A ``ProbedNetwork`` whose links can also be changed and inspected."""

    __test__ = False  # not for pytest to collect

    def __init__(self, worker: Worker, layout: Layout, backend: Backend) -> None:
        self.layout = layout
        self.backend = backend
        self._worker = worker
        self._witness: GroundTruth | None = None
        self._probing_s = self._stalled_s = 0.0
        # The worker has its own, shorter deadlines. This one is for a worker that is stuck.
        self.deadline_s = 120.0 + 4 * len(layout.number)

    @property
    def pid(self) -> int:
        """The process on the host that holds the testbed: QEMU, or the namespaces' owner."""
        return self._worker.pid

    @property
    def pace(self) -> Pace:
        links = self.layout.topology.links
        frame_s = max(frame_ms(PROBE_FRAME_BYTES, link.rate_mbit) for link in links) / 1000
        gap_s = max(_GAP_S[self.backend.clock], _GAP_IN_FRAMES * frame_s)
        return Pace(gap_s, burst=1 if frame_s or self.backend.in_guest else _BURST)

    def trace(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Trace | None]:
        """Send a marked probe on each flow, and say which switches saw it."""
        return list(self._call("trace", flows, gap_s, round_trip, busy_s=len(flows) * gap_s))

    def probe(self, flows: Sequence[Flow], gap_s: float, round_trip: bool) -> list[Sample]:
        """Send a timed probe for each entry of ``flows``, and mark those that met a stall."""
        return self._timed_batch(flows, gap_s, round_trip)[0]

    def _timed_batch(
        self, flows: Sequence[Flow], gap_s: float, round_trip: bool
    ) -> tuple[list[Sample], list[int | None]]:
        """Also says how many routers each probe crossed."""
        batch: BatchRecord = self._call(
            "probe", flows, gap_s, round_trip, busy_s=len(flows) * gap_s
        )
        self._probing_s += batch.seconds
        self._stalled_s += stalled_s(batch.stalls)
        passages = port_events(self.layout, batch.frames, set(batch.sequences))
        bad_times = StalledTimes(batch.stalls)
        stalled = {passage.sequence for passage in passages if passage.at_ns in bad_times}
        if self._witness:
            if batch.missed_frames:
                raise MachineError(f"the witness had no room for {batch.missed_frames:,} frames")
            self._witness.add(passages, stalled, batch.delivered_ns)
        samples = [
            sample._replace(stalled=sequence in stalled and sample.kernel_ms is not None)
            for sample, sequence in zip(batch.samples, batch.sequences, strict=True)
        ]
        crossed = {sequence: FULL_TTL - ttl for sequence, ttl in batch.arrival_ttl.items()}
        return samples, list(map(crossed.get, batch.sequences))

    def capture_ground_truth(self, statistic: str) -> GroundTruth:
        """From now on, record what each link does to every timed probe."""
        shaper = self.backend.parts(self.backend.routing).shaper
        self._witness = GroundTruth(self.layout, shaper.waits_before_sending, statistic)
        return self._witness

    @property
    def stalled_pct(self) -> float:
        """The share of the time spent probing in which a processor stood still."""
        return round(100 * self._stalled_s / self._probing_s, 1) if self._probing_s else 0.0

    def differences(self) -> list[str]:
        """Read the links' conditions back, and describe any that are not as configured."""
        return list(self._call("differences"))

    def routes(self) -> RoutingState:
        return cast(RoutingState, self._call("routes"))

    def set_link(self, index: int, link: Link) -> None:
        """Change a link's conditions or weight."""
        self._call("set_link", index, link)

    def set_link_up(self, index: int, up: bool) -> None:
        """Cut or restore a link, and wait until routing has noticed and settled."""
        self._call("set_link_up", index, up)

    def execute(self, name: str, command: Sequence[str]) -> str:
        """Run a command in the network of a host or switch, such as h1 or s1, for its output."""
        return str(self._call("execute", name, command))

    def launch(self, name: str, command: Sequence[str]) -> None:
        """Start a command there that lasts as long as the testbed."""
        self._call("launch", name, command)

    def start_capture(self) -> None:
        self._call("start_capture")

    def captured(self) -> list[tuple[int, bytes]]:
        """The frames at the monitors' interfaces since the last call, with their times in ns."""
        return list(self._call("captured"))

    def pids(self) -> dict[str, int]:
        """A process in each host's and switch's network, numbered as inside the testbed."""
        return dict(self._call("pids"))

    def versions(self) -> dict[str, str]:
        return {**self._call("versions"), "runs_in": self._worker.label}

    def _call(self, method: str, *arguments: object, busy_s: float = 0) -> Any:
        return self._worker.ask((method, arguments), self.deadline_s + 10 * busy_s)


@contextmanager
def open_testbed(
    layout: Layout,
    backend: Backend,
    seed: int,
    progress: Callable[[str], None],
    controller_command: Sequence[str] | None = None,
    may_spin: bool = True,
    detects_stalls: bool = True,
    kind: type[Testbed] = Testbed,
) -> Iterator[Testbed]:
    check_limits(layout.topology)
    worker = launch(backend, len(layout.number), progress)
    try:
        progress(f"starting {ROUTINGS[backend.routing]} and the agents")
        setup = Setup(
            layout,
            parts=backend.parts(backend.routing),
            virtual_clock=backend.clock == "virtual",
            may_spin=may_spin and not backend.in_guest,
            detects_stalls=detects_stalls,
            seed=seed,
            controller_command=controller_command,
        )
        worker.ask(setup, 240.0 + 8 * len(layout.number))
        yield kind(worker, layout, backend)
    finally:
        worker.stop()
