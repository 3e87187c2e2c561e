"""What was written against a release of linktomo, and what that release stored, still works.

Each release has a folder, whose files are never edited. ``0.1.0/run`` and ``3ede316/measure`` are
as the commands of those names left them, except for the page and figures, which `report` rebuilds.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import stored

from linktomo.storage.plan_file import read_plan, write_plan

HERE = Path(__file__).parent
RELEASES = ["0.1.0", "3ede316"]
STORED_FOLDERS = ["0.1.0/run", "3ede316/measure"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("part", ["offline", pytest.param("testbed", marks=pytest.mark.emulation)])
@pytest.mark.parametrize("release", RELEASES)
def test_a_program_still_runs_and_finds_every_flag_and_field(release, part, tmp_path):
    program = [sys.executable, HERE / release / "program.py", part]
    now = subprocess.check_output(program, cwd=tmp_path, text=True, timeout=600).splitlines()
    then = (HERE / release / f"{part}.txt").read_text().splitlines()
    assert len(then) > 100
    assert sorted(set(then) - set(now)) == []


@pytest.mark.parametrize("folder", STORED_FOLDERS)
def test_a_stored_folder_is_solved_to_the_same_delays(linktomo, folder, tmp_path):
    old = shutil.copytree(HERE / folder, tmp_path / "old")
    done = linktomo("solve", "old/plan.json", "old/measurements.csv", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    now, then = json.loads(done.stdout), stored(old)
    assert now["statistic"] == then["statistic"]
    for part, fields in [
        ("links", ["source", "target", "estimated_ms", "loss_pct"]),
        ("paths", ["path", "sent", "received", "delay_ms"]),
    ]:
        for found, expected in zip(now[part], then[part], strict=True):
            assert [found[field] for field in fields] == pytest.approx(
                [expected[field] for field in fields]
            )


@pytest.mark.slow
@pytest.mark.parametrize("folder", STORED_FOLDERS)
def test_a_stored_folder_is_reported_and_left_as_it_was(linktomo, folder, tmp_path):
    old = shutil.copytree(HERE / folder, tmp_path / "old")
    done = linktomo("report", "old")
    assert (done.returncode, done.stderr) == (0, "")
    files = contents(old)
    page = files.pop("report.html").decode()
    assert files == contents(HERE / folder)
    for link in stored(old)["links"][:3]:
        assert f"{link['source']} – {link['target']}" in page
        assert f"{link['estimated_ms']:.3f}" in page
    assert list(old.glob("figures/*.svg"))


def test_a_version_2_plan_opens_whole(tmp_path):
    """It has a transit network, a one-way link, unequal weights and advice on the next monitor."""
    write_plan(read_plan(HERE / "3ede316/plan.json"), tmp_path / "plan.json")
    now, then = stored(tmp_path, "plan.json"), stored(HERE / "3ede316", "plan.json")
    assert then["format_version"] == 2
    for found, expected in zip(now.pop("links"), then.pop("links"), strict=True):
        assert {field: found[field] for field in expected} == expected
    assert {field: now[field] for field in then} == then


@pytest.mark.emulation
def test_a_stored_run_can_be_repeated(linktomo, tmp_path):
    old_run = shutil.copytree(HERE / "0.1.0/run", tmp_path / "old")
    then = stored(old_run)
    done = linktomo(
        *("run", "old/topology.csv", "--plan", "old/requested-plan.json", "--out", "new"),
        *("--backend", then["backend"], "--seed", then["seed"]),
        *("--tolerance", then["tolerance_ms"], "--statistic", then["statistic"]),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert stored(tmp_path / "new", "plan.json")["paths"] == stored(old_run, "plan.json")["paths"]
    now = stored(tmp_path / "new")
    assert [link["configured_ms"] for link in now["links"]] == [3, 6, 12, 24]
    assert [link["passed"] for link in now["links"]] == [link["passed"] for link in then["links"]]
