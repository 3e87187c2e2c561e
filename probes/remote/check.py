"""Tests what a measurement needs of each monitor: a login, Python, UDP, ICMP and a steady clock."""

from collections.abc import Collection, Iterable, Sequence
from itertools import cycle
from typing import NamedTuple

from linktomo.base.progress import Progress
from linktomo.base.wording import some
from linktomo.probes.flows import Flow, Outcome, ScheduledProbe
from linktomo.probes.remote.faults import CLOCK, ICMP, LOGIN, PYTHON, STEPS, UDP, Fault
from linktomo.probes.remote.pool import PROBE_PORT, RemoteAgents
from linktomo.probes.traceroute.link_state import LinkStateDatabase
from linktomo.probes.traceroute.rate_limit import RateLimiter

OK, FAILED, NOT_TESTED, NOT_NEEDED = "ok", "failed", "not tested", "not needed"
# One port for the first try, and five for more, so that chance loss is not taken for a firewall.
_PORTS = range(19_990, 19_996)
_PEERS = 3  # further monitors to try, so that one's fault is not blamed on another
_MOST_HOPS = 30  # as in traceroute
_PAUSE_S = 0.15  # before a batch; in a shorter one, a slew of 500 ppm would not show
_BATCH_S = 2.0  # between reports of progress
_LET_THROUGH = f"Let UDP to port {PROBE_PORT} through"

Pair = tuple[str, str]  # a source and a target


class Findings(NamedTuple):
    states: dict[str, dict[str, str]]  # by monitor, and then by step
    faults: list[tuple[str | None, Fault]]  # each with its monitor, or None if it is on the way


