"""The package as users install it, outside the checkout."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from running import QUICK
from transcripts import STEP, agrees

from linktomo.reports.text.results import result_table
from linktomo.storage.result_file import read_result

pytestmark = pytest.mark.emulation

CHECKOUT = Path(__file__).resolve().parents[2]


def install(requirement, folder):
    """Into a new environment that borrows this one's libraries, though not its linktomo."""
    venv.create(folder / "env", symlinks=True)
    python = folder / "env/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, requirement], check=True, cwd=folder)
    [site] = folder.glob("env/lib/python*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = [python, "-c", "import linktomo.testbed as t; print(t.__file__)"]
    assert subprocess.check_output(where, text=True, cwd=folder).startswith(str(site))
    return folder / "env/bin/linktomo"


def run(command, folder):
    done = subprocess.run([*command, "--json"], cwd=folder, stdout=subprocess.PIPE, timeout=600)
    assert done.returncode == 0
    return json.loads(done.stdout)


@pytest.mark.virtual_clock
def test_geant_in_the_vm_from_a_wheel(tmp_path):
    build = [sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL, cwd=tmp_path)
    linktomo = install(next(tmp_path.glob("*.whl")), tmp_path)
    result = run([linktomo, "run", "sndlib/geant", "--backend", "vm"], tmp_path)
    errors = [abs(link["estimated_ms"] - link["configured_ms"]) for link in result["links"]]
    assert (len(errors), len(result["monitors"])) == (36, 12)
    assert max(errors) <= 0.02
    assert (result["backend"], result["clock"], result["passed"]) == ("vm", "virtual", True)
    printed = str(result_table(read_result(next(tmp_path.glob("runs/*/result.json")))))
    shown = STEP.search((CHECKOUT / "README.md").read_text())
    assert shown["command"] == "linktomo run sndlib/geant --backend vm"
    assert agrees(shown["output"], printed, slack=0.02), f"the README should show:\n{printed}"


def test_a_run_from_a_git_url(tmp_path):
    linktomo = install(f"git+{CHECKOUT.as_uri()}", tmp_path)
    assert run([linktomo, "run", "net.csv", *QUICK], tmp_path)["passed"]
