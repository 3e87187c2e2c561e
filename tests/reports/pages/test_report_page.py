import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import chromium, console_errors, find, texts
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select
from simulated import mesh_plan, plan_of, simulate, write_run, write_survey

from linktomo.reports.figures.run import draw_plan
from linktomo.reports.pages.html import write_report
from linktomo.reports.text.results import result_table
from linktomo.storage.result import LinkCheck
from linktomo.storage.result_file import read_result, write_result
from linktomo.tomography.inference.observations import Probe

STAR = plan_of(["axb", "bxc", "axc"], ["ab"])
PROBES = [Probe(path, delay + e) for path, delay in enumerate([3, 5, 4]) for e in (-0.1, 0, 0.1)]
SAMPLES = Path(__file__).parents[2] / "storage" / "samples"
HOSTILE = [
    "</script><script>document.title='owned'</script>",
    "<img src=x onerror=\"document.title='owned'\">",
    "<!--<script>{{ 7*7 }} &amp; '\u2028",
    "__proto__",
]


@pytest.fixture(scope="module")
def driver():
    with chromium() as started:
        yield started


@pytest.fixture
def page(driver):
    yield driver
    assert console_errors(driver) == []


def click_link(page, index):
    ActionChains(page).move_to_element(find(page, ".target")[index]).click().perform()


def facts(page):
    return dict(zip(texts(page, "#link-facts dt"), texts(page, "#link-facts dd"), strict=True))


def number(text):
    return float(text.replace("−", "-"))


def test_the_first_screen_has_the_verdict_and_the_whole_map_and_nothing_is_fetched(page, tmp_path):
    write_run(tmp_path, STAR, [1, 2, 3, 9], PROBES)
    page.get(write_report(tmp_path).as_uri())
    assert page.execute_script("return document.body.innerText").startswith("PASSED")
    counts = [len(find(page, f".map .{name}")) for name in ("node", "node.monitor", "link.unknown")]
    assert counts == [4, 3, 1]
    legend = find(page, ".legend")[0].rect
    assert legend["y"] + legend["height"] <= 721
    assert [len(find(page, s)) for s in ("#delays .mark", "#errors .mark", "#noise .inner")] == [
        3
    ] * 3
    assert "No packet was sent" in texts(page, "#provenance")[0]
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_clicking_a_link_lights_its_paths_and_shows_their_sum(page, tmp_path):
    write_run(tmp_path, STAR, [1, 2, 3, 9], PROBES)
    page.get(write_report(tmp_path).as_uri())
    click_link(page, 0)
    assert texts(page, "#link-name") == ["a – x"]
    assert texts(page, "#sum tbody td") == [
        *("+ ½ ×", "a → x → b", "3.000"),
        *("+ ½ ×", "a → x → c", "4.000"),
        *("− ½ ×", "b → x → c", "5.000"),
    ]
    assert texts(page, "#total") == ["1.000"]
    assert (len(find(page, ".route")), len(find(page, ".route.minus"))) == (3, 1)

    Select(find(page, "#chooser")[0]).select_by_visible_text("a – b")
    assert texts(page, "#link-value") == ["Not identified"]
    assert "on no path" in texts(page, "#link-note")[0]
    assert not find(page, ".route")


def test_every_sum_adds_up_on_redundant_round_trips(page, tmp_path):
    plan, rng = mesh_plan(30), np.random.default_rng(1)
    delays = rng.uniform(1, 9, 24)
    probes = simulate(plan, delays, 20, rng, 0.2, 0.01, round_trip=True)
    result = write_run(tmp_path, plan, delays, probes)
    page.get(write_report(tmp_path).as_uri())
    assert texts(page, "#colouring button") == ["delay", "error", "variation", "loss"]
    for index, link in enumerate(result.estimate.links):
        page.execute_script("choose(arguments[0])", index)
        assert number(texts(page, "#total")[0]) == pytest.approx(link.estimated_ms, abs=1e-3)
    assert ", back by " in texts(page, "#sum tbody td")[1]


