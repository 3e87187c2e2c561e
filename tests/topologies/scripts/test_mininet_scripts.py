"""Scripts as students write them are read, and do nothing to the machine."""

import json
import os
import sys
from pathlib import Path

import pytest
from topology_checks import warnings_of

from linktomo.base.errors import InputError
from linktomo.topologies.load import load
from linktomo.topologies.scripts import reading
from linktomo.topologies.scripts.reading import build_topo

SAMPLES = Path(__file__).parent / "samples"
IMPORTS = """\
from mininet.cli import CLI
from mininet.link import *
from mininet.net import Mininet
from mininet.node import *
from mininet.topo import Topo
"""
LINE = """
class Line(Topo):
    def build(self, n=2):
        for i in range(1, n):
            self.addLink(self.addSwitch(f"s{i}"), self.addSwitch(f"s{i + 1}"), delay="2ms")
"""


def delays(topology):
    return {"-".join(sorted((link.source, link.target))): link.delay_ms for link in topology.links}


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Loads a script, from another folder than its own."""
    (tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path)

    def run(code, spec=None):
        Path("lab/mine.py").write_text(IMPORTS + code)
        return load(build_topo(spec, "lab/mine.py"))

    return run


@pytest.mark.parametrize(
    ("name", "spec", "expected"),
    [
        ("class_only.py", None, {"s1-s2": 2, "s2-s3": 3, "s1-s3": 4}),
        ("forwarding_hosts.py", "relay", {"r1-s1": 1, "r1-r2": 2, "r2-s2": 3}),
        ("sibling.py", "pair", {"s1-s2": 2}),
        ("python2_tabs.py", "pair", {"s1-s2": 2}),
    ],
)
def test_samples(name, spec, expected):
    assert delays(load(build_topo(spec, SAMPLES / name))) == expected


def test_custom_needs_no_topo(linktomo):
    shown = json.loads(linktomo("show", "--custom", SAMPLES / "net_script.py", "--json").stdout)
    assert [link["delay_ms"] for link in shown["links"]] == [2, 3, 4]
    assert shown["name"] == "net_script"


def test_reading_changes_nothing(script, tmp_path):
    Path("results.txt").write_text("a week's work")
    Path("lab/values.py").write_text("import os\nos.system('touch marker')\nDELAY = '3ms'\n")
    Path("lab/links.txt").write_text("s1 s2\n")
    before = (os.getcwd(), list(sys.path), dict(os.environ))
    topology = script("""
import atexit, multiprocessing, os, pathlib, shutil, subprocess, sys, time
from mininet.clean import cleanup
from mininet.util import quietRun
import values

if __name__ == "__main__":
    if os.geteuid():
        sys.exit("run me as root")
    touch = "touch marker"
    atexit.register(os.system, touch)
    cleanup()
    os.system(touch), os.popen(touch).read(), quietRun(touch), subprocess.getoutput(touch)
    subprocess.run(touch.split(), check=True), subprocess.check_output(touch, shell=True)
    multiprocessing.Process(target=os.system, args=[touch]).start()
    os.makedirs("logs/today"), pathlib.Path("marker").touch()
    with open("results.txt", "w") as file:
        file.write("7ms")
    os.remove("results.txt"), shutil.rmtree("lab")
    time.sleep(3600), input("ready?")
    net = Mininet(link=TCLink, host=CPULimitedHost, controller=RemoteController)
    net.addController("c0")
    h1, s1, s2, s3 = net.addHost("h1"), *map(net.addSwitch, ["s1", "s2", "s3"])
    h1.cmd(touch), h1.cmdPrint(touch), h1.popen(touch).wait(), h1.pexec(touch), s1.dpctl("show")
    s1.cmd("tc qdisc add dev s1-eth1 root netem delay 9ms")
    net.addLink(h1, s1)
    net.addLink(*open("links.txt").read().split(), delay=values.DELAY)
    net.addLink(s2, s3, delay=open("results.txt").read())
    os.chdir("/")
    os.environ["CHANGED"] = "yes"
    try:
        net.start()
        net.addLink(s3, s1)
    finally:
        net.stop()
