"""Jitter shapes, bursts and replays, from a flag or a table to the links of a testbed."""

import json
import math

import numpy as np
import pytest
from running import DIAMOND

from linktomo import api
from linktomo.experiments.validate.conditions import replay_sentences, with_conditions, with_traces
from linktomo.testbed.link_noise import longest_delay_ms, replayed_ms
from linktomo.topologies.writers import write_csv, write_graphml

TABLE = """source,target,delay_ms,jitter_ms,Jitter Shape,loss_pct,loss_burst,replay
a,b,5,1,Pareto,2,4,
b,c,5,0.5,,,,"traces/a & b, 1.txt"
c,d,5,,,,,
"""


@pytest.fixture
def diamond(tmp_path):
    (tmp_path / "net.csv").write_text(DIAMOND)
    (tmp_path / "ramp.txt").write_text("".join(f"{100 + ms}\n" for ms in range(80)))
    return api.load(tmp_path / "net.csv")


@pytest.mark.parametrize("write", [write_csv, write_graphml])
def test_a_tables_columns_are_shown_and_written_back(linktomo, tmp_path, write):
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets/net.csv").write_text(TABLE)
    trace = str(tmp_path / "nets/traces/a & b, 1.txt")
    links = json.loads(linktomo("show", "nets/net.csv", "--json").stdout)["links"]
    assert [(k["jitter_shape"], k["loss_burst"], k["replay"]) for k in links] == [
        ("pareto", 4, None),
        ("uniform", None, trace),
        ("uniform", None, None),
    ]
    assert "pareto" in linktomo("show", "nets/net.csv").stdout
    topology = api.load(tmp_path / "nets/net.csv")
    write(topology, tmp_path / "copy")
    assert api.load(tmp_path / "copy").links == topology.links


def test_a_warning_about_a_replay_names_its_file_once(diamond, tmp_path):
    (tmp_path / "coded.txt").write_text("".join(f"{ms}\n" for ms in [*range(5, 25), -1]))
    topology = with_traces(with_conditions(diamond, replay=tmp_path / "coded.txt"), seed=0)
    assert topology.warnings[-1] == f"{tmp_path / 'coded.txt'}: -1 was read as a lost probe"


def test_columns_can_be_named_for_a_table_without_a_header(tmp_path):
    (tmp_path / "net.csv").write_text("a,b,5,1,normal\nb,c,5,1,\nc,d,5,1,normal\n")
    topology = api.load(tmp_path / "net.csv", columns="source,target,delay,jitter,jitter_shape")
    assert [link.jitter_shape for link in topology.links] == ["normal", "uniform", "normal"]


@pytest.mark.parametrize(
    ("cell", "wrong", "cause"),
    [("Pareto", "gauss", "is not one of uniform"), (",4,", ",0.5,", "less than one packet")],
)
def test_a_bad_cell_is_named_with_its_line(tmp_path, cell, wrong, cause):
    (tmp_path / "net.csv").write_text(TABLE.replace(cell, wrong))
    with pytest.raises(api.InputError, match=f"line 2: .*{cause}"):
        api.load(tmp_path / "net.csv")


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"jitter_shape": "normal"}, "needs --jitter"),
        ({"jitter_ms": 1, "jitter_shape": "gauss"}, "must be one of"),
        ({"loss_burst": 3}, "needs --loss"),
        ({"loss_pct": 5, "loss_burst": 0.5}, "must be from 1"),
        ({"loss_pct": 80, "loss_burst": 3}, "cannot lose over 75%"),
        ({"jitter_ms": 1, "jitter_shape": "normal", "replay": "ramp.txt"}, "shape and a replay"),
        ({"replay": "absent.txt"}, "absent.txt"),
        ({"replay": ""}, "must be the path"),
    ],
)
def test_bad_conditions_are_refused_before_anything_is_made(diamond, tmp_path, conditions, cause):
    with pytest.raises(api.InputError, match=cause):
        api.run(diamond, tmp_path / "run", **conditions)
    assert not (tmp_path / "run").exists()


def test_normal_jitter_is_lowered_until_one_delay_in_a_hundred_is_clipped(diamond):
    topology = with_conditions(diamond, jitter_ms=2, jitter_shape="normal")
    assert [k.jitter_ms for k in topology.links] == pytest.approx([3 / 2.3263, 2, 2, 2], abs=1e-3)
    assert "on 1 link" in topology.warnings[-1]


def played(link, direction, samples):
    return [replayed_ms(link, direction, (i + 0.5) * link.replay.step_s) for i in range(samples)]


def test_each_direction_plays_its_own_stretch_in_order(diamond, tmp_path):
    def stretches(seed):
        links = with_traces(with_conditions(diamond, replay=tmp_path / "ramp.txt"), seed).links
        return [played(link, direction, 10) for link in links for direction in (0, 1)]

    assert sorted(np.ravel(stretches(1))) == list(range(80))
    assert (np.diff(stretches(1)) % 80 == 1).all()
    assert stretches(1) == stretches(1) != stretches(2)


def test_jitter_scales_a_trace_even_past_the_links_delay(diamond, tmp_path):
    topology = with_conditions(diamond, replay=tmp_path / "ramp.txt", jitter_ms=5)
    link = with_traces(topology, 0).links[0]
    added_ms = played(link, 0, 80)
    assert (min(added_ms), np.std(added_ms)) == pytest.approx((0, 5))
    assert longest_delay_ms(link) == pytest.approx(3 + max(added_ms))


@pytest.mark.parametrize(
    ("interval_s", "pace"),
    [(0.05, "50 ms (its own pace)"), (240, "20 ms (the default; it was measured every 240 s)")],
)
def test_a_ping_keeps_its_losses_and_its_pace_unless_that_is_slow(
    diamond, tmp_path, interval_s, pace
):
    times_ms = {n: 10 + n % 3 for n in range(1, 21) if n != 7} | {12: 5000}
    (tmp_path / "ping.txt").write_text(
        "".join(
            f"[{1.7e9 + n * interval_s + ms / 1000:.6f}] 64 bytes from 10.0.0.1: icmp_seq={n} "
            f"ttl=64 time={ms} ms\n"
            for n, ms in times_ms.items()
        )
    )
    topology = with_traces(with_conditions(diamond, replay=tmp_path / "ping.txt"), 0)
    assert replay_sentences(topology) == [
        f"the delay line replays ping.txt in order, a sample every {pace}"
    ]
    assert sum(map(math.isnan, played(topology.links[0], 0, 20))) == 2
    assert longest_delay_ms(topology.links[0]) == 1003
