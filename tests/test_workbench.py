"""What a developer works with: an editor, mypy, and the test run itself."""

import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

import jedi
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A copy of the source, with a venv that is linked to it as scripts/setup does it."""
    copy = tmp_path_factory.mktemp("any name").resolve()
    for folder in [ROOT / "scripts", *(marker.parent for marker in ROOT.glob("*/py.typed"))]:
        shutil.copytree(folder, copy / folder.name, ignore=shutil.ignore_patterns("__pycache__"))
    venv.create(copy / ".venv", symlinks=True)
    subprocess.run([copy / ".venv/bin/python", copy / "scripts/link_sources.py"], check=True)
    return copy


def definition(checkout, file, code):
    """Where Jedi goes from the last name in ``code``, with links followed."""
    project = jedi.Project(file.parent, environment_path=str(checkout / ".venv"))
    [found] = jedi.Script(code, path=file, project=project).goto(follow_imports=True)
    return found.module_path.resolve()


@pytest.mark.slow
@pytest.mark.parametrize("file", ["cli/new.py", "tests/test_new.py", "../script.py"])
def test_go_to_definition_finds_the_source(checkout, file):
    file = (checkout / file).resolve()
    for code, real in [
        ("from linktomo.base.wording import link_name", "base/wording.py"),
        ("from linktomo import api\napi.InputError", "base/errors.py"),
        ("from linktomo.cli import console\nconsole.show", "cli/console.py"),
    ]:
        assert definition(checkout, file, code) == checkout / real


@pytest.mark.slow
def test_a_file_added_after_set_up_is_found(checkout):
    (checkout / "base/added.py").write_text("def fresh(): ...\n")
    found = definition(checkout, checkout / "cli/new.py", "from linktomo.base.added import fresh")
    assert found == checkout / "base/added.py"


@pytest.mark.slow
def test_mypy_checks_a_script_against_the_source(checkout, tmp_path):
    (tmp_path / "script.py").write_text("from linktomo.base import wording\nwording.quote(1)\n")
    mypy = [sys.executable, "-m", "mypy", "--python-executable", checkout / ".venv/bin/python"]
    done = subprocess.run([*mypy, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert 'script.py:2: error: Argument 1 to "quote" has incompatible type' in done.stdout
    assert "Found 1 error" in done.stdout


def pytest_on(folder, test, no_skips="", **options):
    (folder / "test_it.py").write_text(f"import pytest, signal, subprocess, sys\n{test}\n")
    variables = {
        "PYTHONPATH": str(ROOT / "tests/support"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "LINKTOMO_NO_SKIPS": no_skips,
    }
    command = [sys.executable, "-m", "pytest", "-p", "harness", "-rs"]
    return subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, **options
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "skip",
    ["def test(): pytest.skip('no data')", "pytest.skip('no data', allow_module_level=True)"],
)
def test_a_skip_gives_its_reason_and_can_be_forbidden(tmp_path, skip):
    allowed, forbidden = pytest_on(tmp_path, skip), pytest_on(tmp_path, skip, no_skips="1")
    assert "1 skipped" in allowed.stdout
    assert "no data" in allowed.stdout
    assert forbidden.returncode in (pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.INTERRUPTED)
    assert "LINKTOMO_NO_SKIPS is set. Skipped: no data" in forbidden.stdout


def test_commands_can_be_interrupted_though_the_run_ignores_sigint(tmp_path):
    test = "def test(): assert subprocess.call(['sh', '-c', 'kill -INT $$']) == -signal.SIGINT"
    done = pytest_on(
        tmp_path, test, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)
    )
    assert done.returncode == 0, done.stdout
