"""Whole experiments. Unless a test says otherwise, they are simulated and draw no figure."""

import csv
import json
import math
import shutil
import signal
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from linktomo.cli.main import main
from linktomo.experiments.sweep import experiment
from linktomo.experiments.sweep.estimators import l1, nnls

STAR = "source,target,delay_ms\n=a,x,1\nb,x,2\nc,x,4\n"
START = "topology: star.csv\nbackend: simulated\n"
SOLVE = "return np.linalg.pinv(A) @ y"


def write_function(path, body, head="estimate(A, y)"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"import gc, os, signal, sys, time\nimport numpy as np\ndef {head}:\n    {body}\n"
    )


def rows_of(folder, **wanted):
    with (folder / "results.csv").open() as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(rows, name="estimated_ms"):
    return [float(row[name]) if row[name] else None for row in rows]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "star.csv").write_text(STAR)
    return tmp_path / "out"


@pytest.fixture
def run(tmp_path, out, monkeypatch, capsys):
    monkeypatch.setattr(experiment, "write_experiment_report", lambda *_: None)

    def run(text, *flags, status=0):
        (tmp_path / "e.yaml").write_text(text)
        words = ["experiment", str(tmp_path / "e.yaml"), "--out", str(out), "--json"]
        found = main([*words, *(flags or ["--workers", "1"])])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else json.loads(printed.out)

    return run


@pytest.mark.slow
def test_a_class_is_graded_and_each_failure_costs_only_its_own_rows(run, tmp_path, out):
    failing = {
        "crashes": ("os.kill(os.getpid(), signal.SIGSEGV)", "Segmentation fault", "line 4"),
        "exits": ("sys.exit(3)", "SystemExit: 3", "sys.exit(3)"),
        "hangs": ("while True: pass", "within the timeout of 2 s", "line 4"),
        "infinite": ("return y * np.inf", "a delay of inf ms", ""),
        "misnamed": ("pass\ndel estimate", "its file has no function estimate", ""),
        "raises": ("return 1 / 0", "ZeroDivisionError", "return 1 / 0"),
        "shape": ("return y[:2]", "the shape (2,), not an array of 3", ""),
        "typo": ("return (", "SyntaxError", "line 4"),
    }
    working = {
        "_mutates": "A[:] = 0; y[:] = 0; return y",
        "masked": "return np.ma.masked_greater(np.linalg.solve(A, y), 3)",
        "right": f"print('noise'); {SOLVE}",
        "shy": "return np.linalg.solve(A, y) * [1, 1, np.nan]",
    }
    for name, body in ({name: each[0] for name, each in failing.items()} | working).items():
        write_function(tmp_path / "class" / f"{name}.py", body)
    found = run(START + "timeout: 2\nestimator: [class/*.py:estimate, nnls]")

    failures = {Path(each["name"]).stem: each for each in found["failures"]}
    assert failures.keys() == failing.keys()
    for name, (_, cause, traceback) in failing.items():
        assert cause in failures[name]["cause"]
        assert traceback in failures[name]["traceback"]
        assert column(rows_of(out, estimator=f"class/{name}.py:estimate")) == [None] * 3
    assert column(rows_of(out, estimator="class/right.py:estimate")) == [1, 2, 4]
    ranks = {Path(row["estimator"]).stem: row["rank"] for row in found["summary"]}
    working_ranks = {"right": 1, "nnls": 1, "_mutates": 3, "shy": 4, "masked": 4}
    assert ranks == working_ranks | dict.fromkeys(failing, 6)


def test_a_function_that_died_is_called_again_in_the_next_trial(run, tmp_path, out):
    write_function(tmp_path / "f.py", f"if len(y) == 1: os._exit(1)\n    {SOLVE}")
    run(START + "budget: [2, 3]\nestimator: f.py:estimate")
    assert column(rows_of(out)) == [None, None, None, 1, 2, 4]


