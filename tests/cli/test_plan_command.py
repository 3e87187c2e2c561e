import json
import math

import pytest
from brute_force import generated, network_of

from linktomo.base.errors import InputError
from linktomo.storage.plan_file import read_plan
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan

STAR = 'source,target\nhub,"Austin, TX"\nhub,New York\nhub,c\nhub,d\n'


def test_prints_saves_and_draws_one_plan(linktomo, tmp_path):
    done = linktomo("plan", "sndlib/geant", "--json", "--out", "plan.json", "--map", "map.html")
    assert done.returncode == 0
    assert json.loads(done.stdout) == json.loads((tmp_path / "plan.json").read_text())
    assert read_plan(tmp_path / "plan.json") == make_plan(generated("sndlib/geant"))
    assert "12 monitors" in (tmp_path / "map.html").read_text()


def test_text_says_what_is_proven_and_what_is_missed(linktomo, tmp_path):
    (tmp_path / "star.csv").write_text(STAR)
    text = linktomo("plan", "star.csv", "--forbid", "Austin, TX").stdout
    assert "3 monitors among 5 nodes (best): proven optimal" in text
    assert "3 of 4 links identifiable" in text
    assert "Austin, TX cannot host a monitor" in text


def test_the_options_show_in_the_text_and_are_stored(linktomo, tmp_path):
    (tmp_path / "star.csv").write_text(STAR)
    options = "--ecmp", "avoid", "--identify", "Austin, TX", "hub", "--failures", "--out", "p.json"
    text = linktomo("plan", "star.csv", "--monitors=Austin, TX", "--monitors=c,d", *options).stdout
    assert "Planned for 1 chosen link: 1 identifiable." in text
    assert "Every path is a unique shortest path" in text
    assert "leave some chosen link unidentifiable: 2 of 4." in text
    assert "hub – d             hub – Austin, TX" in text
    assert "One more monitor, at New York, would identify 1 more link: the most." in text
    assert read_plan(tmp_path / "p.json") == make_plan(
        generated(tmp_path / "star.csv"),
        monitors=["Austin, TX", "c", "d"],
        ecmp="avoid",
        identify=[("hub", "Austin, TX")],
        failures=True,
    )


def test_names_may_hold_commas_and_spaces(linktomo, tmp_path):
    (tmp_path / "star.csv").write_text(STAR)
    done = linktomo("plan", "star.csv", "--json", "--monitors=Austin, TX", "--monitors=New York, c")
    assert json.loads(done.stdout)["monitors"] == ["Austin, TX", "New York", "c"]


def test_warns_of_paths_that_hashing_rarely_takes(linktomo):
    done = linktomo("plan", "grid:14x14", "--monitors", "r0c0,r13c13")
    assert "fewer than one five-tuple in 1,024" in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--require", "Austin"], "did you mean 'Austin, TX'"),
        (["--out", "star.csv"], "already reads or writes"),
        (["--out", "no/plan.json"], "folder does not exist"),
        (["--map", "map.gif"], "must end in"),
    ],
)
def test_bad_flags_exit_2_and_lose_nothing(linktomo, tmp_path, words, cause):
    (tmp_path / "star.csv").write_text(STAR)
    done = linktomo("plan", "star.csv", *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert (tmp_path / "star.csv").read_text() == STAR


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "not one of"),
        ({"method": "random"}, "needs a budget"),
        ({"method": "random", "budget": 2}, "from 3 monitors"),
        ({"method": "mip", "budget": 3}, "take a budget"),
        ({"method": "mp-mps", "forbid": ["a"]}, "only the method 'best'"),
        ({"method": "mp-mps", "time_limit": 0}, "did not finish"),
        ({"time_limit": math.nan}, "time limit"),
        ({"time_limit": "5"}, "time limit"),
        ({"seed": None}, "seed"),
        ({"redundancy": 0.5}, "redundancy"),
        ({"budget": -1}, "budget"),
        ({"budget": 1, "require": ["a", "b"]}, "exceed the budget"),
        ({"require": ["a"], "forbid": ["a"]}, "both required and forbidden"),
        ({"monitors": ["a"], "budget": 1}, "fixed set"),
        ({"forbid": ["z"]}, "no node 'z'"),
        ({"ecmp": "ignore"}, "'use' or 'avoid'"),
        ({"survive": True}, "can survive 'link'"),
        ({"method": "mp-mps", "survive": "link"}, "plans for failures"),
        ({"method": "mip", "identify": [("a", "b")]}, "plans for chosen links"),
        ({"identify": []}, "is empty"),
        ({"identify": ("a", "b")}, "by its two ends"),
        ({"identify": [("a", "c")]}, "no link joins"),
        ({"identify": [("a", "z")]}, "no node 'z'"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(network_of("ab", "bc", "bd"), **options)


@pytest.mark.parametrize(
    "network",
    [
        network_of("ab", "ba"),
        network_of("aa"),
        network_of(("ab", 0)),
        Network(("a", "a"), ()),
        Network(tuple(map(str, range(100_001))), ()),
    ],
)
def test_bad_networks(network):
    with pytest.raises(InputError):
        make_plan(network)
