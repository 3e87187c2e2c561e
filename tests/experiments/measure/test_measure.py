"""``measure`` on fake routers, whose clocks are seconds apart and drift by 100 ppm."""

import json
import random
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import networkx as nx
import pytest
from fake_routers import FakeAgents, grid, name, router_topology, without_loopbacks

from linktomo import api
from linktomo.probes.traceroute import hashing
from linktomo.storage.result_file import read_result

# A grid of 1 2 3 over 4 5 6, and 7 beside 3 and 6. The plan has a monitor on every router but 5.
SEVEN = router_topology(
    [
        (*ends, 1, 1)
        for ends in [(1, 2), (2, 3), (4, 5), (5, 6), (1, 4), (2, 5), (3, 6), (3, 7), (6, 7)]
    ]
)


def given(survey, topology, slack_ms=0.03):
    """How many links have a value. Each must be right, and inside its own interval."""
    values = 0
    for link, found in zip(topology.links, survey.estimate.links, strict=True):
        if found.estimated_ms is not None:
            assert found.estimated_ms == pytest.approx(link.delay_ms, abs=slack_ms), link
            assert found.ci95_ms[0] <= link.delay_ms <= found.ci95_ms[1], link
            values += 1
    return values


def said(survey):
    return "\n".join(survey.estimate.warnings)


def busiest_link(topology):
    plan = api.plan(topology)
    crossings = Counter(i for path in plan.paths if len(path) > 2 for i in plan.links_on(path))
    return topology.links[crossings.most_common(1)[0][0]]


def test_every_link_is_found_within_the_routers_limits(measure):
    topology = grid(4)
    agents = FakeAgents(topology)
    survey = measure(topology, agents, probe_rate=50)
    assert (given(survey, topology), said(survey)) == (24, "")
    assert survey.provenance.settings["hashing"] == hashing.PORTS
    assert survey.provenance.settings["packets_sent"] == len(agents.shots)
    assert agents.unanswered == 0
    assert {shot.flow.target for shot in agents.shots} <= set(survey.monitors)
    assert max(Counter(int(shot.after_s) for shot in agents.shots).values()) <= 52


def test_the_folder_solves_to_the_same_and_invents_nothing(measure, tmp_path):
    out = tmp_path / "out"
    survey = measure(grid(3), out=out, report=True)
    assert api.solve(out / "plan.json", out / "measurements.csv").links == survey.estimate.links
    stored = (out / "result.json").read_text()
    assert json.loads(stored)["monitors"] == list(survey.monitors)
    assert not any(word in stored for word in ("configured", "verdict", "passed", "true_ms"))
    assert (out / "report.html").exists()
    assert not (out / "topology.csv").exists()


