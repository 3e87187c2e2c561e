"""Fixtures for every test."""

import gc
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

gc.set_threshold(20_000)  # imports and simulations make many objects, and few cycles

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=20)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before pytest-xdist reads the groups
def pytest_collection_modifyitems(items):
    """Order and group the tests for the parallel jobs of scripts/test."""
    for item in items:
        if item.get_closest_marker("emulation") and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("testbeds"))  # one at a time
    items.sort(key=_turn)


def pytest_collection_finish():
    """Spare the garbage collector from scanning the modules and tests again and again."""
    gc.freeze()


def _turn(item):
    if item.get_closest_marker("virtual_clock"):
        return 0  # the longest go first, so that parallel workers end together
    if item.path.name == "test_kernel_backend.py":
        return 2  # it needs a whole processor, which is easiest to spare at the end
    return 1


@pytest.fixture(scope="session")
def public_data():
    """The third-party topology files, which are kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "topologies"
    if not folder.is_dir():
        pytest.skip("the public topology files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def ryu_manager():
    manager = Path(sys.prefix, "ryu/bin/ryu-manager")
    if not manager.exists():
        pytest.skip("scripts/test installs Ryu only where Python 3.9 is at hand")
    return manager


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
