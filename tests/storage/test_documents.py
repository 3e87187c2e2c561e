import json
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import plan_of

from linktomo.base.atomic import write_atomically
from linktomo.base.errors import InputError
from linktomo.experiments.solve import solve_files
from linktomo.storage.calibration_file import read_calibration, write_calibration
from linktomo.storage.plan_file import plan_document, read_plan, write_plan
from linktomo.storage.result_file import read_result, result_document, write_result

SAMPLES = Path(__file__).parent / "samples" / "v1"
FORMATS = {
    "plan.json": (read_plan, write_plan),
    "calibration.json": (read_calibration, write_calibration),
    "result.json": (read_result, write_result),
}


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "run")


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    return path


def solve(run, statistic=None):
    return solve_files(run / "plan.json", run / "measurements.csv", statistic)


def test_the_samples_of_version_1_are_read():
    plan = read_plan(SAMPLES / "plan.json")
    assert [link.weight for link in plan.links] == [Fraction(1, 3), Fraction(1, 10), 1, 9]
    assert read_calibration(SAMPLES / "calibration.json").overhead_ms(plan.paths[0]) == 0.5
    result = read_result(SAMPLES / "result.json")
    assert [link.estimated_ms for link in result.estimate.links] == [1, 2, 3, None]
    assert [check.passed for check in result.checks] == [True, True, True, None]
    assert (result.provenance.backend, result.positions) == ("simulated", {"a": (0, 50)})


@pytest.mark.parametrize("name", FORMATS)
def test_what_is_written_is_read_back(name, tmp_path):
    read, write = FORMATS[name]
    write(read(SAMPLES / name), tmp_path / name)
    assert read(tmp_path / name) == read(SAMPLES / name)


def test_a_result_has_the_contracts_fields():
    document = result_document(read_result(SAMPLES / "result.json"))
    assert document == json.loads(json.dumps(document))
    assert {"links", "backend", "clock", "monitors", "passed", "format_version"} <= set(document)
    assert {"source", "target", "estimated_ms", "ci95_ms", "configured_ms"} <= set(
        document["links"][0]
    )


@given(st.fractions(Fraction(1, 10**30), 10**30), st.text(min_size=2))
def test_any_weight_and_name_survive(tmp_path_factory, weight, name):
    plan = plan_of([("a", name)])
    plan = replace(plan, links=(replace(plan.links[0], weight=weight),))
    path = tmp_path_factory.getbasetemp() / "any.json"
    write_plan(plan, path)
    assert read_plan(path) == plan
    assert plan_document(plan)["links"][0]["weight"] == pytest.approx(float(weight))


LINK = {"source": "a", "target": "b", "weight": 1, "identifiable": True}
BARE = {
    "nodes": ["a", "b", "c"],
    "monitors": ["a", "b"],
    "paths": [["a", "b"]],
    "links": [LINK],
    "lower_bound": 2,
    "optimal": True,
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_contracts_fields_are_enough_for_a_plan(tmp_path, encoding):
    (tmp_path / "plan.json").write_text(json.dumps(BARE), encoding)
    assert read_plan(tmp_path / "plan.json").paths == (("a", "b"),)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nodes": ["a", "b", "a"]}, "node 'a' is listed twice"),
        ({"nodes": ["a", 2]}, r"nodes\[1\] should be text, not 2"),
        ({"monitors": ["z"]}, "monitor 'z' is not among the nodes"),
        ({"monitors": ["a"]}, "'b', which is not a monitor"),
        ({"paths": [["a"]]}, "fewer than two"),
        ({"paths": [["a", "b", "a"]]}, "visits a node twice"),
        ({"paths": [["a", "c", "b"]]}, "no link joins them"),
        ({"paths": "ab"}, "paths should be a list"),
        ({"links": [LINK, LINK | {"source": "b", "target": "a"}]}, "listed twice"),
        ({"links": [LINK | {"target": "a"}]}, "to itself"),
        ({"links": [LINK | {"target": "z"}]}, "'z', which is not among"),
        ({"links": [LINK | {"weight": 0}]}, "not positive"),
        ({"links": [LINK | {"weight": float("nan")}]}, "finite number, not NaN"),
        ({"links": [LINK | {"weight": True}]}, "finite number, not true"),
        ({"links": [LINK | {"weight_exact": "1/3"}]}, "differ"),
        ({"links": [LINK | {"weight_exact": "1e999999999"}]}, "such as 1/3"),
        ({"links": [{"source": "a"}]}, r"links\[0\].target is missing"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_cause(tmp_path, changes, cause):
    (tmp_path / "plan.json").write_text(json.dumps(BARE | changes))
    with pytest.raises(InputError, match=f"plan.json: .*{cause}"):
        read_plan(tmp_path / "plan.json")


@pytest.mark.parametrize("name", FORMATS)
def test_a_newer_version_is_refused(run, name):
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        FORMATS[name][0](edit(run / name, format_version=99))


@pytest.mark.parametrize("data", [b"", b"[]", b'{\n"a": ', b"[" * 10**5, b"\x81\xff", b"9" * 9999])
def test_what_is_no_document_is_refused(tmp_path, data):
    (tmp_path / "plan.json").write_bytes(data)
    with pytest.raises(InputError, match="JSON"):
        read_plan(tmp_path / "plan.json")


def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically("old", tmp_path / "file")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*file"):
        write_atomically("new", tmp_path / "file")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_solving_a_runs_folder_repeats_its_intervals(run):
    saved, again = read_result(run / "result.json").estimate, solve(run)
    assert again.warnings == ()
    for old, new in zip(saved.links[:3], again.links, strict=False):
        assert new.ci95_ms == pytest.approx(old.ci95_ms, abs=1e-9)


def test_the_runs_statistic_is_repeated_unless_another_is_named(run):
    edit(run / "calibration.json", statistic="min")
    (run / "result.json").unlink()  # an interrupted run has none
    assert (solve(run).statistic, solve(run, "mean").statistic) == ("min", "mean")
    (run / "calibration.json").unlink()
    assert solve(run).statistic == "robust"


def test_a_calibration_that_is_another_runs_or_missing_is_said_to_be_left_out(run):
    with_it = solve(run).links[0].ci95_ms
    edit(run / "calibration.json", hosts={"ms": 0.2, "sd_ms": 0.01})
    assert "does not account for the difference" in solve(run).warnings[0]
    assert solve(run).links[0].ci95_ms[1] < with_it[1]
    (run / "calibration.json").unlink()
    assert "there is no calibration.json" in solve(run).warnings[0]


def test_a_code_page_is_refused_and_never_guessed(run):
    (run / "plan.json").write_bytes('{\n"nodes": ["Москва"]}'.encode("cp1251"))
    with pytest.raises(InputError, match="line 2: is not Unicode"):
        solve(run)
