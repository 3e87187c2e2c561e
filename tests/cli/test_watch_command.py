"""``watch --clock virtual`` is for the vm back end alone."""

import pytest


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--backend", "userspace"], "only the real clock"), (["--via", "true {node}"], "a testbed")],
)
def test_the_virtual_clock_is_refused_where_there_is_none(linktomo, flags, cause):
    done = linktomo("watch", "grid:1x2", "--clock", "virtual", *flags)
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr
