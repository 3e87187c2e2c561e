import pytest
from simulated import plan_of, write_run, write_survey

from linktomo.base.errors import InputError
from linktomo.reports.figures.run import write_figures
from linktomo.reports.saved_run import read_run
from linktomo.storage.measurement_file import write_measurements
from linktomo.storage.result_file import read_result
from linktomo.tomography.inference.observations import Probe

PLAN = plan_of(["axb", "bxc", "axc"], ["ab"])
PROBES = [Probe(path, delay) for path, delay in enumerate([3, 5, 4])] * 2


def test_the_page_and_the_figures_are_written(linktomo, tmp_path):
    write_run(tmp_path / "run", PLAN, [1, 2, 2, 9], PROBES)
    done = linktomo("report", "run")
    assert (done.returncode, done.stderr) == (0, "")
    files = {name: (tmp_path / name).read_bytes() for name in done.stdout.split()}
    assert len(files) == 9
    assert b">FAILED<" in files["run/report.html"]
    assert b"simulated back end" in files["run/figures/errors.svg"]
    assert files["run/figures/map.pdf"].startswith(b"%PDF")
    assert b"/Type3" not in files["run/figures/map.pdf"]


@pytest.mark.slow
def test_figures_are_drawn_though_no_link_was_identified(tmp_path):
    write_run(tmp_path, PLAN, [1, 2, 3, 9], [Probe(0, None)])
    assert all(path.stat().st_size for path in write_figures(read_run(tmp_path), tmp_path / "f"))


def test_an_unfinished_run_is_pointed_to_solve(linktomo):
    done = linktomo("report", ".")
    assert done.returncode == 2
    assert "`linktomo solve` reads what an interrupted run measured" in done.stderr


def test_an_experiment_is_not_taken_for_an_unfinished_run(linktomo, tmp_path):
    (tmp_path / "results.csv").write_text("trial\n")
    done = linktomo("report", ".")
    assert done.returncode == 2
    assert "this is an experiment's folder" in done.stderr


@pytest.mark.parametrize("probes", [PROBES[:4], [p._replace(delay_ms=7) for p in PROBES]])
def test_a_result_of_other_measurements_is_refused(tmp_path, probes):
    write_run(tmp_path, PLAN, [1, 2, 3, 9], PROBES)
    write_measurements(probes, tmp_path / "measurements.csv")
    with pytest.raises(InputError, match=r"result\.json was not made from"):
        read_run(tmp_path)


@pytest.mark.slow
def test_a_real_networks_figures_show_no_truth(tmp_path):
    survey = write_survey(tmp_path, plan_of(["ab", "bxc"]), [*PROBES[:2] * 2, Probe(0, None)])
    assert read_result(tmp_path / "result.json") == survey
    written = write_figures(read_run(tmp_path), tmp_path / "figures")
    figures = {path.stem: path.read_text() for path in written if path.suffix == ".svg"}
    assert set(figures) == {"map", "delays", "loss", "bounds", "noise"}
    assert all("forwarding time" in svg and "configured" not in svg for svg in figures.values())
    assert "b – x" in figures["bounds"]