def test_a_failed_link_stands_out(page, tmp_path):
    write_run(tmp_path, STAR, [1, 2, 2, 9], PROBES)
    page.get(write_report(tmp_path).as_uri())
    assert texts(page, "#verdict") == ["FAILED"]
    assert [halo.get_attribute("display") for halo in find(page, ".halo")].index(None) == 2
    find(page, "#colouring button")[1].click()
    colours = [link.get_attribute("stroke") for link in find(page, ".map .link")]
    assert colours[0] == colours[1] != colours[2]
    find(page, "#example")[0].click()
    assert texts(page, "#link-note") == ["FAILED."]
    assert facts(page).items() >= {"configured": "2.000 ms", "error": "+1.000 ms"}.items()


def test_a_run_that_lost_everything_still_has_a_page(page, tmp_path):
    write_run(tmp_path, STAR, [1, 2, 3, 9], [Probe(0, None)])
    page.get(write_report(tmp_path).as_uri())
    find(page, "#example")[0].click()
    assert texts(page, "#link-value") == ["Not identified"]
    assert len(find(page, ".link.unknown")) == 4


def test_zooming_shows_more_labels(page, tmp_path):
    names = [f"router-number-{i}" for i in range(150)]
    plan = plan_of([(names[i // 3], names[i]) for i in range(1, 150)])
    draw_plan(plan, {}, False, tmp_path / "map.html")
    page.get((tmp_path / "map.html").as_uri())
    before = len(find(page, ".label:not([display])"))
    for _ in range(4):
        find(page, "[aria-label='Zoom in']")[0].click()
    assert before < len(find(page, ".label:not([display])")) == 150


def test_names_are_text_in_a_report(page, tmp_path):
    a, b, c, x = HOSTILE
    result = write_run(tmp_path, plan_of([(a, x, b), (b, x, c), (a, x, c)]), [9, 9, 9], PROBES)
    made = replace(result.provenance, topology=f"</title>{b}", settings={a: b})
    write_result(replace(result, provenance=made), tmp_path / "result.json")
    page.get(write_report(tmp_path).as_uri())
    click_link(page, 0)
    assert page.title == f"FAILED: </title>{b} · linktomo"
    assert not find(page, "img")
    assert f"{a} → {x} → {b}" in texts(page, "#sum td")
    assert f"{a} – {x} FAILED" in texts(page, "#links td")


def test_a_plans_page_shows_the_paths_across_a_link(page, tmp_path):
    a, b, c, x = HOSTILE
    plan = plan_of([(a, x, b), (b, x, c), (a, x, c)])
    draw_plan(plan, {}, False, tmp_path / "map.html")
    page.get((tmp_path / "map.html").as_uri())
    click_link(page, plan.link_index[a, x])
    assert texts(page, "#crossing .text") == [f"{a} → {x} → {b}", f"{a} → {x} → {c}"]


def test_a_bounded_link_is_drawn_with_its_bounds_and_its_known_run(page, tmp_path):
    a, b, c, x = HOSTILE
    plan = plan_of([(a, x, b), (b, x, c)], [(a, c)])
    write_run(tmp_path, plan, [1, 1, 1, 9], [Probe(0, 5.0), Probe(1, 2.0)] * 2)
    page.get(write_report(tmp_path).as_uri())
    drawn = (".link.bounded", ".link.unknown", "#bounds .range", "#bounded tbody tr", "img")
    assert [len(find(page, selector)) for selector in drawn] == [3, 1, 3, 3, 0]
    find(page, "#bounded tbody tr")[plan.link_index[a, x]].click()
    assert texts(page, "#link-value") == ["3.000 to 5.000 ms "]
    assert facts(page)["known run"] == f"{a} – {x} – {b}"
    assert facts(page)["its sum"].startswith("5.000 ms")
    assert len(find(page, ".route")) == 1


def test_a_real_network_has_no_verdict_and_no_configured_delay(page, tmp_path):
    write_survey(tmp_path, STAR, [*PROBES, Probe(0, None)])
    page.get(write_report(tmp_path).as_uri())
    click_link(page, 0)
    assert texts(page, "#total") == ["1.000"]
    assert [len(find(page, f"#{chart} .dot")) for chart in ("delays", "loss")] == [3, 3]
    text = page.execute_script("return document.body.innerText").lower()
    assert "forwarding time is part of it" in text
    assert [word for word in ("passed", "failed", "configured", "error") if word in text] == []


def test_a_result_without_ground_truth_calls_nothing_true(page, tmp_path):
    page.get(write_report(shutil.copytree(SAMPLES / "v1", tmp_path / "run")).as_uri())
    click_link(page, 0)
    assert "did not capture the ground truth" in texts(page, "#basis")[0]
    assert "configured delay (ms)" in texts(page, "#delays text")
    assert "true" not in facts(page)


def test_probes_that_were_set_aside_are_counted_and_not_drawn(page, tmp_path):
    write_run(tmp_path, STAR, [1, 2, 3, 9], PROBES + [Probe(1, 500.0, stalled=True)] * 4)
    page.get(write_report(tmp_path).as_uri())
    assert texts(page, "#set-aside")[0].startswith("4 met a stall")
    assert texts(page, "#paths tbody tr:nth-child(2) td")[2:6] == ["7", "7", "4", "5.000"]
    assert page.execute_script("return paths[1].noise_ms[3]") < 0.1


def test_a_transit_network_does_not_look_like_a_router(page, tmp_path):
    draw_plan(replace(STAR, transit=frozenset("x")), {}, False, tmp_path / "map.html")
    page.get((tmp_path / "map.html").as_uri())
    assert texts(page, ".node.transit title") == ["x"]
    assert texts(page, ".legend .transit") == ["transit network"]


def write_run_with_ground_truth(folder):
    """Queues took every link above its configured 0.5 ms. The second is too noisy to judge."""
    result = write_run(folder, STAR, [0.5, 0.5, 0.5, 9], [*PROBES, Probe(0, None)])
    checks = [
        LinkCheck(0.5, 10, 0, -0.1, True, 1.1, 0.4, 12, "passed"),
        LinkCheck(0.5, 10, 0, -0.5, None, 2.5, 3.0, 0, "inconclusive"),
        LinkCheck(0.5, 10, 0, 0.0, True, 3.0, 0.2, 0, "passed"),
    ]
    verdict = {"verdict": "inconclusive", "passed": False, "problems": ("probe for longer",)}
    result = replace(result, checks=(*checks, result.checks[3]), **verdict)
    write_result(result, folder / "result.json")


def test_the_truth_stands_beside_the_configured_and_the_recovered_values(page, tmp_path):
    write_run_with_ground_truth(tmp_path)
    page.get(write_report(tmp_path).as_uri())
    click_link(page, 0)
    assert texts(page, "#link-value")[0].startswith("1.000 ms")
    shown = {"true": "1.100 ms", "configured": "0.500 ms", "error": "−0.100 ms"}
    shown |= {"tolerance": "0.400 ms", "true loss": "12.00%", "configured loss": "10.00%"}
    assert facts(page).items() >= shown.items()
    assert "true delay (ms)" in texts(page, "#delays text")
    assert [len(find(page, f"#{name} .other")) for name in ("delays", "loss")] == [3, 6]
    assert not find(page, "#basis")
    heights = [float(band.get_attribute("height")) for band in find(page, "#errors .tolerance")]
    assert heights[1] > heights[0] == pytest.approx(2 * heights[2])


def test_an_inconclusive_link_and_run_are_neither_passed_nor_failed(page, tmp_path):
    write_run_with_ground_truth(tmp_path)
    page.get(write_report(tmp_path).as_uri())
    find(page, "#example")[0].click()
    assert texts(page, "#verdict, #link-name") == ["INCONCLUSIVE", "x – b"]
    assert texts(page, ".notices .inconclusive") == ["probe for longer"]
    marked = (".halo.doubtful", "#errors .inconclusive", "#links .inconclusive", ".failed")
    assert [len(find(page, selector)) for selector in marked] == [1, 1, 1, 0]


def test_an_unchecked_link_is_named_on_the_page_and_in_the_table(page, tmp_path):
    write_run_with_ground_truth(tmp_path)
    file = tmp_path / "result.json"
    unchecked = replace((result := read_result(file)).checks[1], verdict="unchecked")
    result = replace(result, checks=(result.checks[0], unchecked, *result.checks[2:]))
    write_result(result, file)
    page.get(write_report(tmp_path).as_uri())
    find(page, "#example")[0].click()
    assert texts(page, "#link-note")[0].startswith("UNCHECKED")
    assert texts(page, ".legend .doubtful") == ["unchecked"]
    assert "1 link unchecked" in texts(page, ".lead")[0]
    assert texts(page, "#links .unchecked small") == ["UNCHECKED"]
    assert "UNCHECKED" in str(result_table(result))
