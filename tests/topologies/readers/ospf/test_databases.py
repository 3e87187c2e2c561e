"""OSPF databases give back the cabling that made them, in every dialect."""

import csv
import json
import random
import re
from contextlib import suppress
from ipaddress import ip_network
from itertools import permutations

import pytest
from example_counts import examples
from hypothesis import given
from hypothesis import strategies as st
from ospf_dumps import DIALECTS, Cabling, bird, cablings, cisco, junos, segment, with_noise
from topology_checks import warnings_of

from linktomo.base.errors import InputError
from linktomo.topologies.load import load

A, B, C, D = (f"10.255.0.{number}" for number in (1, 2, 3, 4))
PAIR = Cabling([A, B], [segment(0, {A: 5, B: 7})])
LAN = Cabling([A, B, C], [segment(0, {A: 1, B: 2, C: 3}, is_lan=True)])


def arcs(topology):
    """Each direction's cost."""
    found = {}
    for link in topology.links:
        found[link.source, link.target], found[link.target, link.source] = link.weights
    return found


def cabled(net):
    """The costs of all the cables in each direction, worked out without any LSA."""
    costs = {}
    for part in net.segments:
        ports = [port for port in part.ports if port.router not in net.gone]
        if len(ports) == 2:
            for one, other in permutations(ports):
                costs.setdefault((one.router, other.router), []).append(one.cost)
        elif len(ports) > 2:
            for port in ports:
                costs[port.router, str(part.subnet)] = [port.cost]
                costs[str(part.subnet), port.router] = [0]
    return costs


@pytest.mark.parametrize("dialect", DIALECTS)
@examples(30)
@given(net=cablings(), seed=st.integers(0, 1000))
def test_a_database_gives_back_its_cabling(read, dialect, net, seed):
    topology = read(with_noise(DIALECTS[dialect](net), random.Random(seed)))
    costs = cabled(net)
    routers = [router for router in net.routers if router not in net.gone]
    assert [node for node in topology.nodes if node not in topology.transit] == routers
    assert topology.transit == {source for source, _ in costs if "/" in source}
    assert arcs(topology) == {ends: min(each) for ends, each in costs.items()}
    for link in topology.links:
        ways = costs[link.source, link.target], costs[link.target, link.source]
        assert link.parallels == max(way.count(min(way)) for way in ways)
    for router in routers:
        own = [(s.subnet, p.address) for s in net.segments for p in s.ports if p.router == router]
        addresses = set() if dialect == "BIRD" else {address for _, address in own}
        assert set(topology.addresses[router]) == {router, *addresses}
        assert set(topology.subnets[router]) == {f"{router}/32", *(str(net) for net, _ in own)}


@examples(20)
@given(net=cablings().filter(lambda net: not net.gone))
def test_router_lsas_alone_give_the_same_network(read, net):
    whole, alone = read(cisco(net)), read(cisco(net).partition("database network")[0])
    real = {
        lan: next(each for each in whole.transit if ip_network(lan).subnet_of(ip_network(each)))
        for lan in alone.transit
    }
    renamed = {(real.get(a, a), real.get(b, b)): cost for (a, b), cost in arcs(alone).items()}
    assert renamed == arcs(whole)
    assert alone.addresses == whole.addresses


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_damaged_dump_is_read_or_refused(read, dialect):
    text = DIALECTS[dialect](Cabling([A, B, C], [*LAN.segments, segment(1, {A: 5, B: 7})]))
    draw = random.Random(0)
    for _ in range(80):
        start = draw.randrange(len(text))
        rest = text[start + draw.choice([1, 5, 60, len(text)]) :]
        with suppress(InputError):
            topology = read(text[:start] + draw.choice(["", "\n", "999", "x", "²"]) + rest)
            assert all(max(link.weights) > 0 for link in topology.links)


@pytest.mark.parametrize("render", [cisco, junos, bird])
def test_a_link_counts_only_if_both_ends_list_it(read, render):
    class Forgetful(Cabling):
        def links(self, router):
            return super().links(router)[: 1 if router == C else None]

    topology = read(render(Forgetful([A, B, C], [*LAN.segments, segment(1, {B: 5, C: 7})])))
    assert arcs(topology) == {(A, B): 1, (B, A): 2}
    assert "2 links that only one end lists" in warnings_of(topology)


