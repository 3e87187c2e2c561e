from random import Random

import pytest
from brute_force import Oracle, generated, small_networks
from hypothesis import given
from hypothesis import strategies as st

from linktomo.tomography import coverage
from linktomo.tomography.coverage import Coverage
from linktomo.tomography.effort import Effort
from linktomo.tomography.routing import Routing


def check_while_adding_monitors(network, rng, stride):
    routing, oracle = Routing(network), Oracle(network)
    inner = rng.sample(range(len(network.nodes)), len(network.nodes))
    grown = Coverage(routing, set(inner), Effort())
    for count in range(0, len(inner), stride):
        expected = oracle.usable - oracle.identified(network.nodes[n] for n in inner[:count])
        assert Coverage(routing, set(inner[count:]), Effort()).missing == expected
        assert grown.missing == expected
        grown = grown.with_monitors(inner[count : count + stride])


@given(small_networks(most=9), st.integers())
def test_segments_identify_what_all_shortest_paths_do(network, seed):
    check_while_adding_monitors(network, Random(seed), stride=1)


@pytest.mark.parametrize("name", ["er:60,0.07", "ba:60,2", "grid:5x6", "fattree:4"])
@pytest.mark.parametrize("many_sources", [0, 1000])
def test_the_shortcuts_for_large_components_lose_nothing(name, many_sources, monkeypatch):
    monkeypatch.setattr(coverage, "MANY_SOURCES", many_sources)
    check_while_adding_monitors(generated(name), Random(0), stride=5)