def test_a_network_too_large_for_a_map_is_still_measured(measure, tmp_path, monkeypatch):
    for module in ("experiments.output", "reports.node_positions"):
        monkeypatch.setattr(f"linktomo.{module}.MAX_NODES", 8)
    survey = measure(grid(3), out=tmp_path / "out", report=True)
    assert all(link.estimated_ms for link in survey.estimate.links)
    assert not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("kind", "sentence"), [("addresses", hashing.ADDRESSES), ("one seed", hashing.ALIKE)]
)
def test_poor_hashing_is_named_with_the_monitors_that_mend_it(measure, kind, sentence):
    topology = grid(4)
    survey = measure(topology, FakeAgents(topology, kind))
    assert 0 < given(survey, topology) < 24
    assert sentence in said(survey)
    advised = said(survey).split("--monitors ")[1].split()[0].split(",")
    plan = api.plan(topology, monitors=advised)
    assert given(measure(topology, FakeAgents(topology, kind), plan=plan), topology) == 24


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_value_is_wrong_on_random_networks_with_faults(measure, seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(10, 4, 0.4, seed=seed)
    costs = [(1, 1)] * 6 + [(2, 2), (1, 3)]
    topology = router_topology([(a + 1, b + 1, *rng.choice(costs)) for a, b in graph.edges])
    agents = FakeAgents(topology, rng.choice(["addresses", "one seed", "own seeds"]))
    agents.per_packet, agents.mute = ({rng.choice(topology.nodes)} for _ in range(2))
    agents.loss = rng.choice([0, 0.1])
    link = rng.choice(topology.links)
    agents.events = [(rng.randrange(600), lambda: agents.set_cost(link.source, link.target, 2))]
    assert given(measure(topology, agents), topology) > 0


@pytest.mark.slow
@pytest.mark.parametrize("when", [1, 700, 1440], ids=["first", "midway", "with the last probe"])
def test_a_route_that_changes_is_reported_and_its_probes_are_dropped(measure, when):
    topology = grid(4)
    agents, link = FakeAgents(topology), busiest_link(topology)
    agents.events = [(when, lambda: agents.set_cost(link.source, link.target, 2))]
    survey = measure(topology, agents)
    assert 0 < given(survey, topology) < 24
    assert "a route changed" in said(survey)


@pytest.mark.slow
@pytest.mark.parametrize("when", [5, 400, 900])
def test_a_brief_detour_by_a_quicker_path_does_not_become_the_minimum(measure, when):
    topology = grid(4)
    agents, link = FakeAgents(topology), busiest_link(topology)
    agents.events = [
        (when + later, partial(agents.set_cost, link.source, link.target, cost))
        for later, cost in [(0, 2), (150, 1)]
    ]
    assert given(measure(topology, agents), topology) > 0


def test_a_route_that_never_settles_costs_only_its_own_paths(measure):
    topology = router_topology([(1, 2, 1, 1), (2, 3, 1, 1), (1, 3, 1, 1), (3, 4, 1, 1)])
    agents = FakeAgents(topology)
    agents.events = [
        (n * 50, lambda n=n: agents.set_cost(name(1), name(2), 1 + 8 * (n % 2)))
        for n in range(1, 100)
    ]
    assert given(measure(topology, agents), topology) == 3


@pytest.mark.parametrize("fault", ["longer", "as long", "stranger"])
def test_a_path_that_contradicts_the_database_is_not_used(measure, fault):
    # Monitors at 1 and 3 are told that 2 lies between them.
    topology = router_topology(
        [(1, 2, 1, 1), (2, 3, 1, 1), (1, 4, 2, 2), (4, 3, 2, 2), (1, 5, 1, 1), (2, 6, 1, 1)]
    )
    agents = FakeAgents(topology)
    if fault == "stranger":
        agents.answers_from[name(2)] = "10.9.9.9"
    else:
        agents.set_cost(name(1 if fault == "longer" else 3), name(2), 9)
    survey = measure(topology, agents, plan=api.plan(topology, forbid=[name(2)]))
    assert 0 < given(survey, topology) < 6
    assert ("contradicts the database" in said(survey)) == (fault != "stranger")
    assert ("10.9.9.9" in said(survey)) == (fault == "stranger")


@pytest.mark.parametrize(
    ("fault", "links", "named"),
    [
        ("on arrival", 6, f"router {name(5)}, or a link of it, drops our UDP"),
        ("when forwarding", 6, f"router {name(5)}, or a link of it, drops our UDP"),
        ("mute", 9, f"router {name(5)} forwards probes, but no ICMP"),
        ("stranger", 6, "a router answers from 203.0.113.9"),
    ],
)
def test_a_router_in_the_way_is_named_at_once_and_nothing_else_is_blamed(
    measure, fault, links, named
):
    agents, lines = FakeAgents(SEVEN), []
    if fault == "mute":
        agents.mute = {name(5)}
    elif fault == "stranger":
        agents.answers_from[name(5)] = "203.0.113.9"
    else:
        agents.drops_udp[name(5)] = fault
    survey = measure(SEVEN, agents, progress=lambda line: lines.append((agents.now_s, line)))
    assert given(survey, SEVEN) == links
    assert named in said(survey)
    assert min(at_s for at_s, line in lines if named in line) < 10
    assert agents.now_s < 35
    everything = "\n".join([said(survey), *(line for _, line in lines)])
    assert not re.search("changed|contradicts|losing|cannot be reached|addresses only", everything)
    assert set(re.findall(r"router (10[\d.]+\d)", everything)) <= {name(5)}


@pytest.mark.parametrize("monitor", [1, 4, 7])
def test_a_monitor_that_gets_no_icmp_costs_little_time_and_no_router_is_blamed(measure, monitor):
    agents = FakeAgents(SEVEN)
    agents.blocked_icmp = {(router, name(monitor)) for router in SEVEN.nodes}
    survey = measure(SEVEN, agents)
    assert given(survey, SEVEN) >= 6
    assert f"monitor {name(monitor)}: it gets no ICMP" in said(survey)
    assert not re.search("router 10|probes from", said(survey))
    assert agents.now_s < 25


def test_a_router_whose_icmp_misses_one_monitor_is_named_with_that_monitor(measure):
    line = router_topology([(n, n + 1, 1, 1) for n in range(1, 4)])
    agents = FakeAgents(line)
    agents.blocked_icmp = {(name(3), name(1))}
    survey = measure(line, agents, plan=api.plan(line, monitors=[name(1), name(4)]))
    assert survey.estimate.links[0].known_sum
    assert re.search(f"router {name(3)} forwards probes.* reaches {name(1)}", said(survey))
    assert agents.now_s < 20


# A grid of three by three, in which four ways lead from 1 to 9, and one leads back.
NINE = router_topology(
    [(n, n + 1, cost, cost) for n, cost in [(1, 2), (2, 4), (4, 2), (5, 4), (7, 2), (8, 4)]]
    + [(1, 4, 3, 3), (2, 5, 3, 3), (3, 6, 3, 2), (4, 7, 2, 2), (5, 8, 2, 2), (6, 9, 2, 2)]
)


@pytest.mark.parametrize(("dropping", "other"), [(6, 5), (5, 2), (5, 4)])
def test_a_second_fault_does_not_move_the_blame_for_a_drop(measure, tmp_path, dropping, other):
    agents = FakeAgents(NINE)
    agents.drops_udp[name(dropping)] = "on arrival"
    if other == 5:
        agents.mute = {name(other)}
    else:
        agents.answers_from[name(other)] = "203.0.113.9"
    survey = measure(NINE, agents, hosts=hosts_file(tmp_path, (1, 3, 7, 9)), probes=2)
    assert re.findall(r"router (\S+), or a link", said(survey)) == [name(dropping)]


def test_a_pair_is_not_given_up_while_its_tie_may_hide_a_good_path(measure):
    plan = api.plan(NINE, monitors=[name(1), name(9)])
    agents = FakeAgents(NINE)
    agents.drops_udp[name(5)] = "on arrival"  # which the first four source ports meet
    assert measure(NINE, agents, plan=plan, probes=2).estimate.links[0].known_sum


@pytest.mark.parametrize("ends", [(1, 4), (5, 6)], ids=["at the monitors", "further on"])
def test_a_silent_branch_is_not_guessed_where_the_other_has_never_answered(measure, ends):
    links = [(5, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 6)]
    square = router_topology([(*link, 1, 1) for link in links])
    agents = FakeAgents(square)
    agents.mute = {name(2), name(3)}
    with pytest.raises(api.MachineError, match=f"no ICMP from {name(2)} or {name(3)}"):
        measure(square, agents, plan=api.plan(square, monitors=list(map(name, ends))))


def test_there_is_a_line_of_progress_every_few_seconds(measure, monkeypatch):
    agents, times_s = FakeAgents(SEVEN), []
    agents.drops_udp[name(5)] = "on arrival"
    monkeypatch.setattr("linktomo.base.progress.time", SimpleNamespace(monotonic=agents.clock_s))
    measure(SEVEN, agents, probe_rate=5, progress=lambda _: times_s.append(agents.now_s))
    assert times_s[-1] > 100
    assert max(later - earlier for earlier, later in pairwise(times_s)) < 10


@pytest.mark.parametrize("seed", range(4))
def test_routers_without_loopbacks_lose_no_link(measure, seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.4, seed=seed)
    costs = [(2, 2)] * 4 + [(3, 3), (2, 3), (5, 1)]
    plain = router_topology([(a + 1, b + 1, *rng.choice(costs)) for a, b in graph.edges])
    topology = without_loopbacks(plain)
    survey = measure(topology)
    assert given(survey, topology) == sum(link.identifiable for link in api.plan(plain).links)
    assert said(survey) == ""


def test_a_lan_needs_no_loopbacks(measure):
    spokes = [(1, "lan", 1, 0), (2, "lan", 2, 0), (3, "lan", 3, 0)]
    links = [*spokes, (1, 4, 1, 1), (4, 5, 1, 1), (5, 3, 2, 2), (2, 6, 1, 1)]
    topology = without_loopbacks(router_topology(links, transit=["lan"]))
    survey = measure(topology)
    assert (
        given(survey, topology) == sum(link.identifiable for link in api.plan(topology).links) > 4
    )
    assert said(survey) == ""


def test_a_route_that_ends_at_a_links_other_router_contradicts_nothing(measure, tmp_path):
    topology = without_loopbacks(SEVEN)
    rows = [f"{router},{own[0]}" for router, own in topology.addresses.items() if router != name(5)]
    (tmp_path / "hosts.csv").write_text("\n".join(rows))
    survey = measure(topology, hosts=tmp_path / "hosts.csv")
    assert given(survey, topology) > 0
    assert not re.search("contradicts|changed|addresses only", said(survey))


def test_no_probe_goes_to_an_address_on_the_costlier_of_parallel_links(measure):
    topology = without_loopbacks(SEVEN)
    addresses, subnets = dict(topology.addresses), dict(topology.subnets)
    for router in (1, 2):
        addresses[name(router)] = (f"10.0.99.{router}", *addresses[name(router)])
        subnets[name(router)] += ("10.0.99.0/30",)
    agents = FakeAgents(topology)
    measure(replace(topology, addresses=addresses, subnets=subnets), agents)
    used = {agents.hosts[shot.flow.target].address_for(shot.flow) for shot in agents.shots}
    assert used
    assert not [address for address in used if address.startswith("10.0.99.")]


def hosts_file(folder, numbers):
    (folder / "hosts.csv").write_text("\n".join(map(name, numbers)))
    return folder / "hosts.csv"


def test_few_hosts_are_all_used_and_the_best_next_one_is_named(measure, tmp_path):
    few = list(map(name, (1, 4, 7)))
    survey = measure(SEVEN, out=tmp_path / "out", hosts=hosts_file(tmp_path, (1, 4, 7)))
    assert (sorted(survey.monitors), given(survey, SEVEN)) == (few, 1)
    bounded = [
        pair for pair in zip(SEVEN.links, survey.estimate.links, strict=True) if pair[1].bounds_ms
    ]
    assert len(bounded) == 6  # the links of 1 2 3 7, and of 4 5 6 7
    for link, found in bounded:
        assert found.bounds_ms[0] <= link.delay_ms <= found.bounds_ms[1]
        assert "only in sums" in found.reason
    gains = {
        node: sum(link.identifiable for link in api.plan(SEVEN, monitors=[*few, node]).links) - 1
        for node in set(SEVEN.nodes) - set(few)
    }
    advice = survey.next_monitor
    assert len(advice.links) == gains[advice.node] == max(gains.values())
    assert read_result(tmp_path / "out/result.json").next_monitor == advice


def test_hosts_that_identify_no_link_still_give_a_sum(measure, tmp_path):
    survey = measure(SEVEN, hosts=hosts_file(tmp_path, (1, 3)))
    first, second = SEVEN.links[:2]
    total_ms = survey.estimate.links[0].known_sum.estimated_ms
    assert total_ms == pytest.approx(first.delay_ms + second.delay_ms, abs=0.03)
    assert survey.next_monitor


@pytest.mark.parametrize("trouble", [None, "lost at once", "lost later", "drops UDP"])
def test_a_spare_host_is_used_only_if_links_would_stay_unknown(measure, tmp_path, trouble):
    agents = FakeAgents(SEVEN)
    if trouble == "drops UDP":
        agents.drops_udp[name(5)] = "when forwarding"
    elif trouble == "lost later":
        agents.events = [(100, lambda: agents.dead.add(name(2)))]
    elif trouble:
        agents.dead.add(name(2))
    survey = measure(SEVEN, agents, hosts=hosts_file(tmp_path, range(1, 8)))
    assert given(survey, SEVEN) == 9
    assert (name(5) in agents.hosts) == (name(5) in survey.monitors) == bool(trouble)
    assert said(survey).count(f"{name(2)} is left out") == ("lost" in (trouble or ""))
    assert ("drops our UDP" in said(survey)) == (trouble == "drops UDP")


def test_a_monitor_that_works_at_the_second_try_is_not_said_to_be_left_out(measure, tmp_path):
    agents = FakeAgents(SEVEN)
    agents.dead.add(name(2))

    def mend(line):
        if "starts again" in line:
            agents.dead.clear()

    survey = measure(SEVEN, agents, hosts=hosts_file(tmp_path, range(1, 8)), progress=mend)
    assert survey.monitors == tuple(agents.hosts)
    assert len(survey.monitors) == 7
    assert said(survey) == ""


def test_a_router_with_per_packet_load_balancing_is_named(measure):
    topology = grid(4)
    agents = FakeAgents(topology)
    agents.per_packet = {name(6)}
    survey = measure(topology, agents)
    assert given(survey, topology) > 0
    assert f"router {name(6)} uses per-packet load balancing" in said(survey)
    assert "contradicts" not in said(survey)


def test_no_path_crosses_a_bundle(measure):
    topology = grid(3, bundles=[(2, 5)])
    survey = measure(topology)
    assert given(survey, topology) == 11
    assert f"1 bundle of parallel links ('{name(2)} – {name(5)}')" in said(survey)


def test_a_transit_network_does_not_show_in_a_trace(measure):
    spokes = [(router, "lan", 1, 0) for router in (1, 2, 3)]
    topology = router_topology([*spokes, (3, 4, 1, 1), (3, 5, 1, 1)], transit=["lan"])
    assert given(measure(topology), topology) == 5


def test_a_link_beside_a_lan_of_equal_cost_is_a_bundle(measure):
    spokes = [(router, "lan", 1, 0) for router in (1, 2, 3)]
    topology = router_topology([*spokes, (1, 2, 1, 1), (3, 4, 1, 1)], transit=["lan"])
    survey = measure(topology)
    assert given(survey, topology) == 1
    assert "several ways of equal cost" in said(survey)


@pytest.mark.parametrize("when", [0, 500])
def test_a_lost_monitor_costs_only_the_links_that_needed_it(measure, when):
    topology = grid(4)
    agents, monitors = FakeAgents(topology), api.plan(topology).monitors
    agents.events = [(when, lambda: agents.dead.add(monitors[0]))]
    survey = measure(topology, agents)
    possible = api.plan(topology, monitors=monitors[1:]).links
    assert given(survey, topology) == sum(link.identifiable for link in possible) > 0
    assert survey.monitors == monitors[1:]
    reasons = {link.reason for link in survey.estimate.links}
    assert reasons == {None, "it needs a monitor that is left out"}
    assert f"monitor {monitors[0]} is left out: its agent stopped" in said(survey)


@pytest.mark.parametrize("stated", ["", "0.7"])
def test_the_access_link_of_a_host_is_taken_off(measure, tmp_path, stated):
    topology = grid(3)
    agents, monitors = FakeAgents(topology), api.plan(topology).monitors
    agents.access_ms[monitors[0]] = 0.7
    rows = [f"{monitors[0]},10.8.0.2,{stated}", *(f"{monitor},," for monitor in monitors[1:])]
    (tmp_path / "hosts.csv").write_text("\n".join(["node,address,access_ms", *rows]))
    out = tmp_path / "out"
    survey = measure(topology, agents, out, hosts=tmp_path / "hosts.csv")
    assert given(survey, topology) == 12
    widest_ms = max(link.ci95_ms[1] - link.ci95_ms[0] for link in survey.estimate.links)
    assert (widest_ms > 1.4) == ("beside its router" in said(survey)) == (not stated)
    assert api.solve(out / "plan.json", out / "measurements.csv").links == survey.estimate.links


def test_a_host_beside_a_silent_router_is_told_to_give_its_access_delay(measure, tmp_path):
    agents = FakeAgents(SEVEN)
    agents.access_ms[name(1)], agents.mute = 0.7, {name(1)}
    (tmp_path / "hosts.csv").write_text(f"node,address\n{name(1)},10.8.0.2\n{name(3)},\n{name(7)},")
    survey = measure(SEVEN, agents, hosts=tmp_path / "hosts.csv")
    assert given(survey, SEVEN) == 1
    assert f"no known router answers monitor {name(1)} at TTL 1" in said(survey)


def test_addresses_are_learnt_where_the_topology_has_none(measure):
    topology = replace(grid(3), addresses={})
    assert given(measure(topology), topology) == 12


def test_subnets_alone_tell_routers_apart(measure):
    topology = grid(3)
    subnets = {
        node: (f"{node}/32", node.replace("255.0.", "2.") + ".0/30") for node in topology.nodes
    }
    agents = FakeAgents(topology)
    agents.answers_from = {node: own[1].replace("0/30", "1") for node, own in subnets.items()}
    topology = replace(topology, addresses={}, subnets=subnets)
    assert given(measure(topology, agents), topology) == 12


def test_a_wide_subnet_identifies_its_routers_if_it_is_a_link(measure):
    """Docker gives each link a /16. A summary, which holds other subnets, names no router."""
    topology = router_topology([(1, 2, 1, 1), (2, 3, 1, 1)])
    on_links = {1: ["172.18.0.0/16"], 2: ["172.18.0.0/16", "172.19.0.0/16"], 3: ["172.19.0.0/16"]}
    subnets = {name(r): (f"{name(r)}/32", "10.0.0.0/8", *own) for r, own in on_links.items()}
    subnets[name(2)] = (f"{name(2)}/32", *on_links[2])
    topology, agents = replace(topology, addresses={}, subnets=subnets), FakeAgents(topology)
    plan = api.plan(topology, monitors=[name(1), name(3)])
    agents.answers_from[name(2)] = "172.18.0.2"
    survey = measure(topology, agents, plan=plan)
    total_ms = sum(link.delay_ms for link in topology.links)
    assert survey.estimate.links[0].known_sum.estimated_ms == pytest.approx(total_ms, abs=0.03)
    agents.answers_from[name(2)] = "10.20.0.2"
    with pytest.raises(api.MachineError, match=r"from 10\.20\.0\.2, which is not in"):
        measure(topology, agents, plan=plan)


def test_with_no_path_at_all_it_says_so_and_leaves_the_folder_empty(measure, tmp_path):
    topology = grid(2)
    agents = FakeAgents(topology)
    agents.loss = 1
    with pytest.raises(api.MachineError, match="none of our UDP arrives"):
        measure(topology, agents, tmp_path / "out")
    assert list((tmp_path / "out").iterdir()) == []
