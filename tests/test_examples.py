"""Every file in examples/, run by the command that its README gives."""

import csv
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import yaml
from running import QUICK, stored

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
FILES = sorted(file.name for file in EXAMPLES.glob("*.*") if file.name != "README.md")
INDEX = (EXAMPLES / "README.md").read_text()
INSTRUCTOR = (EXAMPLES.parent / "docs/instructor.md").read_text()


def campus_delays():
    with open(EXAMPLES / "campus.csv", newline="") as table:
        rows = csv.DictReader(table)
        return {(row["source"], row["target"]): float(row["delay_ms"]) for row in rows}


@pytest.fixture
def folder(tmp_path):
    """A copy of the examples, so that their runs stay out of the checkout."""
    for name in FILES:
        shutil.copy(EXAMPLES / name, tmp_path)
    return tmp_path


@pytest.fixture
def output_of(folder, linktomo, request):
    def run(name, *more, stream="stdout"):
        [command] = re.findall(rf"^\| \[{re.escape(name)}\].*\| `(.+)` \|$", INDEX, re.M)
        words = [*shlex.split(command), *more]
        if words[0] == "linktomo" and not request.node.get_closest_marker("emulation"):
            done = linktomo(*words[1:])  # forked, since these take less time than their imports
        else:
            variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
            done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return getattr(done, stream)

    return run


@pytest.mark.parametrize("name", FILES)
def test_each_example_is_listed_and_tested(name):
    assert f"[{name}]({name})" in INDEX
    assert f"test_{name.split('.')[0]}" in globals()


@pytest.mark.parametrize("name", FILES)
def test_each_example_uses_only_the_public_interface(name):
    text = (EXAMPLES / name).read_text()
    assert re.findall(r"\blinktomo\.(?!api\b)\w+|from linktomo import (?!api\b)\w+", text) == []


def test_campus(output_of):
    printed = output_of("campus.csv")
    assert "Monitors: library, physics, dorms, stadium" in printed
    assert "6 of 6 links" in printed


def test_mininet_ring(output_of):
    printed = output_of("mininet_ring.py")
    assert "5 nodes, 5 links" in printed
    assert re.search(r"^s5 +s1 +1 +5\.000$", printed, re.M), printed


def test_ping(output_of):
    assert "390 samples, 1 s apart, from ping's output" in output_of("ping.txt")


def test_plan_networkx(output_of):
    printed = output_of("plan_networkx.py")
    assert "6 monitors identify all 15 links.\nProven optimal: True" in printed
    assert printed.count("  measure ") == 15
    identified, left_out = printed.split("5 monitors identify ")[1].split(" links.\n", 1)
    assert len(left_out.splitlines()) == 15 - int(identified) > 0


def test_solve_pings(output_of):
    rows = re.findall(r"^(\w+) - (\w+): ([\d.]+) ms", output_of("solve_pings.py"), re.M)
    recovered = {(source, target): float(ms) for source, target, ms in rows}
    assert recovered == pytest.approx(campus_delays(), abs=0.05)


def shorten(file, **values):
    """An experiment on GÉANT in the VM takes minutes, so its copy gets quicker values."""
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | values))


def errors_ms(folder, **wanted):
    with open(folder / "results.csv", newline="") as table:
        rows = [row for row in csv.DictReader(table) if wanted.items() <= row.items()]
    return [abs(float(r["estimated_ms"]) - float(r["true_ms"])) for r in rows if r["estimated_ms"]]


