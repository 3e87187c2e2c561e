"""The clock that a watch takes."""

import os

import pytest

from linktomo.cli.commands import watch
from linktomo.cli.main import main
from linktomo.experiments.watch import loop
from linktomo.testbed import backends


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--backend", "userspace"], "only the real clock"), (["--via", "true {node}"], "a testbed")],
)
def test_the_virtual_clock_is_refused_where_there_is_none(linktomo, flags, cause):
    done = linktomo("watch", "grid:1x2", "--clock", "virtual", *flags)
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("user", "flags", "clock"),
    [(1000, [], "virtual"), (1000, ["--clock", "real"], "real"), (0, [], "real")],
)
def test_without_root_the_default_is_the_virtual_clock(monkeypatch, capsys, user, flags, clock):
    jobs = []
    monkeypatch.setattr(os, "geteuid", lambda: user)
    monkeypatch.setattr(backends, "obstacle", lambda *_: None)
    monkeypatch.setattr(watch, "interrupt_on_termination", lambda: None)
    monkeypatch.setattr(loop, "watch", lambda job, *_, **flags: jobs.append(job))
    assert main(["watch", "grid:1x2", *flags]) == 0
    assert [job.backend.clock for job in jobs] == [clock]
    assert ("on the virtual clock" in capsys.readouterr().err) == (clock == "virtual")
