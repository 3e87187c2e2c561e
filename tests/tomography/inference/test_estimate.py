import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import mesh_plan, plan_of, simulate

from linktomo.base.errors import InputError
from linktomo.tomography.inference.equations import gather
from linktomo.tomography.inference.observations import Probe
from linktomo.tomography.inference.path_statistics import STATISTICS
from linktomo.tomography.inference.solver import SolvedSystem, estimate

STAR = plan_of(["axb", "bxc", "axc"])
REDUNDANT = mesh_plan(40)
DELAYS = np.random.default_rng(0).uniform(1, 9, 24)


def repeated(*delays, count=5):
    return [Probe(path, delay) for path, delay in enumerate(delays) for _ in range(count)]


def values(found):
    return [link.estimated_ms for link in found.links]


def covered(found, delays):
    return [k.ci95_ms[0] <= d <= k.ci95_ms[1] for k, d in zip(found.links, delays, strict=True)]


def shifted(probes, path, by):
    return [p._replace(delay_ms=p.delay_ms + by) if p.path == path else p for p in probes]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_identical_probes_give_exact_delays_and_narrow_intervals(statistic):
    found = estimate(STAR, repeated(3, 5, 4), statistic=statistic)
    assert values(found) == [1, 2, 3]
    assert all(0 < link.ci95_ms[1] - link.ci95_ms[0] < 1e-5 for link in found.links)
    assert [path.residual_ms for path in found.paths] == [0, 0, 0]
    (warning,) = found.warnings
    assert found.statistic == statistic
    assert "all probes are equal" in warning


@given(st.sets(st.integers(0, len(REDUNDANT.paths) - 1)), st.booleans())
def test_just_the_links_that_the_answering_paths_determine_get_a_value(answering, others_lost):
    probes = simulate(REDUNDANT, DELAYS, 2, np.random.default_rng(0))
    probes = [
        probe if probe.path in answering else probe._replace(delay_ms=None)
        for probe in probes
        if others_lost or probe.path in answering
    ]
    matrix = np.zeros((len(REDUNDANT.paths), 24))
    for path in answering:
        matrix[path, REDUNDANT.links_on(REDUNDANT.paths[path])] = 1
    determined = np.diag(np.linalg.pinv(matrix, 1e-9) @ matrix) > 1 - 1e-9

    found = estimate(REDUNDANT, probes)

    for link, delay, known in zip(found.links, DELAYS, determined, strict=True):
        if known:
            assert (link.estimated_ms, link.reason) == (pytest.approx(delay, abs=1e-7), None)
        else:
            assert link.reason
            assert {link.estimated_ms, link.ci95_ms, link.loss_pct, link.loss_ci95_pct} == {None}


def test_each_link_without_a_value_says_why():
    plan = plan_of(["ab", "bc", "cd", "dxe"], unused_links=["ae"])
    found = estimate(plan, [Probe(0, 1.0), Probe(0, 1.1), Probe(1, None), *[Probe(3, 2.0)] * 2])
    assert {link.source + link.target: link.reason for link in found.links} == {
        "ab": None,
        "bc": "every probe sent across it was lost",
        "cd": "no probe was sent across it",
        "dx": "the paths that answered do not tell it from other links",
        "xe": "the paths that answered do not tell it from other links",
        "ae": "on no path",
    }
    assert found.warnings[:2] == ("no probes on path 2", "every probe was lost on path 1")
    assert "b – c, c – d, d – x, x – e, though the plan does" in found.warnings[2]


def test_one_probe_a_path_claims_no_precision():
    found = estimate(STAR, repeated(3, 5, 4, count=1))
    assert values(found) == [1, 2, 3]
    assert all(link.ci95_ms[1] - link.estimated_ms > 3 for link in found.links)
    assert "noise is unknown" in found.warnings[0]


def test_a_lone_probe_borrows_the_noise_of_other_paths():
    rng = np.random.default_rng(1)
    probes = [Probe(0, delay) for delay in rng.normal(5, 0.1, 400)] + [Probe(1, 7.0)]
    found = estimate(plan_of(["ab", "bc"]), probes)
    assert found.links[1].ci95_ms == pytest.approx((6.8, 7.2), abs=0.03)
    assert "only one probe on path 1" in found.warnings[0]


def test_a_delay_below_zero_is_kept_and_is_flagged_only_when_beyond_the_noise():
    plan = plan_of(["ab"])
    slight = estimate(plan, [Probe(0, delay) for delay in (-0.02, -0.01, 0.0)])
    assert (values(slight), slight.warnings) == ([pytest.approx(-0.01)], ())
    gross = estimate(plan, repeated(-2.0))
    assert values(gross) == [-2]
    assert "below zero on link a – b" in gross.warnings[0]


