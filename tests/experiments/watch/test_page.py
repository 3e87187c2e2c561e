"""The live page in Chromium, over a simulated testbed. test_lab.py has it over a real one."""

import re

import pytest
from browser import chromium, console_errors, find, texts
from running import wait_until


@pytest.mark.slow
def test_every_control_works_and_names_stay_text(simulated):
    link = simulated.topology.links[0]
    name = f"{link.source} – {link.target}"
    with chromium() as driver:

        def shown(selector, text):
            wait_until(lambda: any(text in found for found in texts(driver, selector)), 20)

        def enter(field, value):
            find(driver, f"[name={field}]")[0].send_keys(f"{value}\n")

        driver.get(simulated.server.url)
        shown("#headline", "All quiet")
        assert texts(driver, ".node title") == [f"{n} (monitor)" for n in simulated.topology.nodes]
        find(driver, "#chooser option")[1].click()
        find(driver, "#paths")[0].click()
        assert len(find(driver, ".route")) == 1

        enter("delay_ms", link.delay_ms + 20)
        shown("#headline", f"{name}: +20.0 ms")
        shown(".tag", "+20.0 ms")
        shown("#events .found", name)
        assert re.fullmatch(r"\d+:\d\d", texts(driver, "#events span")[0])
        assert find(driver, "#history .found")[0].get_attribute("d").count("L") > 10
        enter("loss_pct", 100)
        shown("#headline", "+100% loss")
        find(driver, "#restore")[0].click()
        shown("#headline", "All quiet")

        find(driver, "#cut")[0].click()
        shown("#headline", f"{name} is cut")
        shown("#subline", "identify 2 of 3 links")
        assert len(find(driver, ".link.unknown")) == 1
        find(driver, "#restore")[0].click()
        shown("#subline", "identify 3 of 3 links")
        enter("weight", 7)
        shown("#link-note", "On no shortest path")

        assert texts(driver, "#links td:first-child")[0] == name
        assert not find(driver, "img")
        assert not console_errors(driver)
        enter("delay_ms", 5000)
        shown("#refusal", "from 0 to 1000")
        simulated.server.token = "that of a later start"
        shown("#headline", "The watch has stopped")
