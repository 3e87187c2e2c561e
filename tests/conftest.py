"""Fixtures for every test."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from covering import covered_command
from fork_server import ForkServer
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


@pytest.fixture(scope="session")
def fork_server(tmp_path_factory):
    with closing(ForkServer(tmp_path_factory.mktemp("forks"))) as server:
        yield server


@pytest.fixture
def linktomo(executable, fork_server, pytestconfig, tmp_path):
    """Run a command in a scratch folder.

    It is forked, which is fast. The installed command is started instead if coverage is measured,
    or if there are options for ``subprocess.run``.
    """

    def run(*words, timeout=120, **options):
        words, where = list(map(str, words)), {"cwd": tmp_path, "timeout": timeout}
        if options or pytestconfig.getoption("cov_source", None):
            options |= {"capture_output": True, "text": True}
            done = subprocess.run([executable, *words], **where, **options)
        else:
            done = fork_server.run(words, **where)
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