""")
    assert delays(topology) == {"s1-s2": 3, "s2-s3": 7}
    assert "1 netem command not run" in warnings_of(topology)
    assert (os.getcwd(), sys.path, dict(os.environ)) == before
    assert "values" not in sys.modules
    files = sorted(path.name for path in tmp_path.rglob("*"))
    assert files == ["lab", "links.txt", "mine.py", "results.txt", "values.py"]
    assert Path("results.txt").read_text() == "a week's work"


def test_a_script_in_the_shape_of_miniedits_export(script):
    topology = script("""
def network():
    net = Mininet(topo=None, build=False, ipBase="10.0.0.0/8")
    c0 = net.addController(name="c0", controller=Controller, protocol="tcp", port=6633)
    s1 = net.addSwitch("s1", cls=OVSKernelSwitch, failMode="standalone")
    s2 = net.addSwitch("s2", cls=UserSwitch, inNamespace=True)
    Intf("eth0", node=s1)
    r3 = net.addHost("r3", cls=Node, ip="0.0.0.0")
    r3.cmd("sysctl -w net.ipv4.ip_forward=1")
    h1 = net.addHost("h1", cls=CPULimitedHost, ip="10.0.0.1", defaultRoute=None)
    h1.setCPUFrac(f=0.5, sched="host")
    net.addLink(s1, s2, cls=TCLink, **{"bw": 10, "delay": "5ms"})
    net.addLink(s2, r3, cls=TCLink, delay="1ms")
    net.addLink(h1, s1)
    net.build()
    c0.start()
    net.get("s1").start([c0])
    CLI(net)

network()
""")
    assert delays(topology) == {"s1-s2": 5, "r3-s2": 1}
    assert topology.links[0].rate_mbit == 10


def test_links_that_are_made_or_changed_by_hand(script):
    topology = script("""
def never_called():
    net = Mininet()
    a, b, c = (net.addSwitch(name) for name in "abc")
    TCLink(a, b).intf1.config(delay="4ms")
    net.addLink(b, c, params1={"delay": "1ms"}, params2={"delay": "5ms"})
    net.delLink(net.addLink(c, a))
    net.addNAT().configDefault()
    net.pingAll()
""")
    assert [link.delays_ms for link in topology.links] == [(4, 4), (1, 5)]


@pytest.mark.parametrize(
    ("main", "spec", "links"),
    [("Mininet(Line(4)).start()", None, 3), ("raise SystemExit(1)", "Line,n=5", 4)],
)
def test_the_main_part_or_topo_gives_the_arguments(script, main, spec, links):
    assert len(script(f"{LINE}if __name__ == '__main__':\n    {main}\n", spec).links) == links


def test_python_2(script):
    Path("lab/sizes.py").write_text("print 'sizes'\nK = 7 / 2\n")
    topology = script("""
from sizes import K
class Old(Topo):
    def __init__(self):
        Topo.__init__(self)
        try: names = map(self.addSwitch, ["s%d" % i for i in xrange(K)])
        except ValueError, error: print >>sys.stderr, error
        for name, ms in {names[1]: 5, names[2]: 9}.iteritems():
            ms /= 2
            print "link to %s" % name,
            self.addLink(names[0], name, delay="%sms" % ms)
""")
    assert delays(topology) == {"s0-s1": 2, "s0-s2": 4}
    assert "read as Python 2" in warnings_of(topology)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (LINE + LINE.replace("Line", "Other"), "several topologies.*--topo: Line, Other"),
        ("n = int(input())", "line 6: .*ValueError.*no input.*--topo NAME,ARGS"),
        ("print `1`", "line 6: .*Python 2"),
        ("import os; os.execvp('touch', ['touch', 'marker'])", "line 6: .*starts no process"),
    ],
)
def test_refusals(script, code, message):
    with pytest.raises(InputError, match=message):
        script(code)
    assert not Path("marker").exists()


def test_an_endless_script_is_ended(script, monkeypatch):
    monkeypatch.setattr(reading, "MAX_SCRIPT_SECONDS", 0.2)
    with pytest.raises(InputError, match="past the limit"):
        script("while True: pass")
