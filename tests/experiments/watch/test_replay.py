"""A recorded watch of a simulated testbed: its replay in Chromium, and its restart."""

import shutil

import networkx
import pytest
from browser import chromium, console_errors, find, texts
from running import wait_until
from selenium.webdriver import Keys
from simulated_watch import SimulatedWatch

from linktomo.base.errors import InputError

NAMES = ["<img src=x onerror=alert(1)>", '</script>"\\{{7*7}}', "<!-- Zürich's"]


@pytest.mark.slow
def test_the_replay_plays_from_a_file_and_names_stay_text(tmp_path):
    triangle = networkx.relabel_nodes(networkx.cycle_graph(3), NAMES.__getitem__)
    triangle.name = "</title><img src=y>"
    with SimulatedWatch(triangle).recorded(tmp_path) as watch:
        watch.run(20)
        for change in ({"add_delay_ms": 20}, {"restore": True}, {"cut": True}):
            watch.change(0, **change)
            watch.run(12)
    link = watch.topology.links[0]
    name = f"{link.source} – {link.target}"
    with chromium() as driver:

        def shown(selector, text):
            wait_until(lambda: any(text in found for found in texts(driver, selector)), 10)

        driver.get((tmp_path / "replay.html").as_uri())
        shown("#headline", "All quiet")
        assert texts(driver, "#made") == ["simulated back end, real clock"]
        find(driver, "#chooser option")[1].click()
        assert not any(each.is_displayed() for each in find(driver, "#slow, #cut, #settings"))

        find(driver, "#marks .found")[0].click()
        assert texts(driver, "#headline") == [f"{name}: +20.0 ms"]
        time, kind, text = texts(driver, "#events li:first-child span")
        assert (time, kind) == ("0:08", "found")
        assert text.startswith(f"{name}: delay +20.0 ms")
        assert find(driver, "#history .found")[0].get_attribute("d").count("L") > 20
        assert texts(driver, "#links tbody td")[3] == f"{link.delay_ms + 20:.2f}"  # as set

        find(driver, "#play")[0].click()
        shown("#moment", "0:09 of 0:19")
        find(driver, "#play")[0].click()
        assert texts(driver, "#play") == ["Play"]
        find(driver, "#speed option")[-1].click()
        find(driver, "#play")[0].click()
        shown("#play", "Play")  # it stops at the end
        assert texts(driver, "#headline") == [f"{name} is cut"]
        find(driver, "#slider")[0].send_keys(Keys.HOME)
        assert not find(driver, "#events .set")

        with SimulatedWatch(triangle).recorded(tmp_path) as watch:
            watch.run(12)
        driver.refresh()
        shown("#headline", "All quiet")
        find(driver, "#chooser option")[1].click()
        find(driver, "#slider")[0].send_keys(Keys.END)
        assert find(driver, "#history .set")[0].get_attribute("d").count("M") == 2  # with a gap

        phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        assert driver.execute_script("return document.documentElement.scrollWidth") <= 390

        assert not find(driver, "img")
        assert not driver.execute_script("return performance.getEntriesByType('resource')")
        assert not console_errors(driver)


@pytest.mark.slow
def test_a_testbed_starts_afresh_and_the_probes_find_that_out(tmp_path):
    with SimulatedWatch("grid:2x2").recorded(tmp_path) as watch:
        watch.run(20)
        watch.change(0, add_delay_ms=5)
        watch.change(1, loss_pct=50)
        assert len(watch.run(30)) == 2
        paths = watch.board.state["path_delays"]
        watch.board.history.facts["score"] = {"events": []}
    with SimulatedWatch("grid:2x2").recorded(tmp_path) as watch:
        assert watch.board.state["rounds"] == 50
        assert not watch.board.history.facts["score"]  # or a replay would end with the old one
        assert watch.links[0]["configured_ms"] == watch.topology.links[0].delay_ms
        assert watch.links[0]["changed_ms"] == pytest.approx(5, abs=0.3)
        assert sorted(watch.run(40)) == [
            ([0], "delay", pytest.approx(-5, abs=0.3)),
            ([1], "loss", pytest.approx(-50, abs=10)),
        ]
        baselines = [path["baseline_ms"] for path in watch.board.state["path_delays"]]
        assert baselines == pytest.approx([path["baseline_ms"] for path in paths], abs=1e-4)
        assert not any(link["changed_ms"] or link["changed_loss_pct"] for link in watch.links)
    with pytest.raises(InputError, match="a watch of another network"):  # noqa: SIM117
        with SimulatedWatch("grid:1x3").recorded(tmp_path):
            pass


def test_the_sample_of_version_1_can_be_replayed_and_carried_on(tmp_path, pytestconfig):
    shutil.copy(pytestconfig.rootpath / "tests/storage/samples/v1/history.sqlite", tmp_path)
    with SimulatedWatch("grid:1x3").recorded(tmp_path) as watch:
        assert (watch.board.state["rounds"], watch.board.state["findings"]) == (22, 1)
        assert watch.links[0]["changed_ms"] == pytest.approx(5, abs=0.3)
        assert watch.run(14) == [([0], "delay", pytest.approx(-5, abs=0.3))]
    assert (tmp_path / "replay.html").exists()
