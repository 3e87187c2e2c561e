import argparse
from pathlib import Path

import pytest

from linktomo import api
from linktomo.base.errors import InputError
from linktomo.cli.commands import run
from linktomo.cli.experiment_file import read_experiment
from linktomo.cli.main import main

START = "topology: star.csv\nbackend: simulated\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "star.csv").write_text("source,target,delay_ms\nno,x,1\n007,x,2\nc,x,3\n")
    (tmp_path / "mine.py").write_text("def estimate(A, y): ...\ndef place(graph): ...\n")

    def read(text):
        (tmp_path / "e.yaml").write_text(text)
        return read_experiment(tmp_path / "e.yaml")

    return read


def test_every_combination_is_a_trial_for_each_seed(read):
    found = read(START + "seeds: 2\njitter: [1e-3, 0.5]\nround_trip: [no, True]\nprobes: [7]")
    assert found.varied == ["jitter", "round_trip"]
    assert [
        (t.setup.conditions.jitter_ms, t.setup.probing["round_trip"], t.seed) for t in found.trials
    ] == [(ms, trip, seed) for ms in (0.001, 0.5) for trip in (False, True) for seed in (0, 1)]


@pytest.mark.parametrize(
    ("line", "key", "values"),
    [
        ("monitors: [[no, 007], 'no,c']", "monitors", [("no", "007"), ("no", "c")]),
        ("require: [no, c]", "require", [("no",), ("c",)]),
        (
            "identify: [[no, x], [[c, x], [x, no]]]",
            "identify",
            [(("no", "x"),), (("c", "x"), ("x", "no"))],
        ),
        ("budget: [null, &two 2]\nredundancy: *two", "budget", [None, 2]),
    ],
)
def test_planning_flags(read, line, key, values):
    assert [trial.setup.planning[key] for trial in read(START + line).trials] == values


@pytest.mark.parametrize("line", ["seeds: [7, 3]", "seed: [7, 3]"])
def test_a_list_names_the_seeds_and_each_draws_its_own_network(read, line):
    trials = read(f"topology: ba:6,2\nbackend: simulated\n{line}").trials
    assert [trial.topology for trial in trials] == [api.load("ba:6,2", seed=n) for n in (7, 3)]


def test_every_flag_of_run_is_a_key(read):
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)
    keys = vars(parser.parse_args([])).keys() - {"topology", "backend", "out", "json"}
    assert len(read(START + "".join(f"{key}: null\n" for key in keys)).trials) == 1


@pytest.mark.parametrize("text", ["topology: plan.json", "topology: star.csv\nplan: plan.json"])
def test_a_saved_plan(read, tmp_path, text):
    assert main(["plan", str(tmp_path / "star.csv"), "--out", str(tmp_path / "plan.json")]) == 0
    trials = read(f"{text}\nbackend: simulated\nseeds: 3\nprobes: [5, 9]").trials
    assert [len(trial.setup.placement.paths) for trial in trials] == [3] * 6


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("jiter: 1", "line 3: unknown key 'jiter'; did you mean jitter?"),
        ("round-trip: true", "line 3: unknown key 'round-trip'; did you mean round_trip?"),
        ("jitter:\n - 1\n - fast", "line 5: jitter: 'fast' is not a number from 0 to 1000"),
        ("jitter: [1, 1.0]", "line 3: jitter has the value 1.0 twice"),
        ("jitter: []", "line 3: jitter has an empty list"),
        ("jitter: [[1]]", "line 3: jitter takes a single value here, not a list"),
        ("statistic: meen", "line 3: statistic cannot be 'meen'; did you mean mean?"),
        ("round_trip: 2", "line 3: round_trip cannot be '2'; choose from true"),
        ("estimator: nnsl", "line 3: estimator cannot be 'nnsl'; did you mean nnls?"),
        ("estimator: mine.py:estmate", "line 3: mine.py has no function estmate; did you mean est"),
        ("estimator: mine.py", "line 3: name a function as FILE.py:FUNCTION"),
        ("method: class/*.py:place", "line 3: there is no file"),
        ("replay: ping.txt", "line 3: cannot read"),
        ("replay: mine.py", "line 3: "),
        ("out: results", "line 3: give --out on the command line"),
        ("workers: 2", "line 3: give --workers on the command line"),
        ("seeds: 0", "line 3: seeds: '0' is not a whole number from 1"),
        ("seeds: 2\nseed: 1", "line 4: give seeds or seed, not both"),
        ("seeds: 60000\nprobes: [1, 2]", "120,000 trials, over the limit of 100,000"),
        ("probes: [9, 999999]\nseeds: 2", "line 3: this network allows 666,666 probes a path"),
        ("loss_burst: 3\nprobes: 9", "line 3: loss_burst needs loss"),
        ("method: [best, random]\nprobes: 9", "line 3: the method 'random' needs a budget"),
        (
            "require: [c, noo]\nprobes: 9",
            "line 3: the network has no node 'noo' (did you mean 'no'",
        ),
        ("monitors: [no, c]", "line 3: a trial needs two monitors or more"),
        ("identify: [c, x]", "line 3: write one link as [[a, b]]"),
        ("method: mine.py:place\nforbid: c", "line 4: your own method cannot go with"),
        ("width: 0.1\nprobes: 9", "line 3: width and pcap need real packets"),
        ("estimator: controller", "the estimator controller needs a testbed"),
    ],
)
def test_a_mistake_is_refused_with_its_line(read, lines, message):
    with pytest.raises(InputError) as error:
        read(START + lines)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds: 2", "the key topology is missing"),
        (
            "probes: 9\ntopology:\n - grid:2x2\n - sndlib/gaent\nbackend: simulated",
            "line 4: .*geant",
        ),
        (
            "topology: star.csv\nbackend: userspace\nclock: virtual",
            "line 3: .* only the real clock",
        ),
        ("topology: grid:20x20\nbackend: simulated\nseeds: 9000", "rows of results than the limit"),
    ],
)
def test_other_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_paths_are_relative_to_the_file_and_not_to_the_working_folder(read, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2] / "examples")
    with pytest.raises(InputError, match=r"line 1: cannot read .*campus\.csv"):
        read("topology: campus.csv\nbackend: simulated")
