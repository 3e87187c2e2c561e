import pytest
from fake_routers import FakeAgents

from linktomo import api
from linktomo.experiments import output
from linktomo.experiments.measure import job


@pytest.fixture
def use_agents(monkeypatch):
    """Put these in the place of the agents that a job would start."""
    return lambda agents: monkeypatch.setattr(job, "RemoteAgents", agents.on_hosts)


@pytest.fixture
def measure(use_agents, monkeypatch, tmp_path_factory):
    """``api.measure`` on fake routers. Without ``report``, no time goes on drawing one."""

    def run(topology, agents=None, out=None, report=False, **options):
        use_agents(agents or FakeAgents(topology))
        if not report:
            monkeypatch.setattr(output, "write_report", lambda folder: None)
        out = out or tmp_path_factory.mktemp("survey")
        return api.measure(topology, out, via="none {node}", **options)

    return run
