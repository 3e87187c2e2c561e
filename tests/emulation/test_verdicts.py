"""Verdicts on real packets, under queues, loss and stalls."""

import json
import statistics
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from mutants import mutants, wrong_configurations

from linktomo import api
from linktomo.experiments.pipeline import Pipeline
from linktomo.experiments.validate import verdict

pytestmark = pytest.mark.emulation

NETWORKS = Path(__file__).with_name("networks")
STALLING = Path(__file__).parents[2] / "benchmarks" / "stalling.py"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """``api.run``, which also shows that no mutant of its estimates or links would have passed."""
    judge = verdict.judge

    def judge_the_mutants_too(topology, plan, estimate, ground_truth, rule):
        ground_truth = list(ground_truth)
        for name, wrong in wrong_configurations(topology).items():
            assert judge(wrong, plan, estimate, ground_truth, rule).verdict != "passed", name
        for name, mutant in mutants(estimate).items():
            assert judge(topology, plan, mutant, ground_truth, rule).verdict != "passed", name
        return judge(topology, plan, estimate, ground_truth, rule)

    monkeypatch.setattr(verdict, "judge", judge_the_mutants_too)
    return lambda topology, **options: api.run(topology, tmp_path / "run", **options)


def pairs(result):
    return list(zip(result.estimate.links, result.checks, strict=True))


@pytest.mark.virtual_clock
def test_a_long_fat_link_loses_nothing(run):
    result = run(NETWORKS / "long-fat-link.csv", backend="vm", probes=20)
    assert [(link.loss_pct, check.true_loss_pct) for link, check in pairs(result)] == [(0, 0)] * 2
    assert result.passed, result.problems


@pytest.mark.virtual_clock
def test_jitter_behind_a_rate_limit_raises_the_true_delay(run):
    conditions = {"jitter_ms": 2, "rate_mbit": 100, "cross_mbit": 10}
    result = run(NETWORKS / "diamond.csv", backend="vm", probes=60, **conditions)
    assert result.passed, result.problems
    raised = statistics.mean(check.true_ms - check.configured_ms for check in result.checks)
    assert raised == pytest.approx(0.47, abs=0.3)  # a frame cannot overtake the one before it
    assert all(link.ci95_ms[0] < check.true_ms < link.ci95_ms[1] for link, check in pairs(result))


@pytest.mark.virtual_clock
def test_thirty_probes_through_long_queues_are_inconclusive(run):
    result = run("sndlib/abilene", backend="vm", rate_mbit=2, cross_mbit=1.6, probes=30)
    assert (result.verdict, result.passed) == ("inconclusive", False), result.problems
    assert "--probes" in result.problems[-1]
    assert all(check.true_ms > check.configured_ms + 1 for check in result.checks)


def test_a_stalling_machine_biases_no_estimate_and_is_reported(executable, tmp_path):
    words = ["run", "sndlib/geant", "--backend", "userspace", "--jitter", "1", "--probes", "12"]
    command = [sys.executable, STALLING, executable, *words, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=400)
    result = json.loads(done.stdout)
    links = [link for link in result["links"] if link["ci95_ms"]]
    assert result["verdict"] != "failed", result["problems"]
    assert result["set_aside"] > 36 * 12
    assert "was stalled" in result["warnings"][-1]
    assert abs(statistics.mean(link["error_ms"] for link in links)) < 0.4  # left in, over 1 ms
    assert sum(k["ci95_ms"][0] < k["true_ms"] < k["ci95_ms"][1] for k in links) > 0.8 * len(links)


@pytest.mark.parametrize(
    "conditions",
    [
        {"loss_pct": 10},
        {"rate_mbit": 1},
        {"jitter_ms": 2, "round_trip": True},
        {"jitter_ms": 1, "loss_pct": 5, "rate_mbit": 10, "cross_mbit": 5},
    ],
    ids=lambda conditions: "+".join(conditions),
)
def test_the_delay_line_passes_and_its_mutants_do_not(run, diamond, conditions):
    result = run(diamond, backend="userspace", **conditions)
    assert result.passed, result.problems
    lost_pct = statistics.mean(check.true_loss_pct for check in result.checks)
    assert lost_pct == pytest.approx(conditions.get("loss_pct", 0), rel=0.9)


def test_a_delay_line_that_is_changed_and_changed_back_fails_the_run(run, diamond, monkeypatch):
    measure = Pipeline.measure

    def measure_with_a_slower_link(pipeline, *rest):
        testbed = pipeline.network
        link = testbed.links[1]
        testbed.set_link(1, replace(link, delay_ms=8))
        measured = measure(pipeline, *rest)
        testbed.set_link(1, link)
        return measured

    monkeypatch.setattr(Pipeline, "measure", measure_with_a_slower_link)
    result = run(diamond, backend="userspace")
    assert [check.verdict for check in result.checks] == ["passed", "failed", "passed", "passed"]
    assert result.checks[1].true_ms == pytest.approx(8, abs=0.3)
    assert "link b – d delayed probes by +2" in result.problems[0]


def test_each_direction_has_its_own_cost_and_delay(run, diamond):
    # From a to d the way over b is cheaper, and back it costs more. b - d is 4 ms one way, 8 back.
    rows = "a,b,1,3\nb,a,2,3\nb,d,1,4\nd,b,1,8\na,c,2,12\nc,a,1,12\nc,d,1,24\nd,e,1,1\n"
    diamond.write_text(f"source,target,weight,delay_ms\n{rows}")
    result = run(diamond, backend="userspace", tolerance_ms=0.45)
    assert result.passed, result.problems
    found = [link.estimated_ms for link in result.estimate.links]
    assert found == pytest.approx([3, 6, 12, 24, 1], abs=0.5)
    assert all(path.return_path == path.path for path in result.estimate.paths)
