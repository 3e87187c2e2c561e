"""``watch --hide`` over a simulated testbed: nothing that was set gets out before the end."""

import json
import re
from urllib.request import ProxyHandler, build_opener

import pytest
from browser import chromium, console_errors, find, texts
from running import wait_until
from simulated_watch import SimulatedWatch

from linktomo.cli.main import main
from linktomo.experiments.watch import registry
from linktomo.experiments.watch.client import Client
from linktomo.experiments.watch.metrics import metrics_text

NETWORK = "source,target,delay_ms\na,hub,2.718281\nb,hub,3.141592\n<img src=x>,hub,1.414213\n"
SET_VALUES = r"\.718281\b|\.141592\b|\.414213\b|\.123456\b"


@pytest.fixture
def watch(tmp_path):
    (tmp_path / "net.csv").write_text(NETWORK)
    return SimulatedWatch(tmp_path / "net.csv", hide=True)


def test_what_is_shown_does_not_depend_on_what_the_controls_know(watch, tmp_path):
    """The other watch's link changes behind its dashboard's back, so it has nothing to leak."""
    other = SimulatedWatch(tmp_path / "net.csv", hide=True)
    for each in (watch, other):
        each.run(10)
    watch.change(0, add_delay_ms=5, loss_pct=50)
    other.testbed.set_link(0, watch.testbed.links[0])
    assert len(watch.run(8)) == len(other.run(8)) == 2

    def shown(each, reveal):
        state = each.view.state(each.board.state, reveal) | {"date": None}
        state["events"] = [event | {"date": None} for event in state["events"]]
        points = [each.view.values(point, reveal) for point in each.board.history.chart(0, 120)]
        return state, points, metrics_text(state)

    for reveal in (False, True):
        assert shown(watch, reveal) == shown(other, reveal)
    watch.view.end(None)
    assert watch.view.state(watch.board.state)["links"][0]["configured_ms"] == 7.718281


def test_a_path_moves_by_the_change_of_the_link_that_it_crosses(watch):
    watch.run(10)
    watch.change(0, add_delay_ms=5)
    watch.run(10)
    delays = {link.source: link.delay_ms for link in watch.topology.links}
    paths = watch.view.state(watch.board.state)["path_delays"]
    assert len(paths) == 3
    for path in paths:
        first, _, last = path["nodes"]
        assert path["baseline_ms"] == pytest.approx(delays[first] + delays[last], abs=0.3)
        change_ms = path["delay_ms"] - path["baseline_ms"]
        assert change_ms == pytest.approx(5 * ("a" in path["nodes"]), abs=0.3)


@pytest.mark.slow
def test_neither_the_server_nor_link_gives_an_answer_away(watch, capsys):
    def link(*words, status=0):
        assert main(["link", *words]) == status
        return "".join(capsys.readouterr())

    with watch.served() as server, registry.registered(server.server_port, server.token):

        def get(path):
            url = server.url.replace("?", path)
            return build_opener(ProxyHandler({})).open(url).read().decode()

        assert link("b", "hub", "--add-delay", "5") == ""
        wait_until(lambda: watch.board.state["findings"])
        assert "out of range" in link("a", "hub", "--add-delay", "-100", status=2)
        assert "give the answer away" in link("a", "hub", "--cut", "--wait", status=2)
        assert "changed by +" in link("--reveal")
        assert "as set" not in link("--reveal")
        changes = re.findall(r" ([+-]\d+\.\d) ", link())
        assert list(map(float, changes)) == pytest.approx([5, 5, 0], abs=0.5)  # largest first
        Client().change("b", "hub", weight=1.123456, cut=True)
        wait_until(lambda: not watch.links[1]["up"])
        for path in ("?", "state?", "metrics?", "history?link=0&", "testbed?"):
            assert not re.search(SET_VALUES, get(path) + get(f"{path}reveal=0&"))
        state = json.loads(get("state?reveal=0&"))
        assert {event["kind"] for event in state["events"]} == {"paths"}
        assert all(sum(value is not None for value in k.values()) == 2 for k in state["links"])
        assert re.search(r"^linktomo_findings", get("metrics?"), re.MULTILINE)


@pytest.mark.slow
def test_a_student_names_the_link_reveals_ours_and_sees_the_end(watch):
    with chromium() as driver:

        def shown(text):
            wait_until(lambda: text in find(driver, "body")[0].text, 20)

        with watch.served() as server:
            watch.view.extras = {"ends_s": 10_000}
            driver.get(server.url)
            shown("The scenario ends in")
            with registry.registered(server.server_port, server.token):
                Client().change("a", "hub", add_delay_ms=5)
            wait_until(lambda: watch.board.state["findings"])
            wait_until(lambda: len(find(driver, "#path-table .moved")) == 2)
            assert len({line.get_attribute("stroke") for line in find(driver, ".link")}) == 1
            assert not find(driver, ".tag, #events li, #links td")
            find(driver, "#chooser option")[1].click()
            assert texts(driver, ".crossing td.text") == texts(driver, ".moved td.text")
            find(driver, "#path-table tbody tr")[0].click()
            assert len(find(driver, ".route")) == 1

            find(driver, "#reveal")[0].click()
            shown("Found from probes alone")
            assert texts(driver, "#headline")[0].startswith("a – hub: +")
            assert texts(driver, "#links td:nth-child(4)") == ["–"] * 3
            assert not find(driver, "#slow")[0].is_displayed()
            find(driver, "#reveal")[0].click()
            shown("Which one?")
            assert not find(driver, ".tag")

            event = {"source": "<img src=x>", "target": "hub", "found_after_s": None}
            score = {"events": [event | {"change": {"cut": True}}], "false_alarms": 1}
            watch.view.end(score)
            shown("found 0 of 1 change, with 1 false alarm")
            assert texts(driver, "#score td") == ["<img src=x> – hub", "cut", "missed"]
            assert texts(driver, "#links td:nth-child(4)") == ["7.72", "3.14", "1.41"]
            assert not console_errors(driver)
        find(driver, "#chooser option")[2].click()
        assert texts(driver, "#headline") == ["The scenario has ended"]
        assert not find(driver, "img")
