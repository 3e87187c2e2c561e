from simulated import plan_of, write_run

from linktomo.reports.text.results import estimate_table, result_table
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.inference.solver import estimate

PLAN = plan_of(["axb", "bxc", "axc"], ["ab"])
PROBES = [Probe(path, delay) for path, delay in enumerate([3, 5, 4])] * 2


def test_a_result_ends_with_its_verdict_and_problems(tmp_path):
    lines = str(result_table(write_run(tmp_path, PLAN, [1, 2, 2.1, 9], PROBES))).splitlines()
    assert (
        " ".join(lines[3].split())
        == "x – c 2.1000 3.0000 3.0000 to 3.0000 +0.9000 0.000 0.000 to 0.000 FAILED"
    )
    assert " ".join(lines[4].split()) == "a – b 9.0000 - - - - - on no path"
    assert lines[-2:] == [
        "FAILED: mean error 0.3000 ms, worst 0.9000 ms, tolerance 0.5 ms; "
        "simulated back end, simulated clock.",
        "  x – c is not within the tolerance.",
    ]


def test_a_links_deviation_is_shown_with_what_it_includes():
    text = str(estimate_table(estimate(plan_of(["ab"]), [Probe(0, 1.0), Probe(0, 3.0)])))
    heading, row, *_ = text.splitlines()
    assert heading.split()[-4:] == ["sd", "ms", "95%", "interval"]
    assert row.split()[-4] == "1.414"
    assert "includes variation in switches and hosts" in text


def test_loss_shows_only_where_there_is_any():
    assert "loss" not in str(estimate_table(estimate(PLAN, PROBES)))
    assert "loss %" in str(estimate_table(estimate(PLAN, [*PROBES, Probe(0, None)])))


def test_wide_and_broken_names_keep_the_columns_in_line():
    plan = plan_of([("a\nb", "c"), ("東京", "c")])
    lines = str(estimate_table(estimate(plan, [Probe(0, 1.0), Probe(1, 1.0)] * 2))).splitlines()
    assert [line[:-53].rstrip() for line in lines[1:3]] == ["a\\nb – c", "東京 – c"]
    assert len(lines[0]) == len(lines[1]) == len(lines[2]) + 2