@pytest.mark.slow
def test_error_by_probes(output_of, folder):
    shorten(folder / "error_by_probes.yaml", backend="simulated", jitter=0.5, seeds=1)
    output_of("error_by_probes.yaml")
    few, many = (sum(errors_ms(folder / "by-probes", probes=n)) for n in ("4", "256"))
    assert 4 < few / many < 16  # 64 times the probes
    assert (folder / "by-probes/error-by-probes.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_fewer_monitors(output_of, folder):
    shorten(folder / "fewer_monitors.yaml", backend="simulated", seeds=1, budget=4, time_limit=0.2)
    assert "simulated back end" in output_of("fewer_monitors.yaml")
    ours, l1, ridge = (
        errors_ms(folder / "by-monitors", estimator=name)
        for name in ("least-squares", "l1", "ridge.py:estimate")
    )
    assert 0 < len(ours) < len(l1) == len(ridge) < 36
    assert max(ours) < 0.1 < max(l1)


@pytest.mark.emulation
def test_controller_timing(output_of, folder):
    values = {"backend": "userspace", "clock": "real", "seeds": 1, "jitter": 0, "statistic": "min"}
    shorten(folder / "controller_timing.yaml", topology="campus.csv", **values)
    assert "userspace back end, real clock" in output_of("controller_timing.yaml")
    ours, timed = (
        errors_ms(folder / "by-controller", estimator=name)
        for name in ("least-squares", "controller")
    )
    assert len(ours) == len(timed) == 6
    assert ours != timed
    assert sorted(timed)[3] < 1.5  # the links' delays are 2 to 8 ms


def test_ridge():
    estimate = runpy.run_path(str(EXAMPLES / "ridge.py"))["estimate"]
    found = estimate(np.array([[1.0, 1, 0, 0], [0, 0, 1, 0]]), np.array([6.0, 1]))
    assert found == pytest.approx([3, 3, 1, np.nan], abs=0.001, nan_ok=True)


@pytest.mark.slow
def test_lab_faults(output_of):
    """Keys that were printed for a class must hold in later releases too."""
    assert f"```\n{output_of('lab_faults.yaml')}```" in INSTRUCTOR


@pytest.mark.slow
def test_lab_solver(output_of, folder):
    """The starter fails the lab's mark, and the instructor's answer passes it."""
    [answer] = re.findall(r"```python\n(.+?)```", INSTRUCTOR, re.S)
    (folder / "answer.py").write_text(f"import numpy as np\n{textwrap.dedent(answer)}")
    file = folder / "lab_solver.yaml"
    text = file.read_text().replace("seeds: 10", "seeds: 2")
    file.write_text(text.replace("estimator: [", "estimator: [answer.py:estimate, "))
    summary = json.loads(output_of("lab_solver.yaml", "--json", "--workers", "1"))["summary"]
    error_ms = {row["estimator"]: row["error_ms"] for row in summary}
    mark_ms = 1.2 * error_ms["least-squares"]
    assert error_ms["answer.py:estimate"] < mark_ms < error_ms["lab_solver.py:estimate"]


@pytest.mark.slow
def test_measure_loopback(output_of, folder):
    link, report = output_of("measure_loopback.py").splitlines()
    assert 0 < float(re.fullmatch(r"left - right: (.+) ms", link)[1]) < 5
    assert (folder / report.split()[-1]).is_file()


@pytest.mark.emulation
@pytest.mark.virtual_clock
def test_change_a_link(output_of):
    printed = output_of("change_a_link.py")
    assert printed.count("(passed)") == 3
    assert re.findall(r"north - south: (.+)", printed) == ["6.00 ms", "10.00 ms", "it is cut"]
    assert "10.0.0.0/8 dev h3-eth0" in printed


@pytest.mark.emulation
def test_count_probes(output_of, folder, ryu_manager):
    """Under Ryu itself, which runs our own app too. Other tests run apps on os-ken."""
    more = *QUICK, "--controller-command", ryu_manager, "--out", "run"
    said = output_of("count_probes.py", *more, stream="stderr")
    assert stored(folder / "run")["versions"]["controller"] == "ryu"
    assert set(re.findall(r"count_probes.py: s(\d) has forwarded [1-9]", said)) == set("123456")


@pytest.mark.emulation
@pytest.mark.virtual_clock
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_topology_to_plot(folder, monkeypatch):
    monkeypatch.chdir(folder)
    plt.switch_backend("agg")
    names = {}
    for cell in json.loads((folder / "topology_to_plot.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close(names["figure"])

    assert names["result"].verdict == "passed", names["result"].problems
    assert "vm back end, virtual clock" in names["figure"].get_suptitle()
    [recovered] = names["figure"].axes[0].lines
    plotted = dict(zip(recovered.get_ydata(), recovered.get_xdata(), strict=True))
    configured = {" – ".join(ends): ms for ends, ms in campus_delays().items()}
    assert plotted == pytest.approx(configured, abs=0.8)  # five standard errors of the jitter
