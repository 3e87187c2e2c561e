"""The memory check, on /proc and /sys files that are written by hand."""

import pytest

from linktomo.base.errors import MachineError
from linktomo.testbed.memory import check_memory

MB = 2**20
MACHINE = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 4096000 kB\n"}
VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/ours\n",
    "sys/fs/cgroup/jobs/ours/memory.max": "max\n",
    "sys/fs/cgroup/jobs/memory.max": f"{1000 * MB}\n",
    "sys/fs/cgroup/jobs/memory.current": f"{700 * MB}\n",
    "sys/fs/cgroup/jobs/memory.stat": f"active_file {100 * MB}\ninactive_file {50 * MB}\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/box\n4:memory:/box\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{900 * MB}\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{100 * MB}\n",
    "sys/fs/cgroup/memory/memory.stat": "total_active_file 0\ntotal_inactive_file 0\n",
}


@pytest.mark.parametrize(("limits", "free_mb"), [({}, 4000), (VERSION_2, 450), (VERSION_1, 800)])
def test_the_tightest_limit_decides(tmp_path, limits, free_mb):
    for name, text in (MACHINE | limits).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    check_memory(free_mb, "it", tmp_path)
    with pytest.raises(MachineError, match=f"about {free_mb + 1:,} MB.* {free_mb:,} MB are"):
        check_memory(free_mb + 1, "it", tmp_path)
