"""A job on a real network, put together in one place for the command and for Python."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from linktomo.base.errors import InputError, MachineError
from linktomo.base.progress import Progress
from linktomo.base.wording import count, some
from linktomo.experiments.job import Job, Platform
from linktomo.experiments.saved_plan import fit_plan
from linktomo.probes.agent_pool import Host
from linktomo.probes.discovery import Timing
from linktomo.probes.network import Pace
from linktomo.probes.remote.check import OK, Check, Findings
from linktomo.probes.remote.faults import ICMP, UDP
from linktomo.probes.remote.hosts import (
    command_words,
    hosts_for,
    read_hosts,
    usable_hosts,
    usual_address,
)
from linktomo.probes.remote.pool import RemoteAgents
from linktomo.probes.replanning import with_every_host
from linktomo.probes.traceroute.link_state import LinkStateDatabase
from linktomo.probes.traceroute.network import TracerouteNetwork
from linktomo.probes.traceroute.notes import Notes
from linktomo.storage.plan_file import read_plan
from linktomo.tomography.inference.path_statistics import DEFAULT_STATISTIC
from linktomo.tomography.network import LinkEnds, Network
from linktomo.tomography.plan import Plan
from linktomo.tomography.planning.advice import lacks_monitors
from linktomo.topologies.model import Topology

# Packets a second, over all monitors. With 72 bytes in each, the default is 58 kbit/s.
PROBE_RATE, LEAST_PROBE_RATE, MOST_PROBE_RATE = 100, 1, 2000
# A login that waits for a dead DNS server is slow, but works. A mere check should not wait for it.
_LOGIN_S, _CHECK_LOGIN_S = 30.0, 10.0
STATISTIC = "min"  # queues only add delay, so the fastest probe is nearest the link's own
MEANING = "Each value is the mean of a link's two directions, with the routers' forwarding time."


class Planner(Protocol):
    def __call__(self, *, forbid: Collection[str], bypass: Collection[LinkEnds]) -> Plan:
        """A plan with no monitor on those nodes, and no path across those links."""


class NeedsSpareHosts(Exception):
    """Links would stay unknown, while listed hosts are unused."""


@dataclass(frozen=True)
class RealNetworkJob(Job):
    """A network to measure, and how to reach its monitors. The topology's delays are not used."""

    database: LinkStateDatabase
    hosts: Sequence[Host]
    probe_rate: float
    spare_hosts: Sequence[Host] = ()  # listed, but not needed if all goes as planned

    emulated = False

    @property
    def platform(self) -> Platform:
        description = f"a real network, probed by agents on its monitors. {MEANING}"
        return Platform("real", "real", description)

    @contextmanager
    def open_network(
        self, progress: Progress, for_watch: bool = False
    ) -> Iterator[TracerouteNetwork]:
        """It begins with ``check``. A watch follows reroutes, and restarts lost agents."""
        with self._checked(progress, _LOGIN_S, for_watch) as (network, findings):
            if self.spare_hosts and not for_watch and network.routes().absent:
                raise NeedsSpareHosts
            if sum(steps[UDP] == OK for steps in findings.states.values()) < 2:
                causes = [f"{monitor}: {fault}" for monitor, fault in findings.faults if monitor]
                summary = "it takes two monitors to measure a path, and fewer could be reached"
                raise MachineError("\n  ".join([summary, *causes[:10]]))
            yield network

    def review(self, reached: Plan) -> None:
        if self.spare_hosts and lacks_monitors(reached):
            raise NeedsSpareHosts

    def with_spare_hosts(self) -> "RealNetworkJob":
        by_node = {host.node: host for host in (*self.hosts, *self.spare_hosts)}
        plan = with_every_host(self.plan, by_node, self.seed)
        return replace(self, plan=plan, hosts=[by_node[m] for m in plan.monitors], spare_hosts=())

    def check(self, progress: Progress) -> Findings:
        """Test the monitors, and measure nothing."""
        with self._checked(progress, _CHECK_LOGIN_S) as (_, findings):
            return findings

    @contextmanager
    def _checked(
        self, progress: Progress, login_s: float, for_watch: bool = False
    ) -> Iterator[tuple[TracerouteNetwork, Findings]]:
        progress(f"starting agents on {count(len(self.hosts), 'monitor')}")
        pace = Pace(gap_s=1 / self.probe_rate)
        notes = Notes() if for_watch else Notes(say=progress.warn)  # a watch lists its own
        with RemoteAgents(self.hosts, login_s, for_watch, notes.report) as agents:
            agents.start(progress)
            network = TracerouteNetwork(agents, self.database, self.hosts, pace, for_watch, notes)
            if not for_watch:
                network.limiter.on_batch = lambda n: progress.keep_alive(f"{n:,} packets sent")
            check = Check(agents, network.limiter, self.database, progress)
            findings = check.run(self.plan.monitors, [(p[0], p[-1]) for p in self.plan.paths])
            for monitor, fault in findings.faults:
                # Monitors that are left out, and clocks, are reported whenever that happens.
                if monitor is None:
                    notes.report(str(fault))
                elif fault.step == ICMP:
                    notes.report(f"monitor {monitor}: {fault}")
                    network.expect_no_icmp(monitor)
            yield network, findings

    def timing(self, round_trip: bool = False) -> Timing:
        return Timing.BOTH_WAYS

    def default_statistic(self, for_watch: bool = False) -> str:
        # In a watch, a flow may be rerouted a few probes before it is traced again. Those few
        # would move a minimum at once.
        return DEFAULT_STATISTIC if for_watch else STATISTIC