def test_a_round_trip_counts_the_way_back_that_was_taken():
    plan = plan_of(["axb", "ayb", "bya"])
    trips = [Probe(0, 6.0, 0), Probe(0, 10.0, 2)] * 2
    assert [(p.path, p.return_path, p.sent) for p in estimate(plan, trips).paths] == [
        (0, 0, 2),
        (0, 2, 2),
    ]
    triangle = plan_of(["ab", "acb", "ac", "ca"])
    trips = [Probe(0, 2.0, 0), Probe(0, 6.0, 1), Probe(2, 4.0, 3)] * 2
    assert values(estimate(triangle, trips)) == [1, 2, 3]


def test_a_quiet_path_outweighs_a_noisy_one():
    rng = np.random.default_rng(2)
    quiet, noisy = rng.normal(5, 0.01, 100), rng.normal(5.2, 1, 100)
    probes = [Probe(0, delay) for delay in quiet] + [Probe(1, delay) for delay in noisy]
    assert values(estimate(plan_of(["ab", "ba"]), probes)) == [pytest.approx(5, abs=0.004)]


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_wrong_path_is_named_and_biases_no_link(jitter):
    probes = simulate(REDUNDANT, DELAYS, 50, np.random.default_rng(3), jitter)
    found = estimate(REDUNDANT, shifted(probes, 30, 4))
    warning, *others = found.warnings
    assert [other[:20] for other in others] == ([] if jitter else ["all probes are equal"])
    assert warning.startswith("path 30 disagrees with the other paths by +")
    assert found.paths[30].residual_ms == pytest.approx(4, abs=0.1)
    assert values(found) == pytest.approx(DELAYS, abs=0.1)


def test_suspects_that_cannot_be_told_apart_widen_only_their_own_links():
    found = estimate(plan_of(["ab", "bc", "abc", "cd"]), repeated(1, 2 + 3, 3, 4))
    assert found.warnings[0].startswith("paths 0, 1, 2 disagree by 3 ms")
    assert all(covered(found, [1, 2, 4]))
    assert found.links[2].ci95_ms == pytest.approx((4, 4), abs=1e-3)


def test_an_offset_on_every_path_widens_the_intervals():
    rng = np.random.default_rng(4)
    hits = []
    for _ in range(20):
        offsets = rng.normal(0, 0.2, len(REDUNDANT.paths))
        probes = simulate(REDUNDANT, DELAYS, 15, rng, 0.01)
        probes = [p._replace(delay_ms=p.delay_ms + offsets[p.path]) for p in probes]
        found = estimate(REDUNDANT, probes)
        assert "more than their probes' noise explains" in found.warnings[0]
        hits += covered(found, DELAYS)
    assert 0.9 <= np.mean(hits) <= 0.99


def test_the_terms_of_a_link_cancel_every_other_link_and_add_up_to_its_delay():
    probes = simulate(REDUNDANT, DELAYS, 15, np.random.default_rng(5), 0.3)
    probes = [p._replace(delay_ms=None) if p.path == 40 else p for p in probes]
    solution = SolvedSystem(REDUNDANT, gather(REDUNDANT, probes), None, "robust")
    matrix = np.zeros((len(REDUNDANT.paths), 24))
    for row, path in enumerate(REDUNDANT.paths):
        matrix[row, REDUNDANT.links_on(path)] = 1
    terms = solution.terms(range(24))
    measured = [path.delay_ms or 0 for path in solution.estimate.paths]
    assert np.allclose(terms @ matrix, np.eye(24))
    assert np.allclose(terms @ measured, values(solution.estimate))


def test_loss_comes_from_the_logarithm():
    delivered = [900 * 0.8, 800 * 0.5, 900 * 0.5]  # of 1000, through links that lose 10, 20, 50%
    probes = [
        Probe(p, 1.0 if i < n else None) for p, n in enumerate(delivered) for i in range(1000)
    ]
    assert [link.loss_pct for link in estimate(STAR, probes).links] == pytest.approx([10, 20, 50])


def test_no_loss_in_100_probes_allows_three_per_cent():
    (link,) = estimate(plan_of(["ab"]), repeated(1, count=100)).links
    assert (link.loss_pct, link.loss_ci95_pct) == (0, (0, pytest.approx(3, abs=0.1)))


@pytest.mark.parametrize("probe", [Probe(3, 1.0), Probe(-1, 1.0), Probe(0, 1.0, 7)])
def test_a_probe_on_no_path_is_refused(probe):
    with pytest.raises(InputError, match="the plan does not have"):
        estimate(STAR, [probe])


def test_a_stalled_probe_counts_as_received_and_its_delay_is_not_used():
    stalled = [Probe(0, 90.0, stalled=True)] * 7 + [Probe(1, 90.0, stalled=True)]
    probes = [*repeated(1, count=2), *stalled, Probe(0, None)]
    found = estimate(plan_of(["ab", "bc"]), probes, statistic="mean")
    assert (values(found), found.links[0].loss_pct) == ([1, None], pytest.approx(10))
    assert [(p.sent, p.received, p.set_aside) for p in found.paths] == [(10, 9, 7), (1, 1, 1)]
    assert found.links[1].reason == "every probe across it met a stall of the machine"
    assert not any("lost" in warning for warning in found.warnings)
