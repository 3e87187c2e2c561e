"""One testbed for each datapath, checked against what the kernel itself counts."""

import json
import statistics
from dataclasses import replace
from fractions import Fraction

import pytest

from linktomo.probes.flows import Flow
from linktomo.testbed.backends import choose
from linktomo.testbed.layout import Layout, queue_limit
from linktomo.testbed.start import open_testbed
from linktomo.topologies.model import Link, Topology

pytestmark = pytest.mark.emulation

LINKS = (
    Link("a", "b", Fraction(1), 3),
    Link("b", "d", Fraction(1), 6),
    Link("a", "c", Fraction(1), 12),
    Link("c", "d", Fraction(1), 24),
    Link("d", "e", Fraction(1), 5, rate_mbit=2, cross_mbit=1.2),
)
FLOWS = [Flow("a", "d", port) for port in range(30_000, 30_016)]
OVER_B, OVER_C = ("a", "b", "d"), ("a", "c", "d")


@pytest.fixture(
    scope="module", params=[pytest.param("vm", marks=pytest.mark.virtual_clock), "userspace"]
)
def testbed(request):
    layout = Layout(Topology("kite", tuple("abcde"), LINKS), ["a", "b", "d", "e"])
    with open_testbed(layout, choose(request.param), 0, print) as running:
        yield running


@pytest.fixture
def slack_ms(testbed):
    return 0.05 if testbed.backend.clock == "virtual" else 1.5


def sent_from_a(testbed):
    """Packets that switch a has sent towards b and towards c."""
    links = json.loads(testbed.execute("s1", ["ip", "-json", "-statistics", "link"]))
    sent = {link["ifname"]: link["stats64"]["tx"]["packets"] for link in links}
    return sent["s1-eth2"], sent["s1-eth3"]


def paths(testbed):
    traces = testbed.trace(FLOWS, 0.01, False)
    return {trace.outward: flow for flow, trace in zip(FLOWS, traces, strict=True) if trace}


def delays(testbed, flow, count):
    samples = testbed.probe([flow] * count, 0.004, False)
    return [sample.kernel_ms for sample in samples if sample.kernel_ms is not None]


def test_two_five_tuples_between_one_pair_cross_different_links(testbed, slack_ms):
    flows = paths(testbed)
    for path, expected, delay_ms in [(OVER_B, (20, 0), 9), (OVER_C, (0, 20), 36)]:
        delays(testbed, flows[path], 1)  # so that no warm-up probe is counted
        before = sent_from_a(testbed)
        delays(testbed, flows[path], 20)
        after = sent_from_a(testbed)
        extra = [
            now - then - wanted for now, then, wanted in zip(after, before, expected, strict=True)
        ]
        assert extra == [0, 0] or extra == [int(n > 0) for n in expected]  # it had gone cold again
        assert 0 < min(delays(testbed, flows[path], 150)) - delay_ms < slack_ms


def test_a_reply_may_come_back_another_way(testbed, slack_ms):
    traces = dict(zip(testbed.trace(FLOWS, 0.01, True), FLOWS, strict=True))
    flow = traces[OVER_B, OVER_C[::-1]]
    samples = testbed.probe([flow] * 30, 0.01, True)
    assert 0 < min(s.kernel_ms for s in samples if s.kernel_ms) - (9 + 36) < 2 * slack_ms


def test_jitter_and_loss(testbed, slack_ms):
    testbed.set_link(0, replace(LINKS[0], delay_ms=10, jitter_ms=8, loss_pct=30))
    try:
        assert testbed.differences() == []
        arrived = delays(testbed, Flow("a", "b", 30_000), 400)
    finally:
        testbed.set_link(0, LINKS[0])
    assert 235 < len(arrived) < 325  # 280, with a standard deviation of 9
    assert 2 < min(arrived) < 3 + slack_ms
    low, _, high = statistics.quantiles(arrived)
    assert high - low == pytest.approx(8, abs=2 + slack_ms)


def test_probes_queue_behind_cross_traffic(testbed, slack_ms):
    arrived = delays(testbed, Flow("d", "e", 30_000), 400)
    assert 0 < min(arrived) - (5 + 86 * 8 / 2000) < slack_ms
    assert statistics.mean(arrived) - min(arrived) > 2  # an M/D/1 queue would wait 4.5 ms


def test_the_controller_reroutes_on_a_cut_and_on_a_new_weight(testbed):
    testbed.set_link_up(1, False)
    assert (testbed.routes().down, paths(testbed).keys()) == ({1}, {OVER_C})
    testbed.set_link_up(1, True)
    testbed.set_link(3, replace(LINKS[3], weight=Fraction(3, 2)))
    assert paths(testbed).keys() == {OVER_B}
    testbed.set_link(3, LINKS[3])
    assert (paths(testbed).keys(), testbed.differences()) == ({OVER_B, OVER_C}, [])


def test_the_ground_truth_has_each_directions_own_delay_and_loss(testbed, slack_ms):
    testbed.set_link(0, replace(LINKS[0], skew_ms=2, loss_pct=20))
    try:
        truth = testbed.capture_ground_truth("robust")
        samples = testbed.probe([Flow("a", "b", 30_000), Flow("b", "a", 30_000)] * 60, 0.004, False)
    finally:
        testbed.set_link(0, LINKS[0])
    seen, *others = truth.links
    assert (seen.entered, seen.lost) == (120, sum(sample.kernel_ms is None for sample in samples))
    assert seen.lost > 5
    assert list(map(statistics.median, seen.delays_ms)) == pytest.approx([5, 1], abs=slack_ms / 10)
    assert [other.entered for other in others] == [0] * 4


def test_the_read_back_names_what_nobody_configured(testbed):
    port = "dev s1-eth2"
    if testbed.backend.name == "vm":
        ours = f"root netem limit {queue_limit(LINKS[0])} delay 3ms"
        changes = {
            f"replace {port} {ours} {setting}": setting.split()[0]
            for setting in (
                "duplicate 1%",
                "corrupt 1%",
                "reorder 5%",
                "slot 1ms",
                "loss gemodel 1%",
            )
        }
    else:
        changes = {f"add {port} root pfifo": "pfifo"}
    for change, word in changes.items():
        testbed.execute("s1", ["tc", "qdisc", *change.split()])
        [fault] = testbed.differences()
        assert word in fault
        assert fault.startswith("link a – b"), fault
        testbed.execute("s1", ["tc", "qdisc", "delete", *port.split(), "root"])
    for link in (replace(LINKS[0], delay_ms=4), LINKS[0]):
        testbed.set_link(0, link)
    assert testbed.differences() == []


def test_only_monitors_have_hosts(testbed):
    assert {name for name in testbed.pids() if name[0] == "h"} == {"h1", "h2", "h4", "h5"}
