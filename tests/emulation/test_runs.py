"""Whole runs."""

import csv
import json
import subprocess

import pytest
from running import DELAYS, QUICK, stored

from linktomo import api
from linktomo.experiments.pipeline import Pipeline

pytestmark = pytest.mark.emulation


def estimates(result):
    return [link["estimated_ms"] for link in result["links"]]


@pytest.mark.virtual_clock
def test_a_delay_changed_behind_the_runs_back_fails_on_that_link_alone(
    diamond, tmp_path, monkeypatch
):
    measure = Pipeline.measure

    def meddle_then_measure(pipeline, *rest):
        testbed = pipeline.network
        for end in testbed.layout.ends[1]:
            change = f"tc qdisc change dev {end.interface} root netem delay 8ms"
            testbed.execute(end.switch, change.split())
        return measure(pipeline, *rest)

    monkeypatch.setattr(Pipeline, "measure", meddle_then_measure)
    result = api.run(diamond, tmp_path / "run", backend="vm")
    recovered = [link.estimated_ms for link in result.estimate.links]
    assert recovered == pytest.approx([3, 8, 12, 24], abs=0.02)
    assert [check.passed for check in result.checks] == [True, False, True, True]
    assert not result.passed
    assert "link b – d" in result.problems[-1]
    assert "has delay 8 ms, not 6 ms" in result.problems[-1]


def test_a_userspace_run_is_labelled_and_can_be_solved_again(linktomo, tmp_path):
    done = linktomo("run", "net.csv", *QUICK, "--out", "run", "--pcap", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result) == (0, stored(tmp_path / "run"))
    assert (result["backend"], result["clock"], result["passed"]) == ("userspace", "real", True)
    assert estimates(result) == pytest.approx(DELAYS, abs=1.4)
    assert "delay line" in done.stderr
    assert "delay line" in (tmp_path / "run/report.html").read_text()
    assert "delay" not in (tmp_path / "run/plan.json").read_text()

    solved = json.loads(linktomo("solve", "run/plan.json", "run/measurements.csv", "--json").stdout)
    for again, first in zip(solved["links"], result["links"], strict=True):
        assert again.items() <= first.items()

    with (tmp_path / "run/measurements.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["delay_ms"]]
    assert all(float(row["delay_ms"]) < float(row["raw_ms"]) for row in rows)
    with (tmp_path / "run/probes.pcap").open() as capture:
        dump = ["tcpdump", "-n", "-r", "-", "udp dst port 862 and not host 10.255.255.254"]
        frames = subprocess.check_output(dump, stdin=capture, text=True).splitlines()
    assert len(frames) >= 2 * len(rows)  # each is seen leaving and arriving


def test_a_failed_validation_is_status_1(linktomo):
    done = linktomo("run", "net.csv", *QUICK, "--probes", 3, "--tolerance", 1e-7)
    assert done.returncode == 1, done.stderr
    assert "FAILED" in done.stdout


def test_round_trips_with_a_saved_partial_plan(linktomo, tmp_path):
    linktomo("plan", "net.csv", "--monitors", "a,b", "--out", "plan.json")
    done = linktomo("run", "net.csv", "--plan", "plan.json", *QUICK, "--round-trip", "--json")
    assert done.returncode == 0
    assert estimates(json.loads(done.stdout)) == [pytest.approx(3, abs=1.4), None, None, None]


def test_a_plan_alone_runs_on_seeded_delays(linktomo):
    linktomo("plan", "net.csv", "--out", "plan.json")
    done = linktomo("run", "plan.json", *QUICK, "--probes", 30)
    assert done.returncode == 0, done.stderr
    assert "seed" in done.stderr


def test_loss_is_recovered_for_each_link(linktomo, diamond):
    diamond.write_text("source,target,delay_ms,loss_pct\na,b,3,0\nb,c,6,30\nc,a,12,0\n")
    done = linktomo("run", "net.csv", *QUICK, "--probes", 300, "--json")
    links = json.loads(done.stdout)["links"]
    assert [link["loss_pct"] for link in links] == pytest.approx([0, 30, 0], abs=12)
    assert links[1]["loss_ci95_pct"][0] > 10


def test_probing_stops_at_the_width_or_at_the_budget(linktomo):
    jitter = ["net.csv", *QUICK, "--jitter", 2, "--json"]
    result = json.loads(linktomo("run", *jitter, "--width", 2).stdout)
    assert max(high - low for low, high in (link["ci95_ms"] for link in result["links"])) <= 2
    assert max(path["sent"] for path in result["paths"]) < 1000
    short = linktomo("run", *jitter, "--width", 0.001, "--probes", 12)
    assert "the budget of 12 probes a path ended" in short.stderr


def test_the_noise_study(linktomo, tmp_path):
    done = linktomo("noise", "net.csv", "--backend", "userspace", "--probes", 16, "--out", "study")
    assert done.returncode == 0, done.stderr
    assert "userspace back end, real clock" in done.stdout

    def table(name):
        with (tmp_path / "study" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    assert [row["tool"] for row in table("peers")] == ["linktomo", "ping", "irtt"]
    assert all(2 < float(row["min_ms"]) < 5 for row in table("peers"))  # 1 ms each way
    floor = {row["probe"]: float(row["median_ms"]) for row in table("floor")}
    assert floor["loopback, kernel timestamps"] < floor["loopback, user timestamps"]
    assert len(table("errors")) == 6 * 3 * 3  # variants, jitters, and 4, 8 and 16 probes
    solved = linktomo("solve", "study/plan.json", "study/jitter-0ms/measurements.csv", "--json")
    assert json.loads(solved.stdout)["statistic"] == "min"  # so its calibration was found
    assert len(list((tmp_path / "study").glob("*.png"))) == 7
