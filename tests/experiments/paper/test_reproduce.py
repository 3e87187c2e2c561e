import csv
import socket
from pathlib import Path

import pytest
from brute_force import generated, network_of

from linktomo.base.errors import InputError, MachineError
from linktomo.cli.main import main
from linktomo.experiments.paper import outputs, settings, study
from linktomo.experiments.paper.settings import Scale
from linktomo.experiments.paper.study import reproduce
from linktomo.experiments.paper.trials import Trial, is_outcome, run_trial
from linktomo.experiments.sweep import workers
from linktomo.experiments.sweep.journal import open_journal
from linktomo.tomography.planning.planner import make_plan

SMALL = {2: ("small", ("er:7,0.4", "ba:7,2")), 4: ("large", ("er:40,0.15",))}
STUDY = {"seed": 0, "quick": True}


@pytest.fixture(scope="module", autouse=True)
def _small_study():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(settings, "FIGURES", SMALL)
        patch.setattr(outputs, "FIGURES", SMALL)
        patch.setattr(study, "QUICK", Scale(2, placements=3, isp_placements=4, seconds=0.2))
        yield


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    reproduce(folder, quick=True, workers=1)
    return folder


def numbers(folder):
    return {file.name: file.read_text() for file in folder.glob("*.csv")}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.slow
def test_curves_are_the_share_of_topologies_that_k_monitors_serve(reference):
    trials, points = rows(reference / "trials.csv"), rows(reference / "figure2.csv")
    columns = {"MP-MPS": "mp_mps", "MIP": "mip", "best": "best"}
    assert {point["method"] for point in points} == {*columns, "RMP-MPS"}
    for point in points:
        if column := columns.get(point["method"]):
            needed = [int(t[column]) for t in trials if t["topology"] == point["topology"]]
            assert (
                float(point["probability"]) == sum(n <= int(point["monitors"]) for n in needed) / 2
            )
    assert (reference / "figure4.png").read_bytes().startswith(b"\x89PNG")


def test_plan_repeats_a_trial_from_its_seed(reference):
    for trial in rows(reference / "trials.csv"):
        seed = int(trial["seed"])
        plan = make_plan(generated(trial["topology"], seed), method="mp-mps", seed=seed)
        assert len(plan.monitors) == int(trial["mp_mps"])
        assert trial["mip"] in ("", trial["best"])


def test_resumes_on_other_workers_with_the_same_numbers(reference, tmp_path, capsys):
    lines = (reference / "journal.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_text("".join(lines[:3]) + lines[3][:20])  # as after a kill
    assert main(["reproduce", "--quick", "--workers", "2", "--out", str(tmp_path)]) == 0
    assert "6 trials; resuming after 2" in capsys.readouterr().err
    assert numbers(tmp_path) == numbers(reference)
    assert sorted((tmp_path / "journal.jsonl").read_text().splitlines(True)) == sorted(lines)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        reproduce(tmp_path, quick=True, dask=cluster.scheduler_address)
        assert sum(w.state.executed_count for w in cluster.workers.values()) >= 6
    assert numbers(tmp_path) == numbers(reference)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(MachineError, match="no Dask scheduler answers"):
            reproduce(tmp_path, quick=True, dask=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.slow
def test_the_isp_figure_and_tables(tmp_path):
    for isp in settings.ISPS:
        (tmp_path / "maps" / isp).mkdir(parents=True)
        arcs = [(a, b) for leaf in "bcd" for a, b in (("a", leaf), (leaf, "a"))]
        text = "".join(f"{isp}:{a} -> {isp}:{b} 1\n" for a, b in arcs)
        (tmp_path / "maps" / isp / "edges.wt").write_text(text)
    reproduce(tmp_path / "out", rocketfuel=tmp_path, quick=True, workers=1)
    assert "AS701,4,3,3" in numbers(tmp_path / "out")["table1.csv"]
    assert "AS701,2.0" in numbers(tmp_path / "out")["table2.csv"]
    assert "AS701,MP-MPS,2,0.0\nAS701,MP-MPS,3,1.0" in numbers(tmp_path / "out")["figure6.csv"]


def test_refuses_folders_that_hold_other_work(reference, tmp_path):
    before = numbers(reference)
    with pytest.raises(InputError, match="another experiment, which differs in 'seed'"):
        reproduce(reference, quick=True, seed=1)
    with open_journal(reference, STUDY, is_outcome), pytest.raises(InputError, match="is running"):
        reproduce(reference, quick=True)
    assert numbers(reference) == before
    (tmp_path / "figure2.csv").write_text("mine")
    with pytest.raises(InputError, match="holds something else"):
        reproduce(tmp_path, quick=True)
    with pytest.raises(InputError, match=r"4323/edges\.wt"):
        reproduce(tmp_path / "out", rocketfuel=tmp_path)


@pytest.mark.parametrize("line", ["[1]", "{", '{"key": "x"}', "MISTYPED"])
def test_a_damaged_journal_names_the_line(reference, tmp_path, line):
    header, first, *_ = (reference / "journal.jsonl").read_text().splitlines()
    line = line.replace("MISTYPED", first.replace('"mp_mps": ', '"mp_mps": null, "was": '))
    (tmp_path / "journal.jsonl").write_text(f"{header}\n{line}\n")
    with pytest.raises(InputError, match="line 2"):
        reproduce(tmp_path, quick=True)


def test_a_version_1_journal_still_resumes(tmp_path):
    sample = Path(__file__).with_name("journal-v1.jsonl")
    (tmp_path / "journal.jsonl").write_bytes(sample.read_bytes())
    trial = Trial("er:11,0.2", 0, 0, placements=5, seconds=1, with_mip=True)
    with open_journal(tmp_path, STUDY, is_outcome) as journal:
        assert journal.outcomes == {trial.key: run_trial(trial)}


def test_an_isp_trial_keeps_the_key_that_version_1_journals_hold():
    trial = Trial("AS1", 0, 0, 30, 5, False, network_of("ab", ("bc", "5/2")))
    assert trial.key == "b0872750ad0aa352df64"
