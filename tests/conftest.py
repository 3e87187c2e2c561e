"""Fixtures for every test."""

import subprocess
import sys
from pathlib import Path

import pytest
from covering import covered_command
from hypothesis import settings

from linktomo.topologies.load import load

pytest_plugins = ["harness"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# These keep a processor busy, where other testbeds mostly wait. scripts/test runs the tests without
# a testbed alongside at first, so these take half as long if they come last.
_BUSIEST_FILES = {"test_installed.py", "test_kernel_backend.py"}


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name in _BUSIEST_FILES)


@pytest.fixture(scope="session")
def public_data():
    """The third-party topology files, which are kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "topologies"
    if not folder.is_dir():
        pytest.skip("the public topology files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def executable(pytestconfig, tmp_path_factory):
    if pytestconfig.getoption("cov_source", None):
        return covered_command(tmp_path_factory.mktemp("covered"), pytestconfig.rootpath)
    return str(Path(sys.executable).with_name("linktomo"))


@pytest.fixture
def linktomo(executable, tmp_path):
    """Run the installed command in a scratch folder."""

    def run(*words, timeout=120, **options):
        done = subprocess.run(
            [executable, *map(str, words)],
            capture_output=True,
            text=True,
            timeout=timeout,
            cwd=tmp_path,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Load text or bytes as a topology file. The default name says nothing of the format."""
    folder = tmp_path_factory.mktemp("inputs")

    def read(content, name="net.txt", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path, **options)

    return read
