"""The statistic that "auto" chooses also reduces the calibration, and `solve` repeats it."""

from random import Random

import pytest
from simulated import plan_of

from linktomo.base.progress import Progress
from linktomo.experiments.probing import Sampling, probe_and_solve
from linktomo.experiments.solve import solve_files
from linktomo.probes.flows import Sample, Trace
from linktomo.probes.network import Pace, ProbedNetwork
from linktomo.probes.prober import Prober
from linktomo.tomography.changes.estimator import Estimator

PLAN = plan_of(["axb", "bxc", "axc"])
each_noise = pytest.mark.parametrize(("skewed", "statistic"), [(True, "mean"), (False, "robust")])


def prober(skewed):
    """On a simulated star of 5 ms links, whose switches take 1 ms on average."""
    random = Random(1)

    class Star(ProbedNetwork):
        def trace(self, flows, gap_s, round_trip):
            return [Trace((flow.source, "x", flow.target), None) for flow in flows]

        def probe(self, flows, gap_s, round_trip):
            return [Sample(self.delay_ms(flow), None, None) for flow in flows]

        def delay_ms(self, flow):
            switches = {None: 0, flow.source: 1}.get(flow.target, 3)
            return 10 * (switches == 3) + sum(
                random.expovariate(1) if skewed else random.uniform(0, 2) for _ in range(switches)
            )

    return Prober(Star(), PLAN, Pace(0.001))


@each_noise
def test_a_run_and_its_calibration_use_the_same_statistic(skewed, statistic, tmp_path):
    sampling = Sampling("auto", 2000, 2000)
    found = probe_and_solve(prober(skewed), sampling, tmp_path, Progress()).estimate
    assert found.statistic == statistic
    assert [link.estimated_ms for link in found.links] == pytest.approx([5] * 3, abs=0.1)
    assert solve_files(PLAN, tmp_path / "measurements.csv") == found


@each_noise
def test_a_watch_names_the_statistic_for_its_next_calibration(skewed, statistic):
    probing, estimator = prober(skewed), Estimator(PLAN, "auto", burst=10)
    assert estimator.statistic == "robust"
    for _ in range(30):
        reading = estimator.add(probing.measure(10), probing.calibration(estimator.statistic))
    assert estimator.statistic == statistic
    assert [link.estimated_ms for link in reading.links] == pytest.approx([5] * 3, abs=0.3)
