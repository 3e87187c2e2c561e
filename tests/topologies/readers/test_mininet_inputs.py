import json

import pytest
from mininet.topo import Topo
from topology_checks import rows, warnings_of

from linktomo.base.errors import InputError
from linktomo.topologies.load import load
from linktomo.topologies.scripts.reading import build_topo

CUSTOM = """
from pathlib import Path
from mininet.topo import Topo
print("chatter")
Path("ran").touch()

class Line(Topo):
    def build(self, n=2, delay="1ms"):
        switches = [self.addSwitch(f"s{i}") for i in range(n)]
        self.addLink(self.addHost("h1"), switches[0], delay="9ms")
        for a, b in zip(switches, switches[1:]):
            self.addLink(a, b, delay=delay, loss=2)

topos = {"line": Line, "number": lambda: 3}
"""


def test_a_topo_object():
    class LinuxRouter:
        pass

    topo = Topo()
    switch, router = topo.addSwitch("s1"), topo.addNode("r1", cls=LinuxRouter)
    topo.addLink(switch, router, delay="5ms", jitter="250us", loss=1.5, bw=10)
    topo.addLink(topo.addHost("h1"), switch, delay="1ms")
    topology = load(topo)
    [link] = topology.links
    assert rows(topology) == [("s1", "r1", 1, 5)]
    assert (link.jitter_ms, link.loss_pct, link.rate_mbit) == (0.25, 1.5, 10)
    assert topology.warnings == ("1 end host left out, as hosts are not routers: 'h1'",)


def test_miniedit(read):
    def node(name, y):
        return {"opts": {"hostname": name}, "x": "10.0", "y": y}

    text = json.dumps(
        {
            "hosts": [node("h1", "0")],
            "switches": [node("s1", "20.0"), node("r2", "80.0")],
            "links": [
                {"src": "s1", "dest": "r2", "opts": {"delay": "500", "bw": 100}},
                {"src": "h1", "dest": "s1", "opts": {}},
            ],
        }
    )
    topology = read(text)
    assert rows(topology) == [("s1", "r2", 1, 0.5)]  # tc reads a bare time as microseconds
    assert "read as us (see --delay-unit)" in warnings_of(topology)
    assert topology.positions == {"s1": (10, -20), "r2": (10, -80)}
    assert rows(read(text, delay_unit="ms")) == [("s1", "r2", 1, 500)]


def test_code_runs_only_with_custom(linktomo, tmp_path):
    (tmp_path / "mine.py").write_text(CUSTOM)
    refused = linktomo("show", "mine.py")
    assert refused.returncode == 2, refused.stderr
    assert "--custom" in refused.stderr
    assert not (tmp_path / "ran").exists()

    done = linktomo("show", "--custom", "mine.py", "--topo", "line,3,delay=7ms", "--json")
    links = json.loads(done.stdout)["links"]
    assert [(link["delay_ms"], link["loss_pct"]) for link in links] == [(7, 2), (7, 2)]
    assert "1 end host left out" in done.stderr


def test_mininets_own_topologies():
    assert load(build_topo("tree,depth=2,fanout=3")).nodes == ("s1", "s2", "s3", "s4")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "spec", "message"),
    [
        (CUSTOM, "ring", "'ring' is not in `topos`.*line"),
        (CUSTOM, "line,many", "line 9: .*TypeError"),
        (CUSTOM, "number", "does not make a Mininet Topo"),
        ("\ndef (", "line", "line 2: .*SyntaxError"),
        ("raise SystemExit(0)", "line", "line 1: .*SystemExit"),
    ],
)
def test_faults_in_a_custom_file(tmp_path, monkeypatch, code, spec, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=message):
        build_topo(spec, "mine.py")
