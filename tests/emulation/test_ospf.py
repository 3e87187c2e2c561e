"""The testbed as Linux routers under a real OSPF daemon."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from running import DELAYS, running, stored

from linktomo import api
from linktomo.base.progress import Progress
from linktomo.controller.rules import Monitor, Wire, forwarding_tables
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.job import assemble
from linktomo.testbed.backends import ROUTINGS
from linktomo.testbed.layout import End

pytestmark = pytest.mark.emulation


@pytest.mark.virtual_clock
def test_geant_in_the_vm(linktomo, tmp_path):
    flags = ["--routing", "ospf", "--backend", "vm", "--out", "out"]
    done = linktomo("run", "sndlib/geant", *flags, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    result = stored(tmp_path / "out")
    errors = [abs(link["estimated_ms"] - link["configured_ms"]) for link in result["links"]]
    assert len(errors) == 36
    assert max(errors) <= 0.02
    assert "bird" in result["versions"]


def test_a_watch_follows_a_cut(executable, linktomo, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # where a watch registers itself
    command = [executable, "watch", "net.csv", "--routing", "ospf", "--backend", "userspace"]
    with running(command, tmp_path) as watch:
        watch.wait_for("watching until")
        neighbours = ["birdc", "-s", "/run/linktomo/s1.ctl", "show", "ospf", "neighbors"]
        assert linktomo("shell", "s1", *neighbours).stdout.count("Full") == 2
        state = json.loads(linktomo("link", "a", "b", "--cut", "--wait", "--json").stdout)
        cut, *rest = (link["estimated_ms"] for link in state["links"])
        assert (cut, rest) == (None, pytest.approx(DELAYS[1:], abs=1.4))


def daemons_next_hops(testbed):
    """As ``ip`` prints them."""
    layout, found = testbed.layout, {}
    for node, number in layout.number.items():
        for route in json.loads(testbed.execute(layout.switch(node), ["ip", "-json", "route"])):
            if route.get("protocol") == "bird":
                found[number, route["dst"]] = {hop["dev"] for hop in route.get("nexthops", [route])}
    return found


def controllers_next_hops(layout, links, down=()):
    """Towards every router, from the topology's own weights."""
    up = [(layout.ends[i], link) for i, link in enumerate(links) if i not in down]
    wires = [Wire(*near, *far, link.weights) for (near, far), link in up]
    targets = [Monitor(n, 0, layout.router_id(node)) for node, n in layout.number.items()]
    return {
        (number, address): {End(number, port).interface for port in ports}
        for number, table in forwarding_tables(layout.number.values(), wires, targets).items()
        for address, ports in table.items()
        if ports != (0,)
    }


def test_the_daemons_next_hops_are_our_controllers():
    geant = api.load("sndlib/geant")
    options = {"backend": "userspace", "clock": None, "seed": 0, "routing": "ospf"}
    job = assemble(
        geant, api.plan(geant, monitors=geant.nodes), Conditions(), Progress(), **options
    )
    links = list(geant.links)
    with job.open_network(Progress()) as testbed:
        wanted = controllers_next_hops(testbed.layout, links)
        assert len(wanted) == 22 * 21
        assert any(len(ports) > 1 for ports in wanted.values())
        assert daemons_next_hops(testbed).items() >= wanted.items()
        links[3] = replace(links[3], weight=Fraction(3), reverse_weight=Fraction(2))
        testbed.set_link(3, links[3])
        testbed.set_link_up(20, False)
        assert testbed.routes().down == {20}
        wanted = controllers_next_hops(testbed.layout, links, down={20})
        assert daemons_next_hops(testbed).items() >= wanted.items()


def test_a_new_way_to_route_is_one_class(tmp_path, monkeypatch):
    monkeypatch.setitem(ROUTINGS, "static", "static_routes:StaticRoutes")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "support"))  # for the worker
    (tmp_path / "star.csv").write_text("source,target,delay_ms\nhub,a,5\nhub,b,10\nhub,c,20\n")
    options = {"backend": "userspace", "routing": "static", "probes": 15, "tolerance_ms": 2}
    result = api.run(tmp_path / "star.csv", tmp_path / "run", **options)
    assert result.passed, result.problems
    assert [link.estimated_ms for link in result.estimate.links] == pytest.approx(
        [5, 10, 20], abs=2
    )
    assert result.provenance.testbed.startswith("Linux routers with static routes")