def assemble_real(
    topology: Topology,
    plan: Plan | str | Path | Planner,
    progress: Progress,
    *,
    via: str | Sequence[str] | None,
    hosts: str | Path | None,
    probe_rate: float | None,
    seed: int,
    encoding: str | None = None,
    may_add_monitors: bool = True,
) -> RealNetworkJob:
    """Check the input and make the plan. Nothing is run, and nothing is sent.

    While links stay unknown, every listed host is a monitor: one that identifies no link still adds
    sums and bounds. That does not apply to a ready plan, or without ``may_add_monitors``.
    """
    if via is None and hosts is None:
        raise InputError("say how to run a program on a monitor, as in --via 'ssh {node}'")
    probe_rate = PROBE_RATE if probe_rate is None else probe_rate
    if not (
        isinstance(probe_rate, int | float) and LEAST_PROBE_RATE <= probe_rate <= MOST_PROBE_RATE
    ):
        raise InputError(f"probe_rate must be from {LEAST_PROBE_RATE} to {MOST_PROBE_RATE}")
    try:
        words = None if via is None else command_words(via)
    except ValueError as error:
        raise InputError(f"--via {via!r} is not a command: {error}") from None
    database = database_of(topology)
    rows, warnings = ({}, []) if hosts is None else read_hosts(hosts, database, encoding)
    for warning in warnings:
        progress(f"warning: {warning}")
    routers = [node for node in topology.nodes if node not in topology.transit]
    without_host = set(routers) - set(rows) if rows else _addressless(routers, database, progress)
    bundled = database.network.ends_of(database.bundles)
    listed = usable_hosts(words, rows, database) if callable(plan) and may_add_monitors else []
    if callable(plan):
        plan = plan(forbid=without_host, bypass=bundled)
        if set(listed).difference(plan.monitors) and lacks_monitors(plan):
            plan = with_every_host(plan, {*listed, *plan.monitors}, seed)
    if isinstance(plan, Plan):
        plan = fit_plan(plan, topology)
    else:
        plan = fit_plan(read_plan(plan), topology, file=plan)
    if rows and (unlisted := sorted(without_host.intersection(plan.monitors))):
        raise InputError(f"the plan has a monitor at {some(unlisted)}, which is not listed", hosts)
    spare = [node for node in listed if node not in plan.monitors]
    all_hosts = hosts_for([*plan.monitors, *spare], words, rows, database)
    used, unused = all_hosts[: len(plan.monitors)], all_hosts[len(plan.monitors) :]
    return RealNetworkJob(topology, plan, seed, database, used, probe_rate, unused)


def database_of(topology: Topology) -> LinkStateDatabase:
    bundles = [index for index, link in enumerate(topology.links) if link.parallels > 1]
    return LinkStateDatabase(Network.of(topology), topology.addresses, topology.subnets, bundles)


def _addressless(
    routers: Sequence[str], database: LinkStateDatabase, progress: Progress
) -> set[str]:
    nodes = [router for router in routers if not usual_address(router, database)]
    if len(routers) - len(nodes) < 2:
        raise InputError(f"the topology gives no address for {some(nodes)}: give them in --hosts")
    if nodes:
        progress(
            f"warning: the topology gives no address for {count(len(nodes), 'router')} "
            f"({some(nodes)}), which can host a monitor only by --hosts"
        )
    return set(nodes)
