"""Reading a scenario, playing it on a simulated testbed, and the rules of its score."""

import json
from pathlib import Path

import pytest
from simulated_watch import SimulatedWatch

from linktomo.base.errors import InputError
from linktomo.cli.main import main
from linktomo.experiments.watch.scenario import read_scenario
from linktomo.experiments.watch.score import Player, score_log
from linktomo.experiments.watch.terminal import score_table

ROOT = Path(__file__).parents[3]
NETWORK = "source,target,delay_ms\na,b,2\nb,c,3\nb,no,4\nc,no,5\nc,1,6\n"
AB = "source: a, target: b"


@pytest.fixture
def watch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text(NETWORK)
    return SimulatedWatch("net.csv", round_s=1.5)


def scenario_of(watch, *events, seed=0):
    lines = "".join(f"  - {{{event}}}\n" for event in events)
    Path("s.yaml").write_text(f"duration_s: 60\nevents:\n{lines}")
    return read_scenario(Path("s.yaml"), watch.topology, watch.job.plan, seed)


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (f"at_s: 5, {AB}, add_delay: 5", "did you mean add_delay_ms"),
        ("at_s: 5, source: a, target: noo, cut: true", "did you mean 'no'"),
        ("at_s: 5, source: a, target: c, cut: true", "no link joins 'a' and 'c'"),
        ("at_s: 5, source: a, cut: true", "name the link either"),
        (f"at_s: 5, link: random, {AB}, cut: true", "name the link either"),
        ("at_s: 5, link: randon, cut: true", "did you mean random"),
        (f"{AB}, cut: true", "say when"),
        (f"at_s: 60, {AB}, cut: true", "before the end at 60"),
        (f"at_s: nan, {AB}, cut: true", "before the end at 60"),
        (f"at_s: 5, {AB}", "say what to change"),
        (f"at_s: 5, {AB}, loss_pct: 20%", "must be a number, not '20%'"),
        (f"at_s: 5, {AB}, loss_pct: 101", "from 0 to 100"),
        (f"at_s: 5, {AB}, cut: maybe", "cannot be 'maybe'"),
        (f"at_s: 5, {AB}, add_delay_ms: -1.5", "on a – b, the delay would be -0.5 ms"),
        (f"at_s: 0, {AB}, restore: true", "changes nothing"),
    ],
)
def test_a_bad_event_is_refused_with_its_line(watch, event, cause):
    with pytest.raises(InputError, match=rf"s\.yaml, line 4: .*{cause}"):
        scenario_of(watch, f"at_s: 1, {AB}, add_delay_ms: -1", event)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("events: []", ["--key"], "line 1: say how long"),
        ("duration_s: inf", ["--key"], "up to 86,400"),
        ("duration_s: 9\nevents: {at_s: 1, link: same, cut: yes}", ["--key"], "there is none"),
        ("duration_s: 9\nevents: [" + "a," * 1001 + "]", ["--key"], "the limit of 1,000"),
        ("duration_s: 9", ["--via", "true {node}"], "--scenario is for a testbed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_command_refuses_a_bad_scenario(watch, capsys, text, flags, cause):
    Path("s.yaml").write_text(text)
    assert main(["watch", "net.csv", "--scenario", "s.yaml", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_random_links_are_identifiable_distinct_and_up_to_the_seed(watch):
    watch = SimulatedWatch("sndlib/abilene", planning={"budget": 5})
    identifiable = {i for i, link in enumerate(watch.job.plan.links) if link.identifiable}
    assert 3 < len(identifiable) < len(watch.topology.links)
    named = watch.topology.links[min(identifiable)]
    events = ["at_s: 1, link: random, add_delay_ms: 1"] * 2
    events += [f"at_s: 2, source: {named.target}, target: {named.source}, cut: true"]
    picked = set()
    for seed in range(40):
        links = [event.change.link for event in scenario_of(watch, *events, seed=seed).events]
        assert len(set(links)) == 3
        picked |= set(links)
    assert picked == identifiable


@pytest.mark.slow
def test_a_played_scenario_gives_the_kept_score_and_agrees_with_its_key(watch, capsys):
    scenario = scenario_of(
        watch,
        "at_s: 30, source: 1, target: c, loss_pct: 100",
        "at_s: 5, link: random, add_delay_ms: 5",
        "at_s: 20, link: same, restore: yes",
        "at_s: 40, source: no, target: c, cut: true",
        f"at_s: 55, {AB}, add_delay_ms: 1e-2",
    )
    watch.run(10)
    player = Player(scenario, watch.board, watch.controls)
    assert not player.score(watch.job)["completed"]
    while player.advance():
        watch.run(1)
    score = player.score(watch.job)
    found_by = [event["found_by"] for event in score["events"]]
    assert found_by == ["probes", "probes", "probes", "routing", None]
    assert all(0 <= event["set_at_s"] - event["at_s"] < 1.5 for event in score["events"])
    assert "4 of 5 changes found" in str(score_table(score))

    kept = json.loads((ROOT / "tests/storage/samples/v1/score.json").read_text())
    for ours, theirs in zip(score["events"], kept["events"], strict=True):
        # How soon and how large are the detector's affair, and not the format's.
        assert ours.pop("found_after_s") == pytest.approx(theirs.pop("found_after_s"), abs=3)
        assert (ours.pop("finding") or {}).keys() == (theirs.pop("finding") or {}).keys()
    assert score == kept

    assert main(["watch", "net.csv", "--scenario", "s.yaml", "--key"]) == 0
    for row, event in zip(capsys.readouterr().out.splitlines()[1:], kept["events"], strict=True):
        assert row.startswith(f"{event['source']} – {event['target']} ")


def found(time_s, size, links=(0,), quantity="delay"):
    details = {"links": links, "quantity": quantity, "size": size, "text": ""}
    return {"kind": "found", "time_s": time_s, **details}


SLOW, UNDO = "add_delay_ms: 5", "restore: true"
RULES = {
    "the wrong link": ({10: SLOW}, [found(12, 5, [1])], [None], 1),
    "the wrong direction": ({10: SLOW}, [found(12, -5)], [None], 1),
    "the wrong quantity": ({10: SLOW}, [found(12, 5, quantity="loss")], [None], 1),
    "too early": ({10: SLOW}, [found(9, 5)], [None], 1),
    "twice": ({10: SLOW}, [found(12, 5), found(13, 1)], [2], 1),
    "a group": ({10: SLOW}, [found(12, 5, [1, 0])], [2], 0),
    "undone": ({10: SLOW, 20: UNDO}, [found(12, 5), found(23, -5)], [2, 3], 0),
    "found as it is undone": ({10: SLOW, 12: UNDO}, [found(13, 5), found(15, -5)], [3, 3], 0),
    "long undone": ({10: SLOW, 11: UNDO, 40: SLOW}, [found(42, 5)], [None, None, 2], 0),
    "two as one": ({10: SLOW, 11: SLOW}, [found(13, 10)], [3, None], 0),
    "delay and loss": (
        {10: f"{SLOW}, loss_pct: 9"},
        [found(12, 5), found(50, 9, quantity="loss")],
        [2],
        0,
    ),
    "routes": (
        {10: "weight: 3", 20: "cut: true"},
        [{"kind": "paths", "time_s": time_s} for time_s in (5, 14, 15, 21)] + [found(22, 5)],
        [4, 1],
        1,
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_the_rules_of_the_score(watch, rule):
    changes, reports, found_after_s, false_alarms = RULES[rule]
    events = scenario_of(watch, *(f"at_s: {t}, {AB}, {c}" for t, c in changes.items())).events
    log = [{"kind": "set", "time_s": time_s} for time_s in changes] + reports
    score = score_log(events, sorted(log, key=lambda entry: entry["time_s"]))
    assert [event["found_after_s"] for event in score["events"]] == found_after_s
    assert score["false_alarms"] == false_alarms


def test_the_benchmarks_and_the_manual_s_scenarios_can_be_played(tmp_path):
    watch = SimulatedWatch("sndlib/geant")
    manual = (ROOT / "docs/scenarios.md").read_text().split("```yaml")[1].split("```")[0]
    (tmp_path / "manual.yaml").write_text(manual)
    files = [tmp_path / "manual.yaml", *sorted(ROOT.glob("benchmarks/watch*.yaml"))]
    scenarios = [read_scenario(file, watch.topology, watch.job.plan, 0) for file in files]
    assert [len({e.change.link for e in each.events}) for each in scenarios] == [2, 36, 8]
