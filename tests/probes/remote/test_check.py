"""Whom the check blames, on fake routers whose monitors have firewalls."""

import pytest
from fake_routers import FakeAgents, grid, name, router_topology
from hypothesis import given, settings
from hypothesis import strategies as st

from linktomo import api
from linktomo.base.progress import SILENT
from linktomo.experiments.measure.job import database_of
from linktomo.probes.flows import Outcome, Sample
from linktomo.probes.remote.check import Check
from linktomo.probes.traceroute.rate_limit import RateLimiter

GRID = grid(4)
LINE = router_topology([(1, 2, 1, 1), (2, 3, 1, 1), (3, 4, 1, 1)])
FIREWALLS = {"UDP in": "udp", "UDP out": "udp", "ICMP in": "icmp", "no login": "login"}


class FirewalledAgents(FakeAgents):
    def __init__(self, topology, firewalls=()):
        super().__init__(topology)
        self.firewalls = dict(firewalls)
        self.dead = {node for node, kind in self.firewalls.items() if kind == "no login"}

    def send(self, shots, timed):
        return list(map(self.filtered, shots, super().send(shots, timed)))

    def filtered(self, shot, outcome):
        source, target = (self.firewalls.get(end) for end in shot.flow[:2])
        is_dropped = source == "ICMP in" if outcome.expired_at else target == "UDP in"
        return Outcome(Sample(None, None, 0)) if is_dropped or source == "UDP out" else outcome


@pytest.fixture(scope="module")
def plan():
    return api.plan(GRID)


def check(topology, agents, monitors, pairs):
    limiter = RateLimiter(agents, 0.01)
    return Check(agents, limiter, database_of(topology), SILENT).run(monitors, pairs)


def check_grid(agents, plan):
    return check(GRID, agents, plan.monitors, [(path[0], path[-1]) for path in plan.paths])


@settings(max_examples=60)
@given(st.data())
def test_exactly_the_monitors_with_a_firewall_are_blamed(plan, data):
    monitors, kinds = st.sampled_from(plan.monitors), st.sampled_from(sorted(FIREWALLS))
    firewalls = data.draw(st.dictionaries(monitors, kinds, max_size=3))
    agents = FirewalledAgents(GRID, firewalls)
    findings = check_grid(agents, plan)
    expected = {monitor: FIREWALLS[kind] for monitor, kind in firewalls.items()}
    assert {monitor: fault.step for monitor, fault in findings.faults} == expected
    assert agents.absent().keys() == {
        monitor for monitor in expected if expected[monitor] != "icmp"
    }
    after_udp = {findings.states[monitor]["icmp"] for monitor in agents.absent()}
    assert after_udp <= {"not tested"}
    for monitor in set(plan.monitors) - expected.keys():
        assert set(findings.states[monitor].values()) == {"ok"}


def test_chance_loss_and_one_silent_router_are_blamed_on_no_monitor(plan):
    for router in GRID.nodes:
        agents = FakeAgents(GRID)
        agents.loss, agents.mute = 0.1, {router}
        assert check_grid(agents, plan).faults == []


def test_a_router_that_drops_udp_is_named_and_no_monitor_is_blamed():
    agents = FakeAgents(LINE)
    agents.drops_udp[name(3)] = "on arrival"
    findings = check(LINE, agents, LINE.nodes, [(name(1), name(4)), (name(3), name(4))])
    [(monitor, fault)] = findings.faults
    assert monitor is None
    assert f"answer is {name(2)}, and the next hop is {name(3)}" in fault.cause


def test_icmp_is_not_tested_if_the_only_peer_has_a_firewall():
    agents = FirewalledAgents(LINE, {name(4): "UDP in"})
    states = check(LINE, agents, [name(1), name(4)], [(name(1), name(4))]).states
    assert [list(own.values())[2:4] for own in states.values()] == [
        ["ok", "not tested"],
        ["failed", "not tested"],
    ]


def test_a_lone_monitor_is_not_said_to_work():
    agents = FirewalledAgents(LINE, {name(4): "no login"})
    states = check(LINE, agents, [name(1), name(4)], [(name(1), name(4))]).states
    assert list(states[name(1)].values()) == ["ok", "ok", *["not tested"] * 3]
    assert list(states[name(4)].values()) == ["failed", *["not tested"] * 4]


def test_an_agent_that_is_lost_during_the_check_makes_no_other_look_firewalled():
    agents = FakeAgents(LINE)
    agents.events = [(0, lambda: agents.dead.add(name(4)))]
    findings = check(LINE, agents, [name(1), name(4)], [(name(1), name(4))])
    assert [(monitor, fault.step) for monitor, fault in findings.faults] == [(name(4), "login")]
