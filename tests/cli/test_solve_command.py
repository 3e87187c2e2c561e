import json

import pytest
from simulated import plan_of

from linktomo.storage.plan_file import write_plan


@pytest.fixture
def solve(linktomo, tmp_path):
    def run(table, *flags):
        write_plan(plan_of(["axb", "bxc", "axc"], ["ab"]), tmp_path / "plan.json")
        (tmp_path / "probes.csv").write_text(table)
        return linktomo("solve", "plan.json", "probes.csv", *flags)

    return run


def test_two_columns_give_the_contracts_document(solve):
    done = solve(
        "path,delay_ms\n" + "0,3\n1,5\n2,4\n0,3.5\n1,\n1,6\n2,7\n", "--json", "--statistic=min"
    )
    document = json.loads(done.stdout)
    assert (done.returncode, done.stderr, document["format_version"]) == (0, "", 1)
    assert [link["estimated_ms"] for link in document["links"]] == [1, 2, 3, None]
    assert [link["ci95_ms"] and len(link["ci95_ms"]) for link in document["links"]] == [
        2,
        2,
        2,
        None,
    ]


def test_warnings_go_to_stderr_and_the_table_marks_what_is_unknown(solve):
    done = solve("path,delay_ms\n0,3\n0,3\n")
    assert done.returncode == 0
    assert "warning: no probes on paths 1, 2" in done.stderr
    assert "0 of 4 links identified" in done.stdout


def test_a_bad_row_is_named_with_status_2(solve):
    done = solve("path,delay_ms\n0,3\n3,5\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert "probes.csv, line 3: path 3 is not in the plan" in done.stderr
