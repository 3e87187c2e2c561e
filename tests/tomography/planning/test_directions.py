import json
from pathlib import Path

import pytest
from brute_force import Oracle, generated, network_of, uneven_networks
from hypothesis import given

from linktomo.base.errors import InputError
from linktomo.experiments.saved_plan import fit_plan, topology_of
from linktomo.storage.plan_file import plan_document, read_plan, write_plan
from linktomo.tomography.network import Network
from linktomo.tomography.planning.planner import make_plan

SAMPLE = Path(__file__).with_name("plan-v2.json")
LAN = [(ends, 1, 0) for ends in ("aL", "bL", "cL")]
UNEVEN = network_of(*LAN, ("ad", "1/3", "2/3"), ("bd", 9, 1))


@given(
    uneven_networks(),
)
def test_uneven_networks_get_the_brute_force_optimum(network):
    plan, oracle = make_plan(network), Oracle(network)
    assert oracle.check(plan) == oracle.usable
    assert (len(plan.monitors), plan.optimal) == (oracle.fewest(oracle.usable), True)
    assert plan.network == network


def test_a_link_that_carries_traffic_one_way_is_named():
    link = make_plan(UNEVEN).links[-1]
    assert (link.one_way, link.reason) == (("d", "b"), "carries traffic one way only, from d to b")


def test_only_a_plan_with_directions_is_stored_as_version_2(tmp_path):
    plan = make_plan(UNEVEN)
    write_plan(plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan
    assert read_plan(SAMPLE).network == UNEVEN
    assert plan_document(plan)["format_version"] == 2
    assert plan_document(make_plan(network_of("ab")))["format_version"] == 1


@pytest.mark.parametrize(
    ("index", "change", "cause"),
    [
        (0, {"reverse_weight": 1}, "must weigh 0 out of"),
        (0, {"reverse_weight": None}, "needs a reverse_weight"),
        (4, {"reverse_weight": 0}, "not positive"),
        (4, {"one_way": ["a", "b"]}, "its two ends"),
    ],
)
def test_a_stored_plan_with_impossible_directions_is_refused(tmp_path, index, change, cause):
    document = json.loads(SAMPLE.read_text())
    document["links"][index] |= change
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        read_plan(tmp_path / "plan.json")


def test_a_saved_plan_fits_only_the_same_weights_each_way():
    plan = make_plan(network_of(("ba", 1, 2), "bc"))
    topology = topology_of(plan, "saved", 0)
    assert fit_plan(plan, topology).network == Network.of(topology)
    assert topology.links[0].weights[topology.links[0].source == "a"] == 1
    with pytest.raises(InputError, match="weighs"):
        fit_plan(make_plan(network_of(("ab", 1, 2), "bc")), topology)


@pytest.mark.parametrize("options", [{"require": ["L"]}, {"monitors": ["L"]}, {"method": "mip"}])
def test_a_transit_network_hosts_no_monitor(options):
    with pytest.raises(InputError, match="cannot host"):
        make_plan(UNEVEN, **options)


@pytest.mark.slow
def test_a_production_mesh(public_data):
    plan = make_plan(generated(public_data / "ospf/bird/mesh.txt"), time_limit=60)
    pairs = [link for link in plan.links if plan.transit.isdisjoint((link.source, link.target))]
    assert sum(link.one_way is not None for link in pairs) == 5
    assert sum(link.identifiable for link in pairs) == 631 + 1  # and the LAN of two routers
    assert plan.optimal
