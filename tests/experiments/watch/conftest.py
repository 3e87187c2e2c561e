"""Keeps each test's watches apart from any other that runs on this machine."""

import tempfile

import pytest
from simulated_watch import SimulatedWatch

from linktomo.experiments.watch import registry

ODD_NAMES = ["<img src=x onerror=alert(1)>", '</script>"\\{{7*7}}', "Zürich $(id)"]


@pytest.fixture(autouse=True)
def own_registry(tmp_path_factory, monkeypatch):
    folder = str(tmp_path_factory.mktemp("t"))
    monkeypatch.setenv("TMPDIR", folder)
    monkeypatch.setattr(tempfile, "tempdir", folder)


@pytest.fixture
def simulated():
    """A served and registered watch of a simulated triangle, whose names look like code."""
    import networkx

    watch = SimulatedWatch(networkx.relabel_nodes(networkx.cycle_graph(3), ODD_NAMES.__getitem__))
    with (
        watch.served({"backend": "vm"}) as watch.server,
        registry.registered(watch.server.server_port, watch.server.token),
    ):
        yield watch
