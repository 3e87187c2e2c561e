"""A watch of fake routers, which tell it nothing."""

import http.client
from functools import partial

import pytest
from browser import chromium, console_errors, find, texts
from fake_routers import FakeAgents, grid
from running import wait_until

from linktomo.base.progress import Progress
from linktomo.experiments.measure.job import assemble_real
from linktomo.experiments.watch.dashboard import Dashboard
from linktomo.experiments.watch.loop import Loop
from linktomo.experiments.watch.metrics import metrics_text
from linktomo.experiments.watch.server import Server, Site
from linktomo.experiments.watch.terminal import links_table
from linktomo.reports.pages.html import live_data, render_live
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan

TOPOLOGY = grid(3)


class Watch:
    def __init__(self, job, network, agents):
        self.agents, self.board = agents, Dashboard(job, Progress(), agents.clock_s)
        self.plan = job.plan
        self._loop = Loop(job, network, self.board)

    def run(self, rounds=40):
        """Returns the events meanwhile."""
        last = max((event["number"] for event in self.board.state["events"]), default=0)
        for _ in range(rounds):
            self._loop.turn()
        return [event for event in self.board.state["events"] if event["number"] > last]

    def values(self):
        """How many links have a value. Each must be right."""
        given = [link for link in self.board.state["links"] if link["estimated_ms"] is not None]
        for link in given:
            ways = [(link["source"], link["target"]), (link["target"], link["source"])]
            true_ms = sum(self.agents.graph.edges[way]["ms"] for way in ways) / 2
            assert link["estimated_ms"] == pytest.approx(true_ms, abs=0.05)
        return len(given)


@pytest.fixture
def watch(use_agents, request):
    agents = FakeAgents(TOPOLOGY, getattr(request, "param", "own seeds"))
    use_agents(agents)
    planner = partial(make_plan, Network.of(TOPOLOGY))
    job = assemble_real(
        TOPOLOGY, planner, Progress(), via="none {node}", hosts=None, probe_rate=None, seed=0
    )
    with job.open_network(Progress(), for_watch=True) as network:
        watch = Watch(job, network, agents)
        watch.run()
        yield watch


def said(events, kind):
    return [event["text"] for event in events if event["kind"] == kind]


def test_a_slower_link_is_named_and_nothing_is_shown_as_set(watch):
    assert watch.values() == 12
    link = TOPOLOGY.links[5]
    watch.agents.graph[link.source][link.target]["ms"] += 10  # one way: 5 ms on the mean
    [found] = [event for event in watch.run() if event["kind"] == "found"]
    assert (found["links"], found["size"]) == ([5], pytest.approx(5, abs=0.3))
    state = watch.board.state
    assert {link["configured_ms"] for link in state["links"]} == {None}
    assert "as set" not in str(links_table(state))
    assert metrics_text(state).count("\nlinktomo_link_delay_seconds{") == 12
    assert metrics_text(state).count("\nlinktomo_link_delay_sd_high_seconds{") == 12
    assert watch.agents.unanswered == 0


@pytest.mark.slow
@pytest.mark.parametrize("index", [0, 5])
def test_a_reroute_is_noticed_and_taken_for_no_change_of_delay(watch, index):
    link = TOPOLOGY.links[index]
    watch.agents.set_cost(link.source, link.target, 9)
    events = watch.run(60)
    assert any("a route changed" in text for text in said(events, "network"))
    assert 0 < watch.values() < 12
    watch.agents.set_cost(link.source, link.target, 1)
    events += watch.run(60)
    assert (watch.values(), said(events, "found")) == (12, [])


@pytest.mark.slow
def test_it_survives_the_loss_and_return_of_monitors(watch):
    monitors = list(watch.board.state["monitors"])
    watch.agents.dead = {monitors[0]}
    events = watch.run()
    assert 0 < watch.values() < 12
    assert f'linktomo_monitor_up{{node="{monitors[0]}"}} 0' in metrics_text(watch.board.state)
    watch.agents.dead = set(monitors)
    events += watch.run(3)
    assert watch.values() == 0
    watch.agents.dead = set()
    events += watch.run()
    assert f"monitor {monitors[0]} is back" in said(events, "network")
    assert (watch.values(), said(events, "found")) == (12, [])


@pytest.mark.slow
@pytest.mark.parametrize("watch", ["addresses"], indirect=True)
def test_paths_that_hashing_keeps_out_of_reach_do_not_keep_it_replanning(watch):
    assert watch.board.state["paths"]
    assert watch.run(50) == []


@pytest.mark.slow
def test_the_page_has_no_controls_and_the_server_takes_no_change(watch):
    lost = watch.board.state["monitors"][0]
    watch.agents.dead = {lost}
    watch.run(15)
    site = Site(render_live(live_data(TOPOLOGY, watch.plan, controls=False)), TOPOLOGY, watch.board)
    with Server(0) as server, server.serving(site), chromium() as driver:
        driver.get(server.url)
        wait_until(lambda: texts(driver, "#headline") == [f"Monitor {lost} is lost"])
        find(driver, "#chooser option")[-1].click()
        wait_until(lambda: find(driver, "#history .found"))
        assert not find(driver, "#slow, #cut, #restore, form")
        assert "as set" not in find(driver, "body")[0].text
        assert len(find(driver, "#links tbody tr:first-child td")) == len(find(driver, "#links th"))
        assert not console_errors(driver)
        change = http.client.HTTPConnection(*server.server_address)
        change.request("POST", "/link", "{}", {"Authorization": f"Bearer {server.token}"})
        assert b"cannot change its links" in change.getresponse().read()
        change.close()