class Check:
    """Checks agents that have been started, and leaves out those that UDP does not reach."""

    def __init__(
        self,
        agents: RemoteAgents,
        limiter: RateLimiter,
        database: LinkStateDatabase,
        progress: Progress,
    ) -> None:
        self._agents, self._limiter = agents, limiter
        self._database, self._progress = database, progress
        self._tried: set[Pair] = set()
        self._arrived: dict[Pair, tuple[Flow, int]] = {}  # a flow, and the routers that it crossed

    def run(self, monitors: Sequence[str], planned: Iterable[Pair]) -> Findings:
        """``planned`` has the ends of the paths that are to be measured."""
        pairs = {pair for ends in planned for pair in (ends, ends[::-1])}
        self._try_udp([each for each in monitors if each not in self._agents.faults], pairs)
        # What was sent to an agent that has since been lost is no evidence of a firewall.
        absent = self._agents.faults.keys()
        tried = sorted(pair for pair in self._tried if absent.isdisjoint(pair))
        blocked = self._udp_faults(tried)
        lost = [pair for pair in tried if pair in pairs and pair not in self._arrived]
        reached = {target for _, target in self._arrived} - blocked.keys() - absent
        icmp = self._try_icmp(reached)

        # Fill in the table. A step stays "not tested" unless there is evidence either way.
        findings = Findings({m: dict.fromkeys(STEPS, NOT_TESTED) for m in monitors}, [])
        for monitor, states in findings.states.items():
            if failed := self._agents.faults.get(monitor):
                states |= dict.fromkeys(STEPS[: STEPS.index(failed.step)], OK)
            else:
                states |= {LOGIN: OK, PYTHON: OK, CLOCK: OK if self._tried else NOT_TESTED}
            if monitor in reached and not failed:
                untried = NOT_TESTED if any(monitor == pair[0] for pair in lost) else NOT_NEEDED
                states |= {UDP: OK, ICMP: OK if monitor in icmp else untried}
            clock = self._agents.clock_faults.get(monitor)
            for fault in filter(None, [failed or blocked.get(monitor) or icmp.get(monitor), clock]):
                states[fault.step] = FAILED
                findings.faults.append((monitor, fault))
        if lost := [pair for pair in lost if blocked.keys().isdisjoint(pair)]:
            where = self._where_it_stops(lost[0])
            cause = f"our UDP is lost between monitors that work otherwise ({where})"
            findings.faults.append((None, Fault(UDP, cause, f"{_LET_THROUGH} the routers")))
        for monitor, fault in blocked.items():
            self._agents.leave_out(monitor, fault)
        return findings

    def _try_udp(self, monitors: Sequence[str], planned: Collection[Pair]) -> None:
        self._tried = {pair for pair in planned if set(pair) <= set(monitors)}
        for monitor in monitors:  # the test of ICMP needs a path across a router
            near = {monitor, *self._database.neighbours(monitor)}
            self._tried.update([(monitor, peer) for peer in monitors if peer not in near][:1])
        self._send_udp(_PORTS[:1])
        # A monitor that has not both sent and received is tried with others, proven ones first.
        proven = {pair[0] for pair in self._arrived} & {pair[1] for pair in self._arrived}
        peers = sorted(monitors, key=lambda monitor: monitor not in proven)[: _PEERS + 1]
        for monitor in set(monitors) - proven:
            for peer in set(peers) - {monitor}:
                self._tried |= {(monitor, peer), (peer, monitor)}
        self._send_udp(_PORTS[1:])

    def _send_udp(self, ports: Iterable[int]) -> None:
        pairs = sorted(self._tried - self._arrived.keys())
        probes = [ScheduledProbe(0, Flow(*pair, port)) for port in ports for pair in pairs]
        for flow, outcome in self._send(probes):
            if outcome.routers_crossed is not None:
                self._arrived[flow.source, flow.target or ""] = flow, outcome.routers_crossed

    def _udp_faults(self, tried: Sequence[Pair]) -> dict[str, Fault]:
        """A monitor cannot send if it reaches no monitor, though others reach its targets.

        It cannot receive if nothing reaches it, unless all its senders are known to be at fault.
        """
        senders, receivers = ({pair[end] for pair in self._arrived} for end in (0, 1))
        outward = {a: (a, b) for a, b in tried if a not in senders and b in receivers}
        inward = {b: (a, b) for a, b in tried if b not in receivers and a not in outward}
        faults = {}
        for monitor, pair in (outward | inward).items():
            what = "arrives at it" if monitor in inward else "from it arrives anywhere"
            cause = f"none of our UDP {what} ({self._where_it_stops(pair)})"
            faults[monitor] = Fault(UDP, cause, f"{_LET_THROUGH} its firewall and those on the way")
        return faults

    def _where_it_stops(self, pair: Pair) -> str:
        (source, target), database = pair, self._database
        ttls = range(1, min(len(database.network.nodes), _MOST_HOPS) + 1)
        outcomes = self._send([ScheduledProbe(0, Flow(*pair, _PORTS[0]), ttl) for ttl in ttls])
        answers = [outcome.expired_at for _, outcome in outcomes if outcome.expired_at]
        owners = database.owners(answers[-1]) if answers else {source}
        last = min(owners) if len(owners) == 1 else answers[-1]
        text = f"the last router to answer is {last}" if answers else "no router answers"
        if len(owners) == 1 and (following := sorted(database.next_routers(last, target))):
            text += f", and the next hop is {' or '.join(following)}"
        return f"from {source} to {target}, {text}"

    def _try_icmp(self, monitors: Collection[str]) -> dict[str, Fault | None]:
        """The fault, if any, of each monitor whose probes cross a router."""
        flows: dict[str, list[tuple[Flow, int]]] = {}  # the longest first
        for flow, routers in sorted(self._arrived.values(), key=lambda each: -each[1]):
            if routers and flow.source in monitors and flow.target not in self._agents.faults:
                flows.setdefault(flow.source, []).append((flow, routers))
        # One answer is enough, and leaves the routers' ICMP rate limits to the measurement.
        heard = self._send([ScheduledProbe(0, own[0][0], 1) for own in flows.values()])
        silent = flows.keys() - {flow.source for flow, outcome in heard if outcome.expired_at}
        again = [  # from other ports, whose paths may avoid a router that never answers
            ScheduledProbe(0, flow._replace(port=port), ttl)
            for monitor in sorted(silent)
            for port, (flow, routers) in zip(_PORTS, cycle(flows[monitor]))
            for ttl in range(1, min(routers, _MOST_HOPS) + 1)
        ]
        silent -= {flow.source for flow, outcome in self._send(again) if outcome.expired_at}
        faults: dict[str, Fault | None] = dict.fromkeys(flows)
        for monitor in silent:
            targets = [flow.target or "" for flow, _ in flows[monitor]]
            first = " or ".join(sorted(self._database.next_routers(monitor, targets[0])))
            cause = f"it gets no ICMP from {first}, or any other router towards {some(targets)}"
            remedy = 'Let ICMP "time exceeded" through its firewall, and let those routers send it'
            faults[monitor] = Fault(ICMP, cause, remedy)
        return faults

    def _send(self, probes: Sequence[ScheduledProbe]) -> list[tuple[Flow, Outcome]]:
        gap_s, outcomes = self._limiter.gap_s, list[Outcome]()
        while batch := probes[len(outcomes) :][: 1 + int(_BATCH_S / gap_s)]:
            timed = [each._replace(after_s=_PAUSE_S + i * gap_s) for i, each in enumerate(batch)]
            outcomes += self._limiter.send(timed, timed=False)
            self._progress.advance(len(outcomes), len(probes), "probes to check the monitors")
        return [(probe.flow, outcome) for probe, outcome in zip(probes, outcomes, strict=True)]
