"""Jitter shapes, bursts of loss and replays, as the hosts' own timestamps see them."""

import itertools
import json
import random
import statistics
from dataclasses import replace

import numpy as np
import pytest
from noisy_links import netem_table
from scipy.stats import ks_2samp

from linktomo import api
from linktomo.base.progress import Progress
from linktomo.experiments.validate.conditions import Conditions
from linktomo.experiments.validate.job import assemble
from linktomo.probes.flows import Flow

pytestmark = pytest.mark.emulation

VM = pytest.param("vm", 250, marks=pytest.mark.virtual_clock)
THERE, BACK = Flow("a", "b", 30_000), Flow("b", "a", 30_000)
# Far enough apart that a probe's delay names its sample, and in no order but their own.
TRACE_MS = random.Random(0).sample(range(100, 160, 2), 30)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "pair.csv").write_text("source,target,delay_ms\na,b,20\n")
    (tmp_path / "trace.txt").write_text("".join(f"{ms}\n" for ms in TRACE_MS))
    return tmp_path


def open_pair(files, backend, **conditions):
    options = {"backend": backend, "clock": None, "seed": 0}
    topology = api.load(files / "pair.csv")
    job = assemble(topology, api.plan, Conditions(**conditions), Progress(), **options)
    return job.open_network(Progress())


def added_ms(testbed, flows, gap_s):
    samples = testbed.probe(flows, gap_s, False)
    return [s.kernel_ms and s.kernel_ms - 20 for s in samples if not s.stalled]


@pytest.mark.parametrize(("backend", "count"), [VM, ("userspace", 600)])
def test_shapes_and_bursts(files, backend, count):
    with open_pair(files, backend) as testbed:
        [link] = testbed.links
        for shape in ("normal", "paretonormal", "pareto", "uniform"):  # no table may linger
            testbed.set_link(0, replace(link, jitter_ms=8, jitter_shape=shape))
            assert testbed.differences() == []
            seen = np.array(added_ms(testbed, [THERE] * count, 0.001), float) / 8
            shapes = ("uniform", "normal", "pareto", "paretonormal")
            distances = {name: ks_2samp(seen, netem_table(name)).statistic for name in shapes}
            assert min(distances, key=distances.get) == shape, distances
            assert distances[shape] < 0.15, distances

        testbed.set_link(0, replace(link, loss_pct=30, loss_burst=5))
        assert testbed.differences() == []
        lost = [
            sample.kernel_ms is None for sample in testbed.probe([THERE] * 3 * count, 0.001, False)
        ]
        runs = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
        assert statistics.mean(lost) == pytest.approx(0.3, abs=0.17)
        assert 2.9 < statistics.mean(runs) < 8  # independent losses would give 1.4
        testbed.set_link(0, link)
        assert testbed.differences() == []


@pytest.mark.virtual_clock
def test_the_vm_plays_each_direction_its_own_stretch_in_order(files):
    with open_pair(files, "vm", replay=files / "trace.txt") as testbed:
        seen = added_ms(testbed, [THERE, BACK] * 200, 0.002)
    assert sum(ms % 2 > 0.1 for ms in seen) < 8  # a switch can hold up a packet on any clock
    firsts = []
    for direction in (seen[::2], seen[1::2]):
        samples = [TRACE_MS.index(100 + round(ms)) for ms in direction if ms % 2 <= 0.1]
        played = [sample for sample, _ in itertools.groupby(samples)]
        assert set(np.diff(played) % 30) == {1}
        assert len(played) == pytest.approx(400 * 0.002 / 0.02, abs=2)
        firsts.append(played[0])
    assert (firsts[0] - firsts[1]) % 30 in (14, 15, 16)


def test_a_replay_is_stated_and_checked_and_can_be_repeated(linktomo, files):
    flags = ["--replay", "trace.txt", "--jitter", 1, "--loss", 10, "--loss-burst", 3]
    done = linktomo("run", "pair.csv", "--backend", "userspace", *flags, "--out", "run", "--json")
    result = json.loads(done.stdout)
    assert result["verdict"] == "passed", result["problems"]
    assert result["links"][0]["true_sd_ms"] == pytest.approx(1, abs=0.25)
    assert result["settings"]["loss_burst"] == 3
    sentence = "the delay line replays trace.txt in order, a sample every 20 ms"
    for text in (
        done.stderr,
        result["settings"]["replay"],
        (files / "run/report.html").read_text(),
    ):
        assert sentence in text
    [link] = api.load(files / "run/topology.csv").links
    assert (link.replay.file, link.jitter_ms, link.loss_burst) == (str(files / "trace.txt"), 1, 3)
