"""When a watch may say that it is ready to find changes."""

from itertools import count

from linktomo import api
from linktomo.tomography.changes.estimator import Estimator
from linktomo.tomography.inference.observations import Probe


def rounds_to_learn(first_path_stalls_in):
    plan = api.plan(api.load("grid:2x2"))
    estimator = Estimator(plan, "robust", burst=1)
    for number in count(1):
        probes = [
            Probe(path, None, raw_ms=3.0, stalled=path == 0 and first_path_stalls_in(number))
            for path in range(len(plan.paths))
        ]
        if not estimator.add(probes, None).learning:
            return number


def test_learning_waits_for_a_path_whose_probes_met_stalls():
    assert rounds_to_learn(lambda number: False) == 8
    assert rounds_to_learn(lambda number: number % 2 == 1) == 16


def test_a_path_that_is_never_timed_does_not_hold_up_the_watch():
    assert rounds_to_learn(lambda number: True) == 32