def test_a_lan_must_list_its_routers_and_not_be_aged_out(read):
    assert set(arcs(read(cisco(LAN).replace(f"Attached Router: {C}", "")))) == {(A, B), (B, A)}
    assert not read(cisco(LAN).replace("LS age: 9", "LS age: MAXAGE(3600)")).links
    assert len(read(cisco(LAN).replace("LS age: 9", "LS age: 32777 (DoNotAge)")).links) == 3


def test_the_newest_copy_of_an_lsa_counts(read):
    newer = cisco(Cabling([A, B], [segment(0, {A: 9, B: 9})]), sequence=1)  # past 0xFFFFFFFF
    assert arcs(read(cisco(PAIR) + newer)) == arcs(read(newer + cisco(PAIR)))
    assert read(cisco(PAIR) + newer).links[0].weights == (9, 9)
    assert read(cisco(PAIR) * 2).links == read(cisco(PAIR)).links
    withdrawn = cisco(Cabling([A, B], PAIR.segments, gone={B}))
    assert read(withdrawn + cisco(PAIR)).nodes == (A,)
    assert "copies that differ" in warnings_of(read(bird(PAIR) + bird(LAN)))


def test_one_area_of_one_process_is_read(read):
    other = Cabling([C, D], [segment(1, {C: 1, D: 1})])
    text = cisco(LAN, area=1) + cisco(PAIR) + cisco(other, process="(Process ID 2, VRF red)")
    topology = read(text)
    assert topology.nodes == (A, B)
    assert "--process 1 --area 1 (3 routers), --process 2/red --area 0" in warnings_of(topology)
    assert read(text, area=1).transit == read(text, area="0.0.0.1").transit == {"10.1.0.0/28"}
    assert {read(text, process=name).nodes for name in (2, "red", "2/red")} == {(C, D)}
    with pytest.raises(InputError, match=r"no such area.*--area 1"):
        read(text, area=7)
    with pytest.raises(InputError, match="neither a number nor dotted"):
        read(text, area="backbone")
    with pytest.raises(InputError, match="are for OSPF databases"):
        read("A,B\nB,C\n", area=0)


def test_a_process_may_be_named_outside_the_heading(read):
    text = f"bird> show ospf state core\n{bird(PAIR)}bird> show ospf state all lan\n{bird(LAN)}"
    assert [len(read(text, process=name).links) for name in ("core", "lan")] == [1, 3]
    text = (
        cisco(PAIR, "frr") + "VRF Name: red\n" + cisco(LAN, "frr").replace("R1#", "VRF Name: red\n")
    )
    assert read(text, process="red").transit
    assert not read(text, process="default").transit
    text = junos(PAIR) + junos(LAN).replace("extensive", "instance red extensive")
    assert read(text, process="red").transit
    assert not read(text, process="default").transit


def test_lsas_may_come_in_a_folder_or_a_pair_of_files(tmp_path):
    routers, _, networks = cisco(LAN).partition("R1#show ip ospf database network")
    (tmp_path / "core.router.txt").write_text(routers)
    assert load(tmp_path / "core.router.txt").transit == {"10.1.0.0/30"}
    (tmp_path / "core.network.txt").write_text(networks, encoding="utf-16")
    (tmp_path / "notes.txt").write_text("from R1")
    (tmp_path / "photo.png").write_bytes(b"\x89PNG\0\0\0")
    for name in ("core.router.txt", "core.network.txt", ""):
        topology = load(tmp_path / name)
        assert (len(topology.links), topology.transit) == (3, {"10.1.0.0/28"})


def test_only_a_routers_own_addresses_are_kept(read):
    class Odd(Cabling):
        def links(self, router):
            other, address = B if router == A else A, {A: "10.9.0.1", B: "10.9.0.2"}
            unnumbered = 1, other, "0.0.0.14", 5
            anycast = 3, "192.0.2.53", "255.255.255.255", 0
            neighbours_end = 3, address[other], "255.255.255.255", 5
            return [(1, other, address[router], 5), unnumbered, anycast, neighbours_end]

    assert read(cisco(Odd([A, B], []))).addresses == {A: ("10.9.0.1",), B: ("10.9.0.2",)}
    assert read(bird(Odd([A, B], []))).addresses == {A: (), B: ()}