def test_functions_get_no_delay_and_the_same_probes(run, tmp_path, out):
    spy = "assert not [o for o in gc.get_objects() if type(o).__name__ in ('Link', 'Topology')]"
    write_function(tmp_path / "f.py", f"{spy}\n    {SOLVE}")
    edges = "assert [data for *_, data in graph.edges(data=True)] == [{'weight': 1}] * 3"
    write_function(tmp_path / "p.py", f"{spy}\n    {edges}\n    return graph", "place(graph)")
    lines = "seeds: 2\njitter: 0.5\nround_trip: [no, yes]\nmethod: [best, p.py:place]\n"
    found = run(START + lines + "estimator: [least-squares, l1, f.py:estimate]")
    assert found["failures"] == []
    ours = rows_of(out, estimator="least-squares")
    for other in ("l1", "f.py:estimate"):
        assert column(rows_of(out, estimator=other)) == pytest.approx(column(ours), abs=2e-6)
    assert len(set(column(ours))) > 12
    assert column(ours) == pytest.approx([1, 2, 4] * 8, abs=0.3)
    assert {(row["method"], row["monitor_count"]) for row in ours} == {
        ("best", "3"),
        ("p.py:place", "4"),
    }


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return ['b', 'z']", "no node 'z'"),
        ("return 'bc'", "it returned a str"),
        ("return list(graph)[: graph.graph['budget'] + 1]", "4 monitors, over the budget"),
        ("return []", "no path to measure"),
    ],
)
def test_a_bad_placement_costs_only_its_own_rows(run, tmp_path, out, body, cause):
    write_function(tmp_path / "p.py", body, "place(graph)")
    [failure] = run(START + "budget: 3\nmethod: [p.py:place, best]")["failures"]
    assert failure["name"] == "p.py:place"
    assert cause in failure["cause"]
    assert column(rows_of(out)) == [None, None, None, 1, 2, 4]


def test_a_trial_without_a_plan_does_not_lower_the_mean_of_monitors(run):
    [row] = run(START + "budget: [1, 3]")["summary"]
    assert [row["monitors"], row["failed_trials"], row["identified_pct"]] == [3, 1, 50]


def test_guesses_are_kept_apart_from_identified_links(run, out):
    ours, guessing = run(START + "monitors: [[b, c]]\nestimator: [least-squares, l1]")["summary"]
    assert [ours["estimated_pct"], ours["identified_pct"], guessing["identified_pct"]] == [0, 0, 0]
    assert guessing["estimated_pct"] == pytest.approx(200 / 3)
    rows = rows_of(out, estimator="l1")
    uncrossed, *crossed = column(rows)
    assert uncrossed is None
    assert sum(crossed) == 6
    assert column(rows, "true_ms") == [1, 2, 4]
    assert rows[0]["source"] == "'=a"  # not a formula


def test_l1_finds_the_least_sum_and_no_delay_is_negative():
    a = np.array([[1.0, 1, 0], [0, 1, 1]])
    assert l1(a, np.array([5.0, 3])) == pytest.approx([2, 3, 0])
    assert l1(np.ones((2, 1)), np.array([1.0, 3])) == pytest.approx([2])
    assert nnls(np.array([[1.0, 1], [0, 1]]), np.array([1.0, 3])) == pytest.approx([0, 2])


def test_a_folder_is_refused_once_anything_that_it_depends_on_has_changed(run, tmp_path, out):
    write_function(tmp_path / "f.py", SOLVE)
    text = START + "estimator: f.py:estimate\n"
    run(text)
    before = {file.name: file.read_text() for file in out.iterdir()}
    run("# the same\n" + "\n".join(reversed(text.splitlines())))
    run(text)
    assert "another experiment, which differs in 'seeds'" in run(text + "seeds: 2", status=2)
    write_function(tmp_path / "f.py", "return y")
    (tmp_path / "star.csv").write_text(STAR.replace("4", "5"))
    assert "differs in 'file star.csv', 'file f.py'" in run(text, status=2)
    assert {file.name: file.read_text() for file in out.iterdir()} == before


def test_ctrl_c_says_how_to_resume(run, monkeypatch):
    def interrupted(trials):
        raise KeyboardInterrupt

    monkeypatch.setattr(experiment, "run_simulated", interrupted)
    assert "repeat the command with the same folder to resume" in run(START, status=130)


def test_ctrl_c_while_a_compiled_module_loads_is_an_interruption(run, monkeypatch):
    def interrupted(trials):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr(experiment, "run_simulated", interrupted)
    assert run(START, status=130).endswith("linktomo: interrupted\n")


