import subprocess
import sys
import tracemalloc

import pytest
from simulated import plan_of

from linktomo.base.errors import InputError
from linktomo.experiments.solve import solve_files
from linktomo.storage import measurement_file
from linktomo.storage.plan_file import write_plan

PLAN = plan_of(["axb", "bxc", "axc"])
TABLE = "path,delay_ms\n" + "0,3\n1,5\n2,4\n" * 2


def test_a_table_is_never_held_in_memory(tmp_path):
    path = tmp_path / "probes.csv"
    with path.open("w") as file:
        file.write("path,delay_ms,remark\n")
        file.writelines(f"{i % 3},{(3, 5, 4)[i % 3]},{'x' * 5000}\n" for i in range(6000))
    tracemalloc.start()
    try:
        found = solve_files(PLAN, path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert [link.estimated_ms for link in found.links] == [1, 2, 3]
    assert peak < path.stat().st_size / 3


def test_more_lines_than_the_limit_are_refused_before_any_row_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(measurement_file, "MAX_TABLE_LINES", 7)
    (tmp_path / "probes.csv").write_text(TABLE)
    assert solve_files(PLAN, tmp_path / "probes.csv").paths[0].sent == 2
    (tmp_path / "probes.csv").write_text(TABLE.replace("0,3", "0,soon") + "0,3\n")
    with pytest.raises(InputError, match="more lines than the limit of 7"):
        solve_files(PLAN, tmp_path / "probes.csv")


def test_a_pipe_is_read_like_a_file(linktomo, tmp_path):
    write_plan(PLAN, tmp_path / "plan.json")
    done = linktomo("solve", "plan.json", "/dev/stdin", input=TABLE + "1")
    assert "3 of 3 links identified from 6 probes" in done.stdout
    assert "line 8 was cut off" in done.stderr


@pytest.mark.slow
def test_running_out_of_memory_is_said_plainly(tmp_path):
    (tmp_path / "plan.json").write_text('{"nodes": [' + "[]," * 3_000_000 + "[]]}")
    program = """
import resource, sys
import linktomo.cli.commands.solve
from linktomo.cli.main import main
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 160 * 2**20,) * 2)
sys.exit(main(["solve", "plan.json", "probes.csv"]))
"""
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 3
    assert done.stderr.startswith("linktomo: ran out of memory")
