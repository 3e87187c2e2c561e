"""The prober's schedule, on a network that only counts."""

from collections import Counter
from random import Random

from linktomo import api
from linktomo.probes.flows import Sample, Trace
from linktomo.probes.network import Pace, ProbedNetwork
from linktomo.probes.prober import Prober


class OneStallingPath(ProbedNetwork):
    def __init__(self):
        self.batches, self.chance = [], Random(0)

    def trace(self, flows, gap_s, round_trip):
        return [Trace((flow.source, "hub", flow.target), None) for flow in flows]

    def probe(self, flows, gap_s, round_trip):
        self.batches.append(Counter(flows))
        return [
            Sample(
                1.0, None, None, {f.source, f.target} == {"a", "b"} and self.chance.random() < 0.98
            )
            for f in flows
        ]


def test_all_flows_are_probed_until_the_last_path_has_enough(tmp_path):
    (tmp_path / "star.csv").write_text("source,target\nhub,a\nhub,b\nhub,c\n")
    network = OneStallingPath()
    prober = Prober(network, api.plan(tmp_path / "star.csv"), Pace(0.001))
    while prober.rounds_kept < 10:
        prober.measure(5, until=10)
    assert len(network.batches) > 3
    assert {len(flows) for flows in network.batches} == {3 + 3 + 1}  # paths, switches, loopback