def test_a_virtual_link_is_no_link(read):
    topology = read(cisco(PAIR).replace("another Router (point-to-point)", "a Virtual Link"))
    assert not topology.links
    assert "1 virtual link left out" in warnings_of(topology)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cisco(PAIR).partition("TOS 0 Metrics: 7")[0], r"line \d+: a link has no cost"),
        (cisco(PAIR).replace(f"ID: {B}", "ID: 10.255.0.300"), "not an IPv4 address"),
        (re.sub(r"LS age: 17\n.*\n.*\n(?=.*0.2\n)", "", cisco(PAIR)), "are lines missing"),
        (junos(PAIR).replace(f"Router   {B}", ""), "are lines missing"),
        (bird(PAIR) + "1.1.1.1 " * 10**6, "more addresses than the limit"),
        (cisco(LAN).partition("database network")[2], "output of `show ip ospf database router`"),
        (bird(LAN).partition("\n\tnetwork ")[0], "no network LSAs: add the output of `show ospf"),
        (f"Router Link States (Area 0)\nLink ID ADV Router Age\n{A} {A} 5\n", "lacks the details"),
        (f"Router *{A} {A} 0x80000004 20 0x22 0x3efd 84\n", "router extensive"),
        (cisco(PAIR).replace("OSPF Router", "OSPFv3 Router"), "OSPFv2"),
        ('{"routerLinkStates": [{"routerLinks": {}}]}', "lacks its 'linkStateId'"),
        ('{"routerLinkStates": ' + "[" * 100, "nesting"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_show(linktomo, tmp_path):
    (tmp_path / "dump").write_text(cisco(PAIR) + cisco(LAN, area=1))
    lines = linktomo("show", tmp_path / "dump").stdout.splitlines()
    assert lines[-2].split()[:4] == ["source", "target", "weight", "back_weight"]
    assert lines[-1].split()[:4] == [A, B, "5", "7"]
    shown = json.loads(linktomo("show", tmp_path / "dump", "--area", "1", "--json").stdout)
    assert (shown["transit"], shown["addresses"][B]) == (["10.1.0.0/28"], ["10.1.0.2", B])


@pytest.mark.parametrize(
    ("name", "options", "routers", "links", "transit"),
    [
        ("bird/mesh.txt", {}, 591, 998 + 1 + 4 + 9, 2),
        ("bird/mesh-one-sided.txt", {}, 592, 1001 + 1 + 4 + 9, 2),
        ("cisco/ios-ntc.router.txt", {}, 4, 4, 0),
        ("cisco/ios-topolograph-v234.txt", {}, 2, 1, 0),
        ("cisco/ios-topolograph-demo.txt", {"area": 2}, 2, 1, 0),
        ("junos/topolograph-v234.txt", {}, 4, 3, 0),
        ("junos/genie-extensive.txt", {}, 5, 2, 0),
    ],
)
def test_public_dumps(public_data, name, options, routers, links, transit):
    topology = load(public_data / "ospf" / name, **options)
    sizes = len(topology.addresses), len(topology.links), len(topology.transit)
    assert sizes == (routers, links, transit)


def test_one_lab_from_three_systems(public_data):
    for system in ("ios-genie1", "nxos-genie", "xr-genie"):
        path = public_data / f"ospf/cisco/{system}.router.txt"
        assert [len(load(path, area=area).links) for area in (0, 1)] == [5, 6]


@pytest.mark.parametrize("name", ["geant.txt", "geant.json"])
def test_frr_prints_what_it_was_configured_with(public_data, name):
    configured = {}
    for row in csv.DictReader((public_data / "ospf/frr/geant.csv").read_text().splitlines()):
        for ends in permutations([row["source"], row["target"]]):
            configured[ends] = int(row["weight"])
    assert arcs(load(public_data / "ospf/frr" / name)) == configured