def test_a_version_1_journal_still_resumes(run, out):
    """Its first trial is taken from the journal, as the impossible estimate shows."""
    out.mkdir()
    sample = Path(__file__).with_name("journal-v1.jsonl").read_text()
    (out / "journal.jsonl").write_text(sample.replace('squares": [1.0', 'squares": [99.0'))
    run(START + "seeds: 2")
    assert column(rows_of(out)) == [99, 2, 4, 1, 2, 4]


@pytest.mark.slow
def test_a_killed_experiment_resumes_with_the_same_numbers(run, executable, tmp_path, out):
    gate = tmp_path / "gate"  # until it exists, trials with many paths wait
    waiting = tmp_path / "waiting"
    wait = f"while len(y) > 1 and not os.path.exists({str(gate)!r}): time.sleep(0.02)"
    wait = f"if len(y) > 1: open({str(waiting)!r}, 'w').close()\n    {wait}"
    write_function(tmp_path / "f.py", f"{wait}\n    {SOLVE} + np.random.rand()")
    text = START + "timeout: 100\nseeds: 6\njitter: 0.5\nbudget: [2, 3]\nestimator: f.py:estimate"
    (tmp_path / "e.yaml").write_text(text)
    command = [executable, "experiment", "e.yaml", "--out", out, "--workers", "2"]
    journal, deadline = out / "journal.jsonl", time.monotonic() + 100
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as process:
        while not (waiting.exists() and journal.read_text().count("\n") > 6):
            assert process.poll() is None and time.monotonic() < deadline  # noqa: PT018
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
        process.communicate(timeout=60)  # returns once every worker and function has gone too
    gate.touch()
    finished = journal.read_text()
    run(text)
    assert journal.read_text().startswith(finished)
    assert journal.read_text().count("\n") == 13
    resumed = rows_of(out)
    shutil.rmtree(out)
    run(text)
    assert rows_of(out) == resumed


@pytest.mark.emulation
@pytest.mark.virtual_clock
def test_the_simulation_has_the_errors_of_the_vm(linktomo, tmp_path, out):
    (tmp_path / "e.yaml").write_text(
        "topology: star.csv\nbackend: [simulated, vm]\nseeds: 12\njitter: 0.5\nprobes: 10\n"
        "statistic: mean\nmonitors: [[=a, b, c], [=a, b, c, x]]"
    )
    done = linktomo("experiment", "e.yaml", "--out", out, "--workers", 1)
    assert done.returncode == 0, done.stderr

    def rms_ms(backend, clock):
        rows = rows_of(out, backend=backend, clock=clock, monitor_count="3")
        assert len(rows) == 36
        errors = np.subtract(column(rows), column(rows, "true_ms"))
        return math.sqrt(statistics.fmean(errors**2))

    # The VM's figure has a standard error of about 15%, so a factor of two is over four of them.
    assert 0.5 < rms_ms("simulated", "simulated") / rms_ms("vm", "virtual") < 2
    results = [json.loads(file.read_text()) for file in out.glob("trials/*/result.json")]
    assert sum("start-up" in result["phase_seconds"] for result in results) == 1
    assert {len(result["monitors"]) for result in results} == {3, 4}
    assert "simulated: no packets were sent" in (out / "report.html").read_text()


@pytest.mark.emulation
def test_each_seed_replays_its_own_stretches_on_a_shared_testbed(run, tmp_path, out):
    """The trace is a slow ramp, so a link's delay shows where its replay began."""
    (tmp_path / "ramp.csv").write_text(
        "delay_ms\n" + "".join(f"{i / 500}\n" for i in range(20_000))
    )
    lines = "backend: [simulated, userspace]\nseeds: 2\nprobes: 5\nstatistic: min\nreplay: ramp.csv"
    run("topology: star.csv\n" + lines)
    wanted = column(rows_of(out, backend="simulated"), "true_ms")
    assert wanted[:3] != pytest.approx(wanted[3:], abs=3)
    assert column(rows_of(out, backend="userspace"), "true_ms") == pytest.approx(wanted, abs=1)
